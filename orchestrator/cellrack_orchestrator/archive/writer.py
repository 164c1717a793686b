"""The one connection that writes the archive."""

import secrets
import shutil
import sqlite3
from itertools import groupby
from pathlib import Path
from typing import Any

from cellrack_orchestrator.archive.tables import FILE_NAME, MIGRATIONS
from cellrack_schemas.storage import claim, open_store, transaction


class Archive:
    """Writes wait in memory until `commit`, which stores all of them or none. After a failure it can be tried again."""

    def __init__(self, folder: Path, durable: bool = True) -> None:
        self.folder = folder
        self.path = folder / FILE_NAME
        self._lock = claim(self.path, MIGRATIONS)
        try:
            self.database = open_store(self.path, MIGRATIONS, durable)
        except BaseException:
            self._lock.close()
            raise
        self._pending: list[tuple[str, tuple[Any, ...]]] = []
        self.settings: dict[str, Any] = dict(self.database.execute("SELECT key, value FROM settings"))
        self.mark = int(self.settings.get("mark", 0))
        """The number of commits."""
        if "lab" not in self.settings:
            self.remember("lab", secrets.token_hex(8))
            self.commit()

    def close(self) -> None:
        self.database.close()
        self._lock.close()

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.folder).free

    def read(self, query: str, *values: object) -> sqlite3.Cursor:
        """Sees only what is committed."""
        return self.database.execute(query, values)

    def highest_id(self, table: str) -> int:
        return int(self.read(f"SELECT max(id) FROM {table}").fetchone()[0] or 0)

    def write(self, statement: str, *values: object) -> None:
        self._pending.append((statement, values))

    def remember(self, key: str, value: str | int | float) -> None:
        self.settings[key] = value
        self.write("REPLACE INTO settings VALUES (?, ?)", key, value)

    def commit(self) -> None:
        if not self._pending:
            return
        with transaction(self.database):
            for statement, writes in groupby(self._pending, key=lambda write: write[0]):
                self.database.executemany(statement, [values for _, values in writes])
            self.database.execute("REPLACE INTO settings VALUES ('mark', ?)", (self.mark + 1,))
        self.mark += 1
        self._pending.clear()
