"""What the orchestrator does for the tests of IEC 62660-2."""

import pytest

from cellrack_schemas.errors import InputError
from support.part_2 import answer, caught_in, document, entry, gate_of, load


def test_an_unreadable_export_is_refused_while_another_can_be_sent(lab):
    lab.rack(operator="human")
    (run,) = lab.submit(entry("vibration", axes=["X"], duration="1 min"))
    load(lab, run, "r/1")
    answer(lab, run)
    given = {"time_at_level": "1 min"}
    with pytest.raises(InputError, match=r"spectrum: .*wanted 5 rows or more of frequency"):
        answer(lab, run, given, {"spectrum": b"See the other file"})
    assert (gate_of(lab, run), dict(lab.source(run).attachments)) == ("prompt", {})
    # One that is out of tolerance is a finding.
    answer(lab, run, given, {"spectrum": b"Hz,g2/Hz\n10,1\n20,1\n30,1\n40,1\n2000,1\n"})
    assert len(lab.source(run).attachments) == 1


def test_a_question_can_ask_for_a_plain_number(lab):
    lab.rack()
    (run,) = lab.submit([{"prompt": "Count", "ask": {"n": {"min": 0, "simulated": 10}}}, {"result": "n", "value": "n"}])
    lab.finish()
    assert [result.value for result in lab.results(run)] == [10]


def test_the_oven_cools_while_its_run_is_still_paused(lab):
    run = caught_in(lab, "high-temperature", "Hold")
    lab.do.pause(run)
    lab.run_until(lambda: lab.driver("chamber").read_temperature() < 26, within_s=30)
    assert lab.view(run).state == "paused"
    lab.do.resume(run)
    lab.finish()
    assert document(lab, run)["end_reason"] == "made safe"


def test_an_oven_that_a_fire_has_heated_is_still_told_to_cool(lab):
    run = caught_in(lab, "high-temperature", "Hold")
    lab.driver("chamber").inject("drifting")
    lab.run_until(lambda: lab.agents["r"].rig.climates["chamber"].status().target == 25, within_s=30)
    lab.driver("chamber").repair()
    lab.finish()
    assert "drifting away from 130" in document(lab, run)["made_safe"]


def test_the_agent_cools_the_oven_when_the_orchestrator_is_gone(lab):
    run = caught_in(lab, "high-temperature", "Hold")
    agent, oven = lab.agents["r"], lab.driver("chamber")
    for _ in range(2000):
        lab.clock.time += 0.05
        agent.rig.simulation.work()
        agent.poll()
    assert oven.read_temperature() == pytest.approx(25, abs=1)
    lab.finish()
    (hold,) = (step for step in lab.steps(run) if step.label.startswith("Hold"))
    assert hold.duration_s == pytest.approx(1800)
    assert document(lab, run)["state"] == "completed"
    assert "orchestrator could not be reached" in document(lab, run)["made_safe"]
