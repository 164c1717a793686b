"""Writes the samples and steps of runs.

A batch is committed whole, as one row, however many channels it holds. Later each run's share is *sealed* into
compressed blocks of its own, and the row is deleted. Ingest thus appends, and a report reads only its own run.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cellrack_analysis.source import SAMPLE_TYPE, Samples
from cellrack_orchestrator.archive import codec
from cellrack_orchestrator.archive.codec import Kind, Part
from cellrack_orchestrator.archive.writer import Archive

BLOCK_SIZE = 8192
SMALL_BLOCK = 400
"""A block with fewer rows than this is merged with the next."""
LOOSE_BYTES = 48_000_000
LOOSE_S = 600.0
SEALS_AT_ONCE = 16
DELETIONS_AT_ONCE = 64


@dataclass(slots=True)
class _Tail:
    """The end of one run, which is not yet sealed."""

    samples: int
    steps: int
    loose_samples: list[Samples] = field(default_factory=list)
    loose_steps: list[Sequence[Any]] = field(default_factory=list)
    unsealed: int = 0
    since_row: int = 0
    """The first loose row that it depends on; 0 for none."""


class _Row(NamedTuple):
    id: int
    time: float
    size: int
    runs: list[int]


class Series:
    def __init__(self, archive: Archive, now: float) -> None:
        self._archive = archive
        self._tails: dict[int, _Tail] = {}
        self._rows: deque[_Row] = deque()
        self._bytes = 0
        self._ripe: dict[int, None] = {}
        self._finished: set[int] = set()
        self._leaving: list[int] = []
        last = archive.read("SELECT seq FROM sqlite_sequence WHERE name = 'loose'").fetchone()
        self._last_row = last[0] if last else 0
        for row, parts, samples in archive.read("SELECT id, parts, samples FROM loose ORDER BY id").fetchall():
            self._hold(row, codec.unpack_parts(parts), np.frombuffer(samples, SAMPLE_TYPE), now)

    def _tail(self, run: int) -> _Tail:
        if run not in self._tails:
            self._tails[run] = _Tail(sum(self._last_block(run, "samples")), sum(self._last_block(run, "steps")))
        return self._tails[run]

    def _last_block(self, run: int, kind: Kind) -> tuple[int, int]:
        query = "SELECT first, size FROM blocks WHERE run = ? AND kind = ? ORDER BY first DESC LIMIT 1"
        first, size = self._archive.read(query, run, kind).fetchone() or (0, 0)
        return first, size

    def count(self, run: int) -> int:
        return self._tail(run).samples

    def append(
        self,
        rack: str,
        samples: Samples,
        spans: Iterable[tuple[int, int, int]],
        steps: Iterable[tuple[int, Sequence[Sequence[Any]]]],
        now: float,
    ) -> None:
        """A span is a run, an offset into `samples` and a size."""
        parts = []
        ahead: dict[int, tuple[int, int]] = {}
        shares = [*((*span, ()) for span in spans), *((run, 0, 0, records) for run, records in steps)]
        for run, offset, size, records in shares:
            tail = self._tail(run)
            first, first_step = ahead.get(run) or (tail.samples, tail.steps)
            parts.append(Part(run, first, offset, size, first_step, records))
            ahead[run] = first + size, first_step + len(records)
        if parts:
            self._last_row += 1
            values = self._last_row, rack, codec.pack_parts(parts), samples.tobytes()
            self._archive.write("INSERT INTO loose VALUES (?, ?, ?, ?)", *values)
            self._hold(self._last_row, parts, samples, now)

    def _hold(self, row: int, parts: Sequence[Part], samples: Samples, now: float) -> None:
        size = samples.nbytes
        for run, first, offset, count, first_step, steps in parts:
            tail = self._tail(run)
            # After a restart, some parts of a row have been sealed already.
            if count and first >= tail.samples:
                tail.loose_samples.append(samples[offset : offset + count])
                tail.samples, tail.unsealed = first + count, tail.unsealed + count
            elif steps and first_step >= tail.steps:
                tail.loose_steps += steps
                tail.steps = first_step + len(steps)
            else:
                continue
            tail.since_row = tail.since_row or row
            size += 150 + 400 * len(steps)
            if tail.unsealed >= BLOCK_SIZE:
                self._ripe[run] = None
        self._rows.append(_Row(row, now, size, [part.run for part in parts]))
        self._bytes += size

    def finish(self, run: int) -> None:
        """No more is expected, so the run is sealed and forgotten."""
        self._ripe[run] = None
        self._finished.add(run)

    def keep_only(self, runs: Iterable[int]) -> None:
        for run in self._tails.keys() - set(runs):
            self.finish(run)

    def tidy(self, now: float) -> None:
        """Do a bounded share of the sealing. Call it right after a commit, since it reads blocks back."""
        # A tail may be forgotten only once its blocks are committed, as its counts are then read from them.
        for run in self._leaving:
            if run not in self._tails or not self._tails[run].since_row:
                self._tails.pop(run, None)
                self._finished.discard(run)
        self._leaving.clear()
        sealing: dict[int, None] = {}
        hurry = 1 + 4 * (self._bytes // (2 * LOOSE_BYTES))
        budget = SEALS_AT_ONCE * hurry
        while self._ripe and len(sealing) < budget:
            del self._ripe[run := next(iter(self._ripe))]
            sealing[run] = None
        done = 0
        for _ in range(min(len(self._rows), DELETIONS_AT_ONCE * hurry)):
            row = self._rows[0]
            due = self._bytes > LOOSE_BYTES or now - row.time > LOOSE_S
            while row.runs:
                run = row.runs[-1]
                if run not in sealing and run in self._tails and 0 < self._tails[run].since_row <= row.id:
                    if not due or len(sealing) >= budget:
                        break
                    sealing[run] = None
                row.runs.pop()
            if row.runs:
                break
            done = self._rows.popleft().id
            self._bytes -= row.size
        for run in sealing:
            self._seal(run)
        if done:
            self._archive.write("DELETE FROM loose WHERE id <= ?", done)

    def _seal(self, run: int) -> None:
        if tail := self._tails.get(run):
            if tail.loose_samples:
                first, before = self._reopen(run, "samples")
                samples = codec.join_samples([*map(codec.unpack_samples, before), *tail.loose_samples])
                self._write(run, "samples", first, samples, codec.pack_samples)
            if tail.loose_steps:
                first, before = self._reopen(run, "steps")
                steps = [*(step for packed in before for step in codec.unpack_steps(packed)), *tail.loose_steps]
                self._write(run, "steps", first, steps, codec.pack_steps)
            self._tails[run] = _Tail(tail.samples, tail.steps)
        if run in self._finished:
            self._leaving.append(run)

    def _reopen(self, run: int, kind: Kind) -> tuple[int, list[bytes]]:
        """Where the next block starts, and the small block that it replaces, if any."""
        first, size = self._last_block(run, kind)
        if not 0 < size < SMALL_BLOCK:
            return first + size, []
        where = "FROM blocks WHERE run = ? AND kind = ? AND first = ?"
        self._archive.write(f"DELETE {where}", run, kind, first)
        return first, [self._archive.read(f"SELECT data {where}", run, kind, first).fetchone()[0]]

    def _write(self, run: int, kind: Kind, first: int, rows: Any, pack: Any) -> None:
        pieces = max(1, len(rows) // BLOCK_SIZE)
        for piece in range(pieces):
            start, end = len(rows) * piece // pieces, len(rows) * (piece + 1) // pieces
            values = run, kind, first + start, end - start, pack(rows[start:end])
            self._archive.write("INSERT INTO blocks (run, kind, first, size, data) VALUES (?, ?, ?, ?, ?)", *values)
