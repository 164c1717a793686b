"""Opening the SQLite files that the agent and the orchestrator keep."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cellrack_schemas.errors import InputError

_USER_VERSION = slice(60, 64)


class InUse(InputError):
    """A live process holds the data folder."""


def claim(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Lock the folder of a store. A store that is refused gets no lock file that it did not have."""
    try:
        refuse_newer(path, len(migrations))
    except InputError:
        if os.path.exists(path.parent / "lock"):  # noqa: PTH110 (Path.exists can raise)
            # That it is in use matters more.
            lock_folder(path.parent).close()
        raise
    return lock_folder(path.parent)


def refuse_newer(path: Path, newest: int) -> None:
    """Reads the header itself, because SQLite would touch the folder."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror}") from None
    if header and not header.startswith(b"SQLite format 3"):
        raise InputError(f"'{path}' is not a cellrack data file; it was left as it is")
    _check_format(path, int.from_bytes(header[_USER_VERSION]), newest)


def _check_format(path: Path, found: int, newest: int) -> None:
    if found > newest:
        raise InputError(f"'{path}' has format {found}, and this cellrack reads up to {newest}; upgrade cellrack")


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Claim a data folder until the result is closed or the process ends. SQLite's lock works on every system."""
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock = sqlite3.connect(folder / "lock", timeout=1, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot use '{folder}' as a data folder: {getattr(error, 'strerror', error)}") from None
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InUse(f"the data folder '{folder}' is in use by another cellrack process") from None
        raise InputError(f"cannot use '{folder}' as a data folder: {error}") from None
    return lock


def open_store(path: Path, migrations: Sequence[str], durable: bool = True) -> sqlite3.Connection:
    """Migration n is a script that takes format n to n + 1. With `durable`, a commit survives a power cut."""
    try:
        database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    except sqlite3.Error as error:
        raise InputError(f"cannot open '{path}': {error}") from None
    try:
        found = database.execute("PRAGMA user_version").fetchone()[0]
        _check_format(path, found, len(migrations))
        database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        database.execute("PRAGMA journal_mode = WAL")
        # Some builds overwrite what is deleted, which would write every batch twice.
        database.execute("PRAGMA secure_delete = OFF")
        database.execute("PRAGMA journal_size_limit = 16000000")
        for number, script in enumerate(migrations[found:], found + 1):
            database.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
            # The header must show the format, so that an older cellrack can refuse without opening the file.
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    except BaseException as error:
        database.close()
        if isinstance(error, sqlite3.Error):
            raise InputError(f"cannot open '{path}': {error}") from None
        raise
    return database


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    try:
        yield
        database.execute("COMMIT")
    finally:
        # SQLite rolls back by itself when the disk is full.
        if database.in_transaction:
            database.execute("ROLLBACK")
