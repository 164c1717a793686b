"""What InfluxDB has been given. A repeated point is harmless, so the cursor is saved only now and then."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

import msgpack

from cellrack_schemas.storage import open_store, transaction

FILE_NAME = "cursor.db"
MIGRATIONS = [
    """
    CREATE TABLE position (id INTEGER PRIMARY KEY CHECK (id = 1), record BLOB NOT NULL);
    CREATE TABLE runs (id INTEGER PRIMARY KEY, record BLOB NOT NULL)
    """
]
KEPT_FOR_SAVES = 100
"""A run that has had no data for so long leaves memory."""


@dataclass
class Position:
    target: str
    """The archive and the database that it is about."""
    mark: int = 0
    """The archive's number of commits. A lower one later means a restored archive."""
    receipt: int = 0
    """The time of a point that was written after all this. A database without it is another one."""
    block: int = 0
    event: int = 0
    ended: int = 0
    alarm: int = 0
    """These four are row numbers of the archive."""
    samples: int = 0
    refused: int = 0


@dataclass
class Progress:
    """Of one run."""

    spans: list[list[int]] = field(default_factory=list)
    """The samples that were sent. New ones overtake a backlog, so there can be holes."""
    steps: int = 0
    cycle: list[float] = field(default_factory=list)
    """The totals so far of the cycle that is open."""

    def claim(self, first: int, end: int) -> list[tuple[int, int]]:
        """Count a range of samples as sent. Gives the parts of it that were not."""
        if self.spans and self.spans[-1][1] == first:
            self.spans[-1][1] = end
            return [(first, end)]
        fresh, apart, at, merged = [], [], first, [first, end]
        for low, high in self.spans:
            if high < first or low > end:
                apart.append([low, high])
                continue
            if low > at:
                fresh.append((at, low))
            at, merged = max(at, high), [min(merged[0], low), max(merged[1], high)]
        self.spans = sorted([*apart, merged])
        return [*fresh, (at, end)] if at < end else fresh


class Cursor:
    def __init__(self, folder: Path, target: str) -> None:
        self._database = open_store(folder / FILE_NAME, MIGRATIONS)
        self._runs: dict[int, Progress] = {}
        self._used: dict[int, int] = {}
        self._saves = 0
        self.position = Position(target)
        self.revert()
        if self.position.target != target:
            self.position.target = target
            self.reset()

    def close(self) -> None:
        self._database.close()

    def of(self, run: int) -> Progress:
        if run not in self._runs:
            row = self._database.execute("SELECT record FROM runs WHERE id = ?", (run,)).fetchone()
            self._runs[run] = Progress(*msgpack.unpackb(row[0])) if row else Progress()
        self._used[run] = self._saves
        return self._runs[run]

    def save(self) -> None:
        changed = ((run, self._runs[run]) for run, used in self._used.items() if used == self._saves)
        rows = [(run, msgpack.packb((each.spans, each.steps, each.cycle))) for run, each in changed]
        with transaction(self._database):
            self._database.executemany("REPLACE INTO runs VALUES (?, ?)", rows)
            self._database.execute("REPLACE INTO position VALUES (1, ?)", (msgpack.packb(asdict(self.position)),))
        self._saves += 1
        for run in [run for run, used in self._used.items() if used < self._saves - KEPT_FOR_SAVES]:
            del self._runs[run], self._used[run]

    def revert(self) -> None:
        """Go back to the last save."""
        row = self._database.execute("SELECT record FROM position").fetchone()
        self.position = Position(**msgpack.unpackb(row[0])) if row else Position(self.position.target)
        self._runs.clear()
        self._used.clear()

    def reset(self) -> None:
        with transaction(self._database):
            self._database.execute("DELETE FROM runs")
            self._database.execute("DELETE FROM position")
        self.revert()
