"""Which run gets which channel, and when."""

import pytest

from cellrack_orchestrator import prompts
from cellrack_orchestrator.scheduling.forecast import Forecast
from cellrack_orchestrator.scheduling.placement import AGEING_S, KEEP_S
from cellrack_schemas.api import Override
from cellrack_schemas.errors import InputError
from support.house import at

REST = [{"rest": "1 min"}]
LONG = [{"rest": "100 h"}]
ABUSE = [{"arm": "Overcharge"}, {"limits": {"max_voltage": "5 V"}, "steps": [{"charge": "10 A", "for": "10 s"}]}]
PULSE = [{"discharge": "50 A", "for": "10 s"}]
OVERDUE = {"calibration": {"due": "2020-01-01"}}


def cycler(**settings):
    return {"cycler": {"settings": settings}}


def order_of_starts(house):
    house.core.commit()
    return [run for (run,) in house.core.archive.read("SELECT run FROM events WHERE kind = 'started' ORDER BY id")]


@pytest.mark.parametrize(
    ("rack", "steps", "keys", "reason"),
    [
        (cycler(max_current="20 A"), PULSE, {}, "a discharge current of 50 A, and the channel gives 20 A"),
        (cycler(max_current="20 A"), [{"charge": "50 A", "for": "1 s"}], {}, "a charge current of 50 A"),
        (cycler(max_power="100 W"), PULSE, {}, "a power of"),
        (cycler(max_voltage="4 V"), PULSE, {}, "a voltage of 4.2 V"),
        (cycler(min_voltage="3.2 V"), PULSE, {}, "it goes down to 3 V"),
        (cycler(modes=["current"]), [{"hold": "3.6 V", "for": "1 s"}], {}, "constant voltage"),
        (cycler(fastest="2 s"), [PULSE[0] | {"log": {"every": "0.5 s"}}], {}, "a sample every 0.5 s"),
        ({"c1": {"settings": {"min": "10 degC"}}}, at(0), {}, "it needs 0 to 25 °C, and the chamber does 10 to"),
        ({}, ABUSE, {}, "an abuse-rated channel"),
        ({}, [*REST, {"move": "shaker"}, *REST], {}, "a shaker station"),
        ({}, REST, {"racks": ["other"]}, "pinned to other"),
        ({}, REST, {"channels": ["r/9"]}, "pinned to r/9"),
    ],
)
def test_what_no_channel_can_do_is_refused_with_the_reason(house, rack, steps, keys, reason):
    house.build(**rack)
    with pytest.raises(InputError, match=reason):
        house.submit(steps, **keys)
    (run,) = house.submit(steps, anyway=True, **keys)
    house.run_until(lambda: reason in house.reason(run), within_s=20)
    assert house.view(run).state == "queued"


def test_a_run_waits_for_a_rack_that_can_do_it(house):
    house.build("narrow", **cycler(max_current="20 A"))
    (run,) = house.submit(PULSE, anyway=True)
    house.build("wide")
    house.finish()
    assert house.run(run).channel == "wide/1"


def test_pins_are_kept(house):
    for name in "abc":
        house.build(name)
    runs = house.submit(REST, cells="WXYZ", racks=["b"], channels=["c/2"])
    house.finish()
    assert {house.run(run).channel for run in runs} == {"b/1", "b/2", "c/2"}


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda house: house.cut.add("r"), "the rack r is offline"),
        (lambda house: house.do.set_service("r/1", False, "loose lead"), "out of service: loose lead"),
        (lambda house: house.core.ledger.alarm("r/1", "smoke", "smoke"), "an alarm that is not acknowledged"),
        (lambda house: house.driver().inject("silent"), "does not answer"),
        (lambda house: house.chamber().inject("silent"), "does not answer"),
    ],
)
def test_a_channel_in_trouble_gets_no_run(house, spoil, reason):
    house.build(chambers=[1], operator="human", speed=1)
    spoil(house)
    house.run_until(lambda: house.clock.time > 130, step_s=1)
    (run,) = house.submit(REST)
    house.step()
    assert house.view(run).state == "queued"
    assert reason in house.reason(run)


@pytest.mark.parametrize("instrument", ["cycler", "c1"])
def test_an_instrument_past_its_calibration_needs_a_recorded_override(house, instrument):
    house.build(**{instrument: OVERDUE})
    (run,) = house.submit(REST)
    house.wait(2)
    assert f"the calibration of r/{instrument} is overdue" in house.reason(run)
    house.do.override_calibration(Override(instrument=f"r/{instrument}", reason="checked by hand", days=0.0005))
    house.finish()
    assert house.deviations(run) == [
        f"r/{instrument} is past its calibration date: checked by hand (allowed by tester)"
    ]
    assert ("tester", "override calibration") in [(entry.who, entry.action) for entry in house.source(run).audit]
    house.wait(45)
    (later,) = house.submit(REST)
    house.wait(2)
    assert "overdue" in house.reason(later)


def test_a_run_whose_cell_is_not_loaded_leaves_a_rack_that_has_gone(house):
    house.build("a", operator="human")
    (run,) = house.submit(REST)
    house.build("b", operator="human")
    house.cut.add("a")
    house.run_until(lambda: house.run(run).channel == "b/1", within_s=90)


def test_higher_priority_goes_first(house):
    runs = [
        house.submit(REST, cells=[cell], priority=priority)[0] for cell, priority in (("L", -1), ("M", 0), ("H", 5))
    ]
    house.build(chambers=[1])
    house.finish()
    assert order_of_starts(house) == runs[::-1]


def test_waiting_raises_a_campaigns_rank(house):
    (old,) = house.submit(REST, cells=["OLD"])
    house.clock.time += 3 * AGEING_S
    (urgent,), (new,) = house.submit(REST, cells=["URGENT"], priority=4), house.submit(REST, cells=["NEW"], priority=2)
    house.build(chambers=[1])
    house.finish()
    assert order_of_starts(house) == [urgent, old, new]


def test_a_stream_of_room_temperature_runs_does_not_starve_a_cold_one(house):
    house.build()
    house.submit([{"rest": "3 min"}], cells=["FIRST"])
    house.wait(2)
    (cold,) = house.submit(at(0), cells=["COLD"])
    stream = [house.submit([{"rest": f"{100 + 70 * n} s"}], cells=[f"S{n}"])[0] for n in range(4)]
    house.finish()
    assert order_of_starts(house)[1:] == [cold, *stream]


def test_a_cell_keeps_its_channel_and_its_order_through_tests_at_different_temperatures(house):
    house.build(chambers=[2, 1])
    runs = [house.run(run) for run in house.submit(REST, at(45), at(0), cells="VWXYZ")]
    house.finish()
    for cell in "VWXYZ":
        own = [run for run in runs if run.cell == cell]
        assert len({run.channel for run in own}) == 1
        assert [run for run in order_of_starts(house) if house.run(run).cell == cell] == [run.id for run in own]


def test_a_cell_waits_in_its_holder_only_so_long_while_another_chamber_is_free(house):
    house.build(chambers=[2, 1], operator="human")
    _, second, slow, _ = house.submit([{"rest": "5 min"}], at(45), cells=["A1", "A2"])
    house.load("A1", "A2")
    house.until_state(slow, "running")
    house.do.pause(slow)
    house.run_until(lambda: "keeps its channel" in house.reason(second))
    house.core.floor.runs[second].cell_free_at -= KEEP_S
    house.run_until(lambda: house.run(second).channel == "r/3", within_s=15)
    assert [(chore.action, chore.cell, chore.channel) for chore in house.chores] == [
        ("unload", "A1", "r/1"),
        ("load", "A1", "r/3"),
    ]


def test_an_abuse_run_is_alone_in_its_chamber_and_needs_its_name(house):
    house.build(channel={"1": {"abuse": True}, "2": {"abuse": True}})
    first, second = house.submit(ABUSE, cells=["A1", "A2"])
    (plain,) = house.submit(REST, cells=["P"])
    house.run_until(lambda: house.run(first).asks)
    assert [house.view(run).state for run in (second, plain)] == ["queued"] * 2
    with pytest.raises(InputError, match="wanted the name of run 1: A1:"):
        prompts.arm(house.core.ledger, "tester", house.run(first), "yes")
    house.cut.add("r")
    house.wait(7)
    with pytest.raises(InputError, match="offline"):
        prompts.arm(house.core.ledger, "tester", house.run(first), house.run(first).name)
    assert not house.samples(first)["current"].any()


def test_no_test_begins_beside_a_cell_that_has_been_abused(house):
    house.build(operator="human", channel={"1": {"abuse": True}})
    (abused,), (plain,) = house.submit(ABUSE), house.submit(REST, cells=["P"])
    house.load("A1")
    house.run_until(lambda: house.run(abused).asks)
    prompts.arm(house.core.ledger, "tester", house.run(abused), house.run(abused).name)
    house.load("P")
    house.wait(3)
    assert house.reason(plain) == "A1 must first be taken out of r/c1"
    house.do_chores()
    house.until_state(plain, "completed")


def test_two_cells_change_places_between_stations(house):
    house.build(chambers=[1, 1], operator="human", channel={"2": {"stations": ["shaker"]}})
    runs = house.submit([*REST, {"move": "shaker"}, {"rest": "5 min"}, {"move": "cycler"}, *PULSE], cells=["A1", "A2"])
    house.run_until(lambda: house.do_chores() or not house.core.floor.runs)
    for run in runs:
        assert [place.channel for place in house.run(run).placements] == ["1", "2", "1"]
        assert house.run(run).state == "completed"
    assert "Move the cell A1 to a shaker station" in house.notices("prompt")


def test_the_forecast_lets_runs_that_share_temperatures_end_together(house):
    house.build(operator="human")
    (quick,), (slow,) = (
        house.submit([*REST, *at(45)], cells=["Q"]),
        house.submit([{"rest": "3 h"}, *at(45)], cells=["S"]),
    )
    (cold,), (held,) = house.submit(at(0), cells=["C"]), house.submit(REST, cells=["H"])
    house.do.pause(held)
    forecast = Forecast(house.core.floor, 0.0)
    forecast.play(1000)
    stays = forecast.stays
    assert stays[quick].end == stays[slow].end == stays[cold].start > 3 * 3600
    assert (held in stays, forecast.reasons[held]) == (False, "paused by tester")
    assert not any(run.channel for run in house.core.floor.runs.values()), "the forecast works on a copy"
