import sqlite3
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

from cellrack.commands.backup import app
from cellrack_orchestrator.backup import back_up, restore
from cellrack_schemas.errors import InputError
from support.memory import Lab


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


@pytest.fixture
def backup(lab, tmp_path):
    lab.rack()
    lab.submit(["Discharge at 1C for 10 minutes"])
    lab.finish()
    lab.wait(1)
    back_up(lab.core.archive.folder, tmp_path / "backup.db")
    return tmp_path / "backup.db"


def test_a_backup_in_mid_run_is_restored_whole(lab, tmp_path):
    lab.rack(speed=100)
    (run,) = lab.submit(["Discharge at 1C for 20 minutes"])
    lab.wait(5)
    held, file = lab.samples(run), tmp_path / "safe" / "lab.db"
    assert f"1 runs and {len(held):,} samples" in command("backup", file, "--data", lab.core.archive.folder)
    assert [path.name for path in file.parent.iterdir()] == ["lab.db"]
    assert not file.stat().st_mode & 0o077
    lab.finish()
    command("restore", file, "--data", tmp_path / "new" / "orchestrator")
    with Lab(tmp_path / "new") as restored:
        assert 0 < len(held) < len(lab.samples(run))
        np.testing.assert_array_equal(restored.samples(run).view(np.uint8), held.view(np.uint8))


def test_nothing_is_overwritten(lab, backup, tmp_path):
    with pytest.raises(InputError, match="exists"):
        back_up(lab.core.archive.folder, backup)
    with pytest.raises(InputError, match="in use"):
        restore(backup, lab.core.archive.folder)
    restore(backup, tmp_path / "new")
    with pytest.raises(InputError, match=r"not empty \(it holds archive.db\)"):
        restore(backup, tmp_path / "new")


def test_what_is_no_backup_is_refused(lab, tmp_path):
    (tmp_path / "text").write_text("hello")
    (tmp_path / "empty").touch()
    for file, complaint in (
        (tmp_path / "absent", "there is no file"),
        (tmp_path / "text", "not a cellrack data file"),
        (tmp_path / "empty", "no such table"),
        (lab.core.archive.path, "a live archive"),
    ):
        with pytest.raises(InputError, match=complaint):
            restore(file, tmp_path / "new")
    with pytest.raises(InputError, match="there is no archive"):
        back_up(tmp_path / "new", tmp_path / "out.db")


@pytest.mark.parametrize("damage", ["cut short", "a block"])
def test_a_damaged_backup_leaves_the_folder_empty(backup, tmp_path, damage):
    data = backup.read_bytes()
    with closing(sqlite3.connect(backup)) as database:
        (block,) = database.execute("SELECT data FROM blocks WHERE kind = 'samples'").fetchone()
    at = data.index(block[20:40])
    backup.write_bytes(data[:-8192] if damage == "cut short" else data[:at] + b"\xff" * 4 + data[at + 4 :])
    with pytest.raises(InputError, match="cannot make a sound copy"):
        restore(backup, tmp_path / "new")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["lock"]
