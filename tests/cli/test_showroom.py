from types import SimpleNamespace

import pytest

from cellrack import showroom
from cellrack.commands.demo import STARTER
from cellrack_orchestrator.submission import submit
from cellrack_orchestrator.views import Views
from cellrack_procedures.campaigns import load_campaign
from cellrack_schemas.files import DiskFiles


def test_the_kept_demo_refills_its_channels_and_every_run_completes(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(showroom, "LOOK_EVERY_S", 0)
    lab.rack(channels=4)

    def queue(path, again):
        submit(lab.core, "demo", load_campaign(DiskFiles(), path.as_posix()), again, False)

    def check():
        lab.finish()
        if lab.core.archive.highest_id("runs") >= 12:
            raise KeyboardInterrupt

    client = SimpleNamespace(status=Views(lab.core).status, submit=queue)
    with pytest.raises(KeyboardInterrupt):
        showroom.keep_busy(client, STARTER / "lg-m50.yaml", tmp_path, check)
    assert [run.state for run in lab.core.ledger.reader.runs("1")] == ["completed"] * 12
    assert not lab.alarms
