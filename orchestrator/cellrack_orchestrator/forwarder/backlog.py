"""Finds what in the archive is yet to be sent, a bounded share at a time.

New data is taken from the loose batches, and whatever was sealed before it could be sent, from the blocks. Each has a
share of every pass, so that a backlog of months does not hold up the present.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cellrack_analysis.source import SAMPLE_TYPE, Samples
from cellrack_orchestrator.archive import codec
from cellrack_orchestrator.archive.reader import Reader, snapshot
from cellrack_orchestrator.forwarder import summaries
from cellrack_orchestrator.forwarder.cursor import Cursor
from cellrack_orchestrator.forwarder.lines import Piece, sample_lines
from cellrack_orchestrator.forwarder.subjects import Subject
from cellrack_schemas.api import Alarm
from cellrack_schemas.messages import load
from cellrack_schemas.record import Event, EventKind
from cellrack_schemas.samples import StepRecord

SHARE = 40_000
"""Points for each of the two sources in one pass."""
ROWS = 5000
SUBJECTS_KEPT = 50_000


def archived_samples(database: sqlite3.Connection) -> int:
    ends = dict(database.execute("SELECT run, max(first + size) FROM blocks WHERE kind = 'samples' GROUP BY run"))
    for (parts,) in database.execute("SELECT parts FROM loose"):
        for part in codec.unpack_parts(parts):
            ends[part.run] = max(ends.get(part.run, 0), part.first + part.size)
    return int(sum(ends.values()))


class Backlog:
    """`take` moves the cursor. If its lines are not written, revert the cursor and make a new backlog."""

    def __init__(self, archive: Path, cursor: Cursor) -> None:
        self.drained = False
        """The last pass left nothing behind."""
        self._archive = archive
        self._cursor = cursor
        self._subjects: dict[int, Subject] = {}
        self._loose = 0
        self._passed_over = False
        self._moves_seen: int | None = None
        self._pieces: list[Piece] = []
        self._lines: list[bytes] = []
        self._points = 0

    def take(self) -> bytes:
        self._pieces, self._lines = [], []
        position = self._cursor.position
        with snapshot(self._archive) as reader:
            position.mark = reader.database.execute("SELECT value FROM settings WHERE key = 'mark'").fetchone()[0]
            newest = reader.database.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]
            self._forget_moved(reader, newest)
            sealed = self._take_blocks(reader)
            if sealed and self._passed_over:
                self._loose, self._passed_over = 0, False
            whole = self._take_loose(reader) and sealed and not self._passed_over
            told = self._take_results(reader, newest) & self._take_alarms(reader)
            self.drained = whole and self._close_cycles(reader, newest) and told
        return b"".join([*self._lines, sample_lines(self._pieces)])

    def _subject(self, reader: Reader, run: int) -> Subject:
        if not (subject := self._subjects.get(run)):
            subject = Subject.read(reader, run)
            if subject.settled:
                self._subjects[run] = subject
        return subject

    def _forget_moved(self, reader: Reader, newest: int) -> None:
        if self._moves_seen is None or len(self._subjects) > SUBJECTS_KEPT:
            self._subjects.clear()
        else:
            query = "SELECT run FROM events WHERE id > ? AND +kind = ?"
            for (run,) in reader.database.execute(query, (self._moves_seen, EventKind.PARKED)):
                self._subjects.pop(run, None)
        self._moves_seen = newest

    def _take_blocks(self, reader: Reader) -> bool:
        position, self._points = self._cursor.position, 0
        query = "SELECT id, run, kind, first, size FROM blocks WHERE id > ? ORDER BY id LIMIT ?"
        rows = reader.database.execute(query, (position.block, ROWS)).fetchall()
        for row, run, kind, first, size in rows:
            if self._points >= SHARE:
                return False
            progress = self._cursor.of(run)
            fresh = progress.claim(first, first + size) if kind == "samples" else []
            if fresh or (kind == "steps" and progress.steps < first + size):
                (data,) = reader.database.execute("SELECT data FROM blocks WHERE id = ?", (row,)).fetchone()
                if fresh:
                    self._add_samples(self._subject(reader, run), first, codec.unpack_samples(data), fresh)
                else:
                    self._add_steps(self._subject(reader, run), run, first, codec.unpack_steps(data))
            position.block = row
        return len(rows) < ROWS

    def _take_loose(self, reader: Reader) -> bool:
        self._points = 0
        rows = reader.database.execute("SELECT id, parts, samples FROM loose WHERE id > ? ORDER BY id", (self._loose,))
        for row, parts, data in rows:
            if self._points >= SHARE:
                rows.close()
                return False
            samples = np.frombuffer(data, SAMPLE_TYPE)
            for run, first, offset, size, first_step, steps in codec.unpack_parts(parts):
                progress = self._cursor.of(run)
                if size and (fresh := progress.claim(first, first + size)):
                    self._add_samples(self._subject(reader, run), first, samples[offset : offset + size], fresh)
                if steps and progress.steps < first_step + len(steps):
                    subject = self._subject(reader, run)
                    # Cycles are summed in order, so these wait for the earlier steps, and for the time of the start.
                    if first_step > progress.steps or subject.started is None:
                        self._passed_over = True
                    else:
                        self._add_steps(subject, run, first_step, steps)
            self._loose = row
        return True

    def _add_samples(self, subject: Subject, first: int, samples: Samples, fresh: list[tuple[int, int]]) -> None:
        for start, end in fresh:
            self._pieces += subject.pieces(start, samples[start - first : end - first])
            self._points += end - start
            self._cursor.position.samples += end - start

    def _add_steps(self, subject: Subject, run: int, first: int, steps: Sequence[Sequence[Any]]) -> None:
        progress = self._cursor.of(run)
        fresh = steps[max(0, progress.steps - first) :]
        self._lines += summaries.step_lines(subject, progress, map(StepRecord._make, fresh))
        # A step costs about as much as three samples.
        self._points += 3 * len(fresh)

    def _events(self, reader: Reader, kind: EventKind, after: int) -> Iterator[tuple[int, int, bytes]]:
        query = "SELECT id, run, record FROM events WHERE id > ? AND id <= ? AND +kind = ? ORDER BY id"
        return reader.database.execute(query, (after, after + ROWS, kind))

    def _take_results(self, reader: Reader, newest: int) -> bool:
        position = self._cursor.position
        for row, run, record in self._events(reader, EventKind.RESULT, position.event):
            self._lines += summaries.result_lines(self._subject(reader, run), row, load(Event, record))
        position.event = min(position.event + ROWS, newest)
        return position.event == newest

    def _close_cycles(self, reader: Reader, newest: int) -> bool:
        """A run's last cycle ends with the run. Call this only when every step has been taken."""
        position = self._cursor.position
        for _, run, _ in self._events(reader, EventKind.ENDED, position.ended):
            self._lines += summaries.cycle_lines(self._subject(reader, run), self._cursor.of(run))
            self._subjects.pop(run, None)
        position.ended = min(position.ended + ROWS, newest)
        return position.ended == newest

    def _take_alarms(self, reader: Reader) -> bool:
        position = self._cursor.position
        query = "SELECT record FROM alarms WHERE id > ? ORDER BY id LIMIT ?"
        alarms = [load(Alarm, record) for (record,) in reader.database.execute(query, (position.alarm, ROWS))]
        self._lines += (summaries.alarm_line("alarms", alarm, alarm.raised) for alarm in alarms)
        position.alarm = alarms[-1].id if alarms else position.alarm
        return len(alarms) < ROWS
