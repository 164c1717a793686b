"""The agent's disk: batches until the orchestrator has archived them, checkpoints, and programs."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from cellrack_schemas.storage import open_store, transaction

FILE_NAME = "spool.db"
MIGRATIONS = [
    """
    CREATE TABLE settings (key TEXT PRIMARY KEY, value);
    CREATE TABLE batches (
        id INTEGER PRIMARY KEY AUTOINCREMENT, stream TEXT NOT NULL, sequence INTEGER NOT NULL, contents BLOB NOT NULL
    );
    CREATE UNIQUE INDEX batches_by_stream ON batches (stream, sequence);
    CREATE TABLE checkpoints (key TEXT PRIMARY KEY, checkpoint BLOB NOT NULL);
    CREATE TABLE programs (digest TEXT PRIMARY KEY, packed BLOB NOT NULL)
    """
]
SPARE_PROGRAMS = 16


class Spooled(NamedTuple):
    id: int
    stream: str
    sequence: int
    contents: bytes


class Spool:
    """`stream` names this process's batches. Sequence numbers start afresh with it, so none is ever used twice.

    Its owner holds the folder's lock.
    """

    def __init__(self, folder: Path, stream: str, durable: bool = True) -> None:
        self._database = open_store(folder / FILE_NAME, MIGRATIONS, durable)
        self._folder = folder
        self.stream = stream
        self.sequence = 0
        self.settings = dict(self._database.execute("SELECT key, value FROM settings"))
        self.programs = [digest for (digest,) in self._database.execute("SELECT digest FROM programs ORDER BY rowid")]
        self.count, self.bytes = self._size("1")
        if "id" not in self.settings:
            self.remember(id=stream)

    def _size(self, where: str, *values: object) -> tuple[int, int]:
        query = f"SELECT count(*), total(length(contents)) FROM batches WHERE {where}"
        count, size = self._database.execute(query, values).fetchone()
        return count, int(size)

    def close(self) -> None:
        self._database.close()

    def free_bytes(self) -> int:
        """With the room inside the file, which does not shrink when a backlog has been sent."""
        (pages,) = self._database.execute("PRAGMA freelist_count").fetchone()
        (page_size,) = self._database.execute("PRAGMA page_size").fetchone()
        return int(shutil.disk_usage(self._folder).free + pages * page_size)

    def remember(self, **settings: str | int) -> None:
        with transaction(self._database):
            self._database.executemany("REPLACE INTO settings VALUES (?, ?)", settings.items())
        self.settings.update(settings)

    def append(self, batches: Iterable[bytes], checkpoints: Mapping[str, bytes]) -> None:
        rows = [(self.stream, sequence, contents) for sequence, contents in enumerate(batches, self.sequence + 1)]
        with transaction(self._database):
            self._database.executemany("INSERT INTO batches (stream, sequence, contents) VALUES (?, ?, ?)", rows)
            self._database.executemany("REPLACE INTO checkpoints VALUES (?, ?)", checkpoints.items())
        self.sequence += len(rows)
        self.count += len(rows)
        self.bytes += sum(len(row[2]) for row in rows)

    def checkpoints(self) -> dict[str, bytes]:
        return dict(self._database.execute("SELECT key, checkpoint FROM checkpoints"))

    def oldest(self) -> tuple[str, int] | None:
        row = self._database.execute("SELECT stream, sequence FROM batches ORDER BY id LIMIT 1").fetchone()
        return (row[0], row[1]) if row else None

    def read(self, stream: str, first: int, last: int) -> list[Spooled]:
        query = "SELECT * FROM batches WHERE stream = ? AND sequence BETWEEN ? AND ? ORDER BY sequence"
        return [Spooled(*row) for row in self._database.execute(query, (stream, first, last))]

    def forget(self, stream: str, sequence: int) -> bool:
        """Delete what the orchestrator has archived. True if there was any."""
        count, size = self._size("stream = ? AND sequence <= ?", stream, sequence)
        if count:
            self._database.execute("DELETE FROM batches WHERE stream = ? AND sequence <= ?", (stream, sequence))
            self.count -= count
            self.bytes -= size
        return bool(count)

    def program(self, digest: str) -> bytes | None:
        row = self._database.execute("SELECT packed FROM programs WHERE digest = ?", (digest,)).fetchone()
        return row[0] if row else None

    def keep_program(self, digest: str, packed: bytes, in_use: set[str]) -> None:
        spare = [held for held in self.programs if held not in in_use][:-SPARE_PROGRAMS]
        with transaction(self._database):
            self._database.executemany("DELETE FROM programs WHERE digest = ?", [(held,) for held in spare])
            self._database.execute("REPLACE INTO programs VALUES (?, ?)", (digest, packed))
        self.programs = [*(held for held in self.programs if held not in (*spare, digest)), digest]
