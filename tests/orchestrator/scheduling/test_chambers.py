"""Cells in one chamber share its temperature."""

import pytest

from cellrack_orchestrator import prompts
from cellrack_schemas.api import Answers
from cellrack_schemas.errors import InputError
from support.cells import BEV, BEV_BLOCK, usable_ah
from support.house import ASK, PATIENCE_S, at, stabilise

CELLS = "A1", "A2"
LONG = {"rest": "10 min"}


def test_two_campaigns_with_conflicting_temperatures_on_three_racks_give_correct_results(lab):
    for name in "abc":
        lab.rack(name, channels=2)
    runs = {}
    for celsius, cells in ((0, "ABCDE"), (45, "VWXYZ")):
        test = {"procedure": "iec62660-1/capacity", "with": {"temperatures": [f"{celsius} degC"]}}
        runs |= dict.fromkeys(lab.submit(test, cells=cells), celsius)
    lab.finish()
    assert len(runs) == 10
    assert {lab.source(run).run.placements[0].rack for run in runs} == set("abc")
    for run, celsius in runs.items():
        (result,) = lab.results(run)
        assert (result.value, result.conditions["temperature_c"]) == (pytest.approx(usable_ah(BEV), rel=1e-3), celsius)
        samples = lab.samples(run)
        assert samples["temperature"][samples["step"] == result.steps[1]] == pytest.approx(celsius, abs=0.1)
        assert samples["temperature"][samples["current"] > 0] == pytest.approx(25, abs=0.1)
        assert (
            min(celsius, 25) - 0.1
            <= samples["temperature"].min()
            <= samples["temperature"].max()
            <= max(celsius, 25) + 0.1
        )
        assert not lab.events(run, "deviation")


def test_a_chamber_that_serves_two_racks_changes_when_both_are_ready(house):
    house.build("a", [1])
    house.build("b", [], remote=["a/c1"])
    (quick,) = house.submit([{"rest": "1 min"}, *at(45)], cells=["Q"])
    (slow,) = house.submit([LONG, *at(45)], cells=["S"])
    house.until_state(quick, "waiting")
    assert house.reason(quick) == "waiting for 45 °C: S is not ready"
    assert house.chamber("a/c1").setpoint == 25
    assert house.view(quick).expected_end == house.view(slow).expected_end
    house.finish()
    assert [house.samples(run)["temperature"][-1] for run in (quick, slow)] == pytest.approx([45, 45], abs=0.1)


def test_the_same_temperatures_for_a_very_different_time_do_not_share(house):
    house.build(chambers=[2])
    house.submit([stabilise(45), {"rest": "28 days"}], cells=["STORED"])
    (brief,) = house.submit(at(45), cells=["BRIEF"])
    house.wait(2)
    assert house.reason(brief).startswith("waiting for a chamber")


def test_a_run_does_not_join_others_that_would_wait_days_for_it(lab):
    lab.rack(channels=2)
    steps = [{"rest": "200 h"}, *at(45)]
    (first,) = lab.submit(steps)
    lab.run_until(lambda: lab.view(first).test_time_s > 5 * 3600)
    (late,) = lab.submit(steps, cells=["LATE"])
    lab.step()
    assert lab.view(late).state == "queued"


def paused_beside_another(house):
    house.build(chambers=[2])
    going, paused = house.submit([LONG, *at(45, 0, seconds=400)], cells=CELLS)
    house.until_state(paused, "running")
    house.do.pause(paused)
    house.until_state(going, "waiting")
    assert house.reason(going) == "waiting for 45 °C: A2 is paused"
    return going, paused


def test_a_paused_run_holds_its_chamber_only_for_the_labs_patience(house):
    going, paused = paused_beside_another(house)
    house.run_until(lambda: house.chamber().setpoint == 45, within_s=PATIENCE_S)
    assert "went to 45 °C for other cells" in house.deviations(paused)[0]
    house.do.resume(paused)
    house.step()
    assert house.reason(paused) == "waiting for its chamber and its cell to come back to 25 °C"
    house.finish()
    assert [house.run(run).state for run in (going, paused)] == ["completed"] * 2
    assert not house.deviations(going), "the run that kept in step is not taken back and forth for the other"
    samples = house.samples(paused)
    assert sorted({round(float(celsius)) for celsius in samples["temperature"][samples["current"] < 0]}) == [0, 45]


def test_a_run_that_is_resumed_in_time_keeps_in_step(house):
    going, paused = paused_beside_another(house)
    house.do.resume(paused)
    house.finish()
    assert not [text for run in (going, paused) for text in house.deviations(run) if "chamber" in text]


def test_an_unanswered_prompt_holds_its_chamber_only_for_the_labs_patience(house):
    house.build(operator="human")
    answered, forgotten = house.submit([ASK, *at(45)], cells=CELLS)
    house.load(*CELLS)
    house.run_until(lambda: house.run(answered).asks and house.run(forgotten).asks)
    prompts.answer(house.core.ledger, "tester", house.run(answered), Answers())
    house.until_state(answered, "completed", within_s=2 * PATIENCE_S)
    assert house.deviations(forgotten)
    prompts.answer(house.core.ledger, "tester", house.run(forgotten), Answers())
    house.do.unload("A1")
    house.until_state(forgotten, "completed")


def test_a_cell_that_never_comes_gives_way(house):
    house.build(operator="human")
    present, missing = house.submit(at(45), cells=CELLS)
    house.load("A1")
    house.until_state(present, "completed", within_s=2 * PATIENCE_S)
    assert "back in the queue" in [entry.action for entry in house.source(missing).audit]
    house.run_until(lambda: house.do_chores() or not house.core.floor.runs)
    assert house.run(missing).state == "completed"


def test_the_loading_list_stays_as_it_is_while_nobody_else_waits(house):
    house.build(operator="human")
    (run,) = house.submit(at(45))
    house.wait(3 * PATIENCE_S)
    assert [entry.action for entry in house.source(run).audit] == ["submit"]


def test_a_run_paused_on_its_way_to_the_channel_does_not_hold_the_chamber_for_ever(house):
    house.build(operator="human")
    going, paused = house.submit(at(45), cells=CELLS)
    house.load("A1", "A2")
    house.core.schedule()
    house.do.pause(paused)
    house.until_state(going, "completed", within_s=4 * PATIENCE_S)
    assert not house.run(paused).started


def test_a_run_on_a_silent_rack_holds_the_chamber_until_it_is_aborted_by_force(house):
    house.build("a", [1])
    house.build("b", [], remote=["a/c1"])
    going, silent = house.submit([LONG, *at(45)], cells=CELLS)
    house.until_state(silent, "running")
    house.cut.add("b")
    house.wait(4 * PATIENCE_S)
    assert house.reason(going) == "waiting for 45 °C: A2 is on the offline rack b"
    house.do.abort(silent, force=True)
    house.step()
    assert "first see that the output is off" in house.chores[0].note
    house.do.unload("A2")
    house.until_state(going, "completed", within_s=PATIENCE_S)


def ended_beside_another(house):
    house.build(operator="human")
    going, ended = house.submit([LONG, *at(45, 0)], cells=CELLS)
    house.load(*CELLS)
    house.until_state(ended, "running")
    house.do.abort(ended)
    house.until_state(going, "waiting")
    house.wait(2)
    return going


def test_a_chamber_waits_for_a_finished_cell_to_be_taken_out(house):
    going = ended_beside_another(house)
    assert house.chamber().setpoint == 25
    assert house.reason(going) == "waiting for 45 °C: A2 must first be taken out of r/c1"
    assert house.notices("prompt") == ["Take A2 out of r/c1, which is to go to 45 °C"]
    house.do_chores()
    house.until_state(going, "completed", within_s=PATIENCE_S / 2)


def test_a_finished_cell_that_nobody_takes_out_delays_the_chamber_once_and_its_history_says_so(house):
    going = ended_beside_another(house)
    house.until_state(going, "completed", within_s=1.9 * PATIENCE_S)
    left = house.core.ledger.reader.audit("cell = 'A2' AND action = 'left in the chamber'")
    assert [entry.detail.split(" with")[0] for entry in left] == ["r/c1 went to 45 °C", "r/c1 went to 0 °C"]


def test_a_cold_test_does_not_start_while_another_campaigns_cell_is_in_the_chamber(house):
    house.build(operator="human")
    delicate = BEV_BLOCK | {"temperature": {"min": "15 degC", "max": "35 degC"}}
    house.submit(at(25), cells=["D"], cell=delicate)
    house.load("D")
    house.finish()
    (cold,) = house.submit(at(-20))
    house.load("A1")
    house.wait(3 * PATIENCE_S)
    assert (house.chamber().setpoint, house.reason(cold)) == (25, "D must first be taken out of r/c1")
    house.do.unload("D")
    house.until_state(cold, "completed")


def test_no_cell_is_loaded_until_the_chamber_is_back_at_room_temperature(house):
    house.build(chambers=[1], operator="human", c1={"settings": {"ramp": "5 K/min"}})
    first, _ = house.submit(at(80), cells=CELLS)
    house.load("A1")
    house.until_state(first, "completed")
    house.do.unload("A1")
    assert [(chore.cell, chore.ready) for chore in house.chores] == [("A2", False)]
    with pytest.raises(InputError, match="on its way to 25 °C"):
        house.do.load("A2")


def test_waiting_for_the_chamber_that_stretches_a_rest_past_its_window_is_a_deviation(lab):
    lab.rack(channels=2)

    def steps(hours):
        return [{"rest": f"{hours} h", "at_most": "4 h", "label": "Settle"}, *at(45)]

    (quick,), (slow,) = lab.submit(steps(1), cells=["Q"]), lab.submit([{"rest": "4.5 h"}, *at(45)], cells=["S"])
    lab.finish()
    (alone,) = lab.submit(steps(1), cells=["Q"])
    lab.finish()
    (deviation,) = lab.events(quick, "deviation")
    assert deviation.text.startswith("The rest 'Settle' lasted 4 h 3")
    assert not lab.events(slow, "deviation") + lab.events(alone, "deviation")


def test_waiting_does_not_count_as_progress(house):
    house.build(chambers=[1, 1], operator="human")
    asking, _ = house.submit([ASK, LONG]), house.submit([{"rest": "10 h"}], cells=["BUSY"])
    house.load("A1", "BUSY")
    house.run_until(lambda: house.view(asking[0]).test_time_s > 900)
    prompts.answer(house.core.ledger, "tester", house.run(asking[0]), Answers())
    house.wait(3)
    assert 0 < house.view(asking[0]).progress < 0.4
