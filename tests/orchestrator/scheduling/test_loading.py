"""People and cells: loading, choosing channels, measuring, failing and retrying."""

import pytest

from cellrack_orchestrator.submission import shared_cells
from cellrack_schemas.api import Measured
from cellrack_schemas.errors import InputError
from support.cells import HEV_BLOCK
from support.house import at
from support.memory import compiled

PULSE = [{"discharge": "5 A", "for": "10 s"}]
LONG = [{"rest": "100 h"}]


@pytest.mark.parametrize(("fault", "reason"), [("empty", "the holder is empty"), ("reversed", "the cell is reversed")])
def test_an_implausible_cell_gets_no_current_until_it_is_put_right(house, fault, reason):
    house.build(operator="human")
    (run,) = house.submit(PULSE)
    house.driver().inject(fault)
    house.load("A1")
    house.run_until(lambda: house.run(run).refusal)
    house.wait(3)
    assert reason in house.reason(run)
    assert reason in house.chores[0].note
    assert reason in house.notices("prompt")[0]
    assert (len(house.samples(run)), len(house.events(run, "refused"))) == (0, 1)
    assert house.core.floor.holders["A1"].name == "r/1", "it may well be in the chamber"
    house.driver().repair()
    house.load("A1")
    house.until_state(run, "completed")


def test_measured_mass_and_size_override_the_data_sheet(lab):
    measured, other = lab.submit("iec62660-1/energy", cells=["A1", "A2"])
    lab.do.measure(Measured(cell="A1", mass="1000 g"))
    lab.do.measure(Measured(cell="A1", size={"width": "100 mm", "thickness": "50 mm", "height": "100 mm"}))
    lab.rack(channels=2)
    lab.finish()
    figures = [{result.quantity: result.value for result in lab.results(run)} for run in (measured, other)]
    assert [each["energy"] / each["energy_per_mass"] for each in figures] == pytest.approx([1.0, 0.9])
    assert [each["energy"] / each["energy_per_volume"] for each in figures] == pytest.approx([0.5, 0.363636])


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({}, "a mass or a size"),
        ({"mass": "69"}, "mass"),
        ({"mass": "-1 g"}, "mass"),
        ({"size": {"height": "7 cm"}}, "diameter"),
    ],
)
def test_a_bad_measurement_is_refused(house, given, complaint):
    house.submit(PULSE)
    with pytest.raises(InputError, match=complaint):
        house.do.measure(Measured(cell="A1", **given))


def test_cells_of_a_campaign_may_go_into_each_others_channels(house):
    house.build(operator="human")
    runs = house.submit(at(45), cells=["A1", "A2", "A3"])
    house.wait(2)
    house.do.load("A1", "r/2")
    assert [house.run(run).channel for run in runs] == ["r/2", "r/1", None]
    house.wait(5)
    house.do.load("A3", "r/1")
    assert [house.run(run).channel for run in runs] == ["r/2", None, "r/1"]
    with pytest.raises(InputError, match="still holds A1"):
        house.do.load("A2", "r/2")


def test_a_chosen_channel_cannot_jump_the_queue(house):
    house.build(chambers=[3], operator="human")
    house.submit(LONG, cells=["BUSY"])
    house.load("BUSY")
    house.submit(LONG, cells=["NEXT"])
    house.step()
    house.submit(at(0), cells=["COLD"])
    house.submit(LONG, cells=["LAST"])
    house.step()
    for cell, channel, complaint in (
        ("LAST", None, "has no channel yet: waiting for a chamber"),
        ("LAST", "r/2", "run 2 has that channel"),
        ("LAST", "r/3", "being emptied for a run that is ahead"),
        ("COLD", "r/3", "another temperature programme"),
        ("BUSY", "r/3", "under test on r/1"),
    ):
        with pytest.raises(InputError, match=complaint):
            house.do.load(cell, channel)
    assert house.do.load("NEXT", "r/3").channel == "r/3"


def test_a_cell_under_test_is_not_unloaded_and_a_second_scan_changes_nothing(house):
    house.build(operator="human")
    (run,) = house.submit(LONG)
    house.load("A1")
    house.until_state(run, "running")
    house.do.load(" a1 ")
    with pytest.raises(InputError, match="abort that first"):
        house.do.unload("A1")
    assert [entry.action for entry in house.source(run).audit] == ["submit", "load"]


def test_a_serial_number_in_two_campaigns_is_one_cell(house):
    house.build(operator="human")
    (first,) = house.submit(PULSE)
    assert "campaign 1 also has A1;" in shared_cells(house.core.floor, compiled(PULSE))[0]
    (second,) = house.submit(PULSE, priority=10)
    house.load("A1")
    house.finish()
    assert house.run(first).ended <= house.run(second).started


def test_another_type_of_cell_with_the_same_serial_number_must_be_loaded_anew(house):
    house.build(operator="human")
    (first,) = house.submit(PULSE)
    assert "as another type of cell" in shared_cells(house.core.floor, compiled(PULSE, cell=HEV_BLOCK))[0]
    (second,) = house.submit(PULSE, cell=HEV_BLOCK)
    house.load("A1")
    house.until_state(first, "completed")
    house.wait(3)
    assert "loaded as another type of cell (Ideal BEV)" in house.reason(second)
    house.load("A1")
    house.until_state(second, "completed")


def test_a_failure_cancels_the_cells_other_tests_and_retry_brings_them_back(house):
    house.build()
    runs = [*house.submit([{"discharge": "150 A", "for": "2 min"}], PULSE), *house.submit(PULSE)]
    house.driver().inject("gain", gain=1.5)
    house.finish()
    assert [house.run(run).state for run in runs] == ["failed", "aborted", "aborted"]
    assert house.notices("campaign")[-1] == "Campaign 1 'Test' has ended: 1 failed, 1 aborted"
    house.driver().repair()
    house.do.retry(runs[0])
    house.finish()
    assert [house.run(house.run(run).retried_as).state for run in runs] == ["completed"] * 3
    assert house.notices("campaign")[-2:] == [
        "Campaign 1 'Test' has ended: 2 completed",
        "Campaign 2 'Test' has ended: 1 completed",
    ]
    with pytest.raises(InputError, match="has been retried"):
        house.do.retry(runs[0])


def test_a_retried_test_goes_ahead_of_a_later_one_that_has_not_begun(house):
    house.build(operator="human")
    first, second = house.submit(PULSE, PULSE)
    house.do.abort(first)
    house.wait(1)
    again = house.do.retry(first).id
    house.load("A1")
    house.finish()
    assert house.run(again).ended <= house.run(second).started


def test_after_stopping_everything_an_abort_does_not_start_the_cells_next_test(house):
    house.build()
    first, second = house.submit(LONG, PULSE)
    house.until_state(first, "running")
    house.do.stop_all("smoke")
    house.wait(2)
    house.do.abort(first)
    house.wait(5)
    assert (house.view(second).state, house.reason(second)) == ("paused", "everything was stopped by tester: smoke")
    house.do.resume(second)
    house.until_state(second, "completed")


def test_where_cells_are_and_what_they_wait_for_survives_a_restart(house):
    house.build(operator="human")
    loaded, waiting = house.submit([{"rest": "10 min"}, *at(45)], cells=["A1", "A2"])
    house.load("A1")
    house.do.set_service("r/1", False, "after this run")
    house.do.set_service("r/1", True)
    house.until_state(loaded, "running")
    before = house.chores
    house.restart()
    house.run_until(lambda: house.chores == before, within_s=15)
    house.load("A2")
    house.finish()
    assert not house.deviations(loaded) + house.deviations(waiting)
