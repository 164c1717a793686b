import numpy as np
import pytest

from support.cells import BEV, BEV_BLOCK, HEV, HEV_BLOCK, usable_ah


@pytest.mark.parametrize(("block", "cell"), [(BEV_BLOCK, BEV), (HEV_BLOCK, HEV)])
def test_more_cells_than_channels_all_get_their_capacity(lab, block, cell):
    lab.rack("a", channels=2)
    lab.rack("b", channels=1)
    runs = lab.submit("iec62660-1/capacity", cells=list("ABCD"), cell=block)
    lab.finish()
    for run in runs:
        assert [result.value for result in lab.results(run)] == pytest.approx([usable_ah(cell)] * 3, rel=1e-4)
    assert {lab.view(run).channel for run in runs} == {"a/1", "a/2", "b/1"}
    assert not lab.alarms


def test_a_chamber_waits_for_its_slowest_cell(lab):
    lab.rack(channels=2)
    steps = [{"discharge": "cell.mass / 1 kg * 10 A", "until": "charge >= 5 Ah"}, {"stabilise": "0 degC"}]
    runs = lab.submit(steps, cells=[{"serial": "slow", "mass": "1 kg"}, {"serial": "quick", "mass": "5 kg"}])
    lab.finish()
    slow, quick = map(lab.samples, runs)
    assert slow["ambient"][slow["current"] < 0] == pytest.approx(25)
    assert quick["ambient"][quick["time"] < 1800] == pytest.approx(25)
    assert [step.mode for step in lab.steps(runs[1])] == ["current", "wait", "rest"]
    assert abs(quick["temperature"][-1]) < 2


def test_a_termination_condition_is_decided_and_recorded_by_name(lab):
    lab.rack()
    loop = {"repeat": 50, "steps": [{"discharge": "50 A", "for": "1 min", "as": "d"}]}
    (run,) = lab.submit({"end_when": {"low enough": "d.voltage < 3.5 V"}, "steps": [loop]})
    lab.finish()
    assert (lab.view(run).state, lab.view(run).reason) == ("completed", "low enough")
    assert [event.text for event in lab.events(run, "decision")] == ["low enough"]
    assert len(lab.steps(run)) == 4


def test_the_spool_is_empty_and_the_run_forgotten_once_it_is_archived(lab):
    agent = lab.rack()
    (run,) = lab.submit("iec62660-1/energy")
    lab.finish()
    lab.wait(1)
    assert (agent.spool.count, agent.spool.bytes) == (0, 0)
    assert lab.view(run).samples == len(lab.samples(run)) > 1000
    assert np.all(np.diff(lab.samples(run)["time"]) >= 0)
    assert not (lab.core.floor.programs or lab.core.floor.campaigns or lab.core.ledger.tickets)
