"""The orchestrator's side of the forwarder: it keeps the process going, and tells it the live state."""

import asyncio
import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf

from cellrack_orchestrator.core import LAB, Orchestrator
from cellrack_orchestrator.forwarder.backlog import archived_samples
from cellrack_orchestrator.forwarder.sink import Sink
from cellrack_orchestrator.forwarder.state import Observer
from cellrack_orchestrator.forwarder.talk import Standing, Task
from cellrack_orchestrator.views import LARGE_LAB, Views
from cellrack_schemas.api import ForwarderView
from cellrack_schemas.influx import Influx

ASK_EVERY_S = 0.25
RESTART_AFTER_S = 2.0
STOP_WITHIN_S = 3.0
STATE_EVERY_S = 5.0
"""In a large lab, the state is taken half as often."""

log = logging.getLogger(__name__)


class Forwarder:
    def __init__(self, core: Orchestrator, views: Views, settings: Influx) -> None:
        # A missing secret is to stop the start, and not to be found in a log later.
        Sink(settings).close()
        self._core = core
        self._settings = settings
        self._observer = Observer(core, views)
        self._archived_before = archived_samples(core.archive.database) - core.ingest.samples
        self._first_mark: int | None = core.archive.mark
        self._standing = Standing()
        self._state_at = -inf

    @property
    def _archived(self) -> int:
        return self._archived_before + self._core.ingest.samples

    def view(self) -> ForwarderView:
        standing = self._standing
        return ForwarderView(
            url=self._settings.url,
            lag_samples=max(0, self._archived - standing.samples),
            refused_points=standing.refused,
            error=standing.error,
        )

    async def serve(self) -> None:
        """Until cancelled."""
        while True:
            mark = self._core.archive.mark if self._first_mark is None else self._first_mark
            request = Task(influx=self._settings, archive=self._core.archive.path, mark=mark).model_dump_json()
            with suppress(OSError), _worker() as process:
                while answer := await asyncio.to_thread(_ask, process, request):
                    self._hear(Standing.model_validate_json(answer))
                    await asyncio.sleep(ASK_EVERY_S)
                    request = self._state()
            log.warning("the forwarder's process has stopped; starting another")
            self._standing = self._standing.model_copy(update={"error": "its process has stopped; see the log"})
            await asyncio.sleep(RESTART_AFTER_S)

    def _hear(self, standing: Standing) -> None:
        if standing.refusal and standing.refused > self._standing.refused:
            text = f"InfluxDB refused points, which stay in the archive: {standing.refusal}"
            self._core.ledger.alarm(LAB, "points refused", text)
        self._standing, self._first_mark = standing, None

    def _state(self) -> str:
        now = self._core.clock.now()
        if now - self._state_at < STATE_EVERY_S * (1 + (len(self._core.floor.slots) > LARGE_LAB)):
            return ""
        self._state_at = now
        return self._observer.state(self._archived, self.view())


@contextmanager
def _worker() -> Iterator["subprocess.Popen[bytes]"]:
    # asyncio's own subprocesses do not work on the selector loop that Windows needs for MQTT.
    command = [sys.executable, "-P", "-m", "cellrack_orchestrator.forwarder.worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        assert process.stdin
        try:
            yield process
        finally:
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(STOP_WITHIN_S)
            process.kill()


def _ask(process: "subprocess.Popen[bytes]", request: str) -> bytes:
    """Nothing if the process has ended."""
    assert process.stdin and process.stdout
    unsent = memoryview(f"{request}\n".encode())
    try:
        while unsent:
            unsent = unsent[process.stdin.write(unsent) :]
        return process.stdout.readline()
    except (OSError, ValueError):
        return b""
