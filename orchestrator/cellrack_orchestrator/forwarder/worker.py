"""The forwarder's own process, so that its work never holds up the orchestrator's loop. It ends with its input."""

import logging
import os
import signal
import sqlite3
import sys
import threading
import time
from collections import deque
from contextlib import closing, suppress

from cellrack_orchestrator.forwarder.copier import Copier
from cellrack_orchestrator.forwarder.sink import Outage, Sink
from cellrack_orchestrator.forwarder.state import State, state_lines
from cellrack_orchestrator.forwarder.talk import FOLDER, Standing, Task
from cellrack_schemas.errors import InputError
from cellrack_schemas.storage import lock_folder

IDLE_S = 0.25
RETRY_S = 1.0
LEAVE_WITHIN_S = 2.0

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, copier: Copier, url: str) -> None:
        self._copier = copier
        self._url = url
        self._states: deque[bytes] = deque(maxlen=100)
        self._stop = threading.Event()
        self._standing = self._measure("")

    def _measure(self, error: str) -> Standing:
        position = self._copier.cursor.position
        return Standing(samples=position.samples, refused=position.refused, refusal=self._copier.refusal, error=error)

    def _listen(self) -> None:
        with suppress(OSError):
            while True:
                os.write(sys.stdout.fileno(), f"{self._standing.model_dump_json()}\n".encode())
                if not (request := sys.stdin.buffer.readline()).endswith(b"\n"):
                    break
                if request.strip():
                    self._states.append(request)
        self._stop.set()
        # A write can hang, and the next orchestrator needs the folder.
        time.sleep(LEAVE_WITHIN_S)
        os._exit(0)

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while not self._stop.is_set():
            while self._states:
                self._copier.offer(state_lines(State.model_validate_json(self._states.popleft())))
            try:
                error, pause = "", IDLE_S if self._copier.work() else 0.01
            except (Outage, sqlite3.Error, OSError) as failure:
                error, pause = str(failure), RETRY_S
            if error and not self._standing.error:
                log.warning("cannot write to InfluxDB at %s (%s); trying again", self._url, error)
            elif self._standing.error and not error:
                log.info("writing to InfluxDB at %s again", self._url)
            self._standing = self._measure(error)
            self._stop.wait(pause)
        with suppress(Outage, sqlite3.Error, OSError):
            self._copier.save()


def main() -> None:
    # A terminal signals the whole process group, and the orchestrator decides when to stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        # When processors are short, the dashboards wait and the ingest does not.
        os.nice(10)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("httpx").setLevel(logging.WARNING)
    if not (first := sys.stdin.buffer.readline()):
        return
    task = Task.model_validate_json(first)
    folder = task.archive.parent / FOLDER
    try:
        with (
            closing(lock_folder(folder)),
            closing(Sink(task.influx)) as sink,
            closing(Copier(task.archive, folder, sink, task.mark)) as copier,
        ):
            Worker(copier, task.influx.url).run()
    except InputError as error:
        log.error("the forwarder cannot start: %s", error)


if __name__ == "__main__":
    main()
