"""The files in `format-1` were written by cellrack's first format, and are never written again.

One cell has two runs of the same steps on a simulated rack. The first is completed. The second is 50 s into its
charge, and its last three samples are still in the spool.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cellrack_orchestrator.views import Views
from support.memory import Lab

FROZEN = Path(__file__).parent / "format-1"
WRITTEN_AT = 1_790_000_290.35


@pytest.fixture
def old(tmp_path):
    for folder, name in (("orchestrator", "archive"), ("rack-r", "spool")):
        (tmp_path / folder).mkdir()
        with closing(sqlite3.connect(tmp_path / folder / f"{name}.db")) as database:
            database.executescript((FROZEN / f"{name}.sql").read_text())
    with Lab(tmp_path) as lab:
        lab.clock.epoch = WRITTEN_AT + 60
        yield lab


def test_the_archive_opens_whole(old):
    assert [(len(old.samples(run)), len(old.steps(run)), len(old.source(run).events)) for run in (1, 2)] == [
        (18, 3, 5),
        (7, 2, 5),
    ]
    assert [result.value for result in old.results(1)] == pytest.approx([10 * 60 / 3600])
    assert old.samples(1)["voltage"][0] == pytest.approx(3.592)
    assert [old.source(run).info.state for run in (1, 2)] == ["completed", "running"]
    assert "note" in [entry.action for entry in old.source(2).audit]
    assert [channel.name for channel in Views(old.core).status().channels] == ["r/1"]


def test_the_spool_drains_and_its_run_resumes(old):
    old.rack(speed=100)
    old.finish()
    samples, steps = old.samples(2), old.steps(2)
    assert (old.view(2).state, old.source(2).run.missing, old.alarms) == ("completed", 0, set())
    assert sum(step.duration_s for step in steps if step.setpoint == 10) == pytest.approx(120)
    assert np.count_nonzero(samples["time"] <= old.events(2, "paused")[0].time) == 10
    assert samples["voltage"][-1] == pytest.approx(3.608 + 1.2 * 10 * 120 / 3600 / 52)
