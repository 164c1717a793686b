"""Moves the backlog into InfluxDB, and keeps the cursor true through outages and changes of server."""

import logging
import time
from collections import deque
from pathlib import Path

from cellrack_orchestrator.archive.reader import snapshot
from cellrack_orchestrator.forwarder.backlog import Backlog
from cellrack_orchestrator.forwarder.cursor import Cursor
from cellrack_orchestrator.forwarder.lines import line, series, stamp
from cellrack_orchestrator.forwarder.sink import Sink

SAVE_EVERY_S = 2.0
STATE_KEPT_BYTES = 30_000_000
REFUSED_FILE = "refused.lp"
REFUSED_KEPT_BYTES = 20_000_000

log = logging.getLogger(__name__)


class Copier:
    """`folder` is for its own files. `mark` is the archive's number of commits when its writer opened it."""

    def __init__(self, archive: Path, folder: Path, sink: Sink, mark: int = 0) -> None:
        self.refusal = ""
        """The reason for the last one."""
        self._archive = archive
        self._folder = folder
        self._sink = sink
        with snapshot(archive) as reader:
            (lab,) = reader.database.execute("SELECT value FROM settings WHERE key = 'lab'").fetchone()
        self._lab = lab
        self.cursor = Cursor(folder, f"{lab} {sink.settings.url} {sink.settings.org or ''} {sink.settings.database}")
        if mark < self.cursor.position.mark:
            self._start_again("the archive was restored from a backup")
        self._backlog: Backlog | None = None
        self._states: deque[bytes] = deque()
        self._saved_at = 0.0

    def close(self) -> None:
        self.cursor.close()

    def offer(self, lines: bytes) -> None:
        """Points of the live state. They wait in memory, where a long outage costs the oldest."""
        self._states.append(lines)
        while len(self._states) > max(1, STATE_KEPT_BYTES // len(lines)):
            self._states.popleft()

    def work(self) -> bool:
        """One pass. True if nothing is left. After an `Outage` it can be called again."""
        try:
            backlog = self._backlog or self._connect()
            for _ in range(min(len(self._states), 10)):
                self._sink.write(self._states[-1], self._report)
                self._states.pop()
            self._sink.write(backlog.take(), self._report)
            if time.monotonic() - self._saved_at >= SAVE_EVERY_S:
                self.save()
        except BaseException:
            self._backlog = None
            self.cursor.revert()
            raise
        return backlog.drained and backlog is self._backlog and not self._states

    def _connect(self) -> Backlog:
        self._sink.connect()
        # A server that takes no point at all fails here, before it is given real ones to refuse.
        self.save()
        self._backlog = Backlog(self._archive, self.cursor)
        return self._backlog

    def save(self) -> None:
        """Each save leaves a receipt in InfluxDB. If the last one is gone, so is what it stood for."""
        position, receipt = self.cursor.position, stamp(time.time())
        self._sink.post(line(series("receipts", archive=self._lab), {"samples": position.samples}, receipt))
        # A server that does not show the new one either cannot be asked, and would be refilled without end.
        if position.receipt and not self._holds(position.receipt) and self._holds(receipt):
            self._start_again("InfluxDB is new, or was restored from a backup")
        self.cursor.position.receipt = receipt
        self.cursor.save()
        self._saved_at = time.monotonic()

    def _holds(self, receipt: int) -> bool:
        return self._sink.finds(f"SELECT samples FROM receipts WHERE archive = '{self._lab}' AND time = {receipt}")

    def _start_again(self, reason: str) -> None:
        log.warning("%s, so the whole archive is sent again", reason)
        self.cursor.reset()
        self._backlog = None

    def _report(self, lines: list[bytes], reason: str) -> None:
        position, path = self.cursor.position, self._folder / REFUSED_FILE
        if not self.refusal or len(str(position.refused + len(lines))) > len(str(position.refused)):
            log.error("InfluxDB refused points (%d so far): %s", position.refused + len(lines), reason)
        position.refused += len(lines)
        self.refusal = reason
        with path.open("ab") as file:
            if file.tell() < REFUSED_KEPT_BYTES:
                file.writelines([f"# {reason}\n".encode(), *lines])
