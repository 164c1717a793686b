"""Copies the archive while it is being written, and puts such a copy back."""

import os
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from cellrack_orchestrator.archive.reader import snapshot
from cellrack_orchestrator.archive.tables import FILE_NAME, MIGRATIONS
from cellrack_orchestrator.forwarder.backlog import archived_samples
from cellrack_schemas.errors import InputError
from cellrack_schemas.storage import lock_folder, refuse_newer


class Holdings(NamedTuple):
    runs: int
    samples: int


def archive_in(folder: Path) -> Path:
    """For a reader that does not own the folder."""
    if not (path := folder / FILE_NAME).is_file():
        raise InputError(f"there is no archive in '{folder}'; give --data or --config")
    refuse_newer(path, len(MIGRATIONS))
    return path


def back_up(folder: Path, target: Path) -> Holdings:
    """The copy is the archive at one instant, in one file, and gets its name only once it is verified."""
    source = archive_in(folder)
    if target.exists():
        raise InputError(f"'{target}' exists; give the name of a new file")
    target.parent.mkdir(parents=True, exist_ok=True)
    with _drafting(target, source) as draft:
        with snapshot(source) as reader, closing(sqlite3.connect(draft, isolation_level=None)) as copy:
            # In one step: in several, SQLite would begin again after every commit.
            reader.database.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        return _verify(draft)


def restore(backup: Path, folder: Path) -> Holdings:
    if not backup.is_file():
        raise InputError(f"there is no file '{backup}'")
    if Path(f"{backup}-wal").exists():
        raise InputError(f"'{backup}' is a live archive, part of which is in another file; use cellrack backup on it")
    refuse_newer(backup, len(MIGRATIONS))
    with closing(lock_folder(folder)):
        if others := sorted(path.name for path in folder.iterdir() if path.name not in ("lock", "lost+found")):
            raise InputError(f"'{folder}' is not empty (it holds {others[0]}); move it aside, or name another")
        with _drafting(folder / FILE_NAME, backup) as draft:
            shutil.copyfile(backup, draft)
            return _verify(draft)


@contextmanager
def _drafting(target: Path, source: Path) -> Iterator[Path]:
    draft = target.with_name(f"{target.name}.part")
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise InputError(f"cannot make a sound copy of '{source}': {error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _verify(path: Path) -> Holdings:
    with closing(sqlite3.connect(path)) as database:
        if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise ValueError(" ".join(verdict.split()))
        # SQLite's check does not look inside a value. Each block has zlib's checksum.
        for run, data in database.execute("SELECT run, data FROM blocks"):
            try:
                zlib.decompress(data)
            except zlib.error:
                raise ValueError(f"a block of run {run} is damaged") from None
        return Holdings(database.execute("SELECT count(*) FROM runs").fetchone()[0], archived_samples(database))
