import numpy as np
import pytest

from cellrack_analysis import survey
from cellrack_analysis.results import results_document
from cellrack_procedures import program as p
from cellrack_schemas.control import Mode
from cellrack_schemas.record import EventKind
from support.recorded import (
    CELL,
    GOOD,
    capacity_at,
    chamber,
    charge,
    current,
    discharge,
    placement,
    program_of,
    record,
    rest,
    stabilise,
    until,
)
from support.sim_cells import THERMAL, modelled

CAPACITY = program_of(*capacity_at(0))
ABUSE = CELL.limits._replace(max_voltage=9.0, max_temperature=200.0)


def lines(source):
    return {line["name"]: line for line in results_document(source)["conformity"]}


def missed(source):
    return {name for name, line in lines(source).items() if line["verdict"] == "not met"}


def pausing(began, ended):
    return {began: lambda it: it.pause("by an operator"), ended: lambda it: it.resume()}


def test_a_sound_run_meets_every_line():
    document = results_document(record(CAPACITY))
    assert {line["verdict"] for line in document["conformity"]} == {"met"}
    assert len(document["conformity"]) == 12
    assert document["deviations"] == []


@pytest.mark.parametrize("gain", [1.02, 0.98])
def test_a_current_two_per_cent_off_fails_its_line_alone(gain):
    source = record(CAPACITY, gain=gain)
    assert missed(source) == {"current"}
    (deviation,) = results_document(source)["deviations"]
    assert "Current within 1 %" in deviation and "error was 2 %" in deviation


def test_a_current_just_within_its_tolerance_passes():
    assert missed(record(CAPACITY, gain=1.009)) == set()


def test_a_drifting_chamber_fails_its_line_with_the_time_outside():
    source = record(program_of(rest(4 * 3600)), drift=lambda time: time / 3600)
    assert missed(source) == {"ambient_temperature"}
    assert "Outside ±2 K for 2 h of 4 h" in lines(source)["ambient_temperature"]["evidence"]
    assert "4.00 K, in step 1 at 25 °C" in results_document(source)["deviations"][0]


def test_a_chamber_that_never_arrives_fails():
    assert missed(record(program_of(chamber(45), rest(5 * 3600)), drift=lambda _: -3)) == {"ambient_temperature"}


def test_approaches_and_ramps_are_reported_but_are_no_miss():
    too_steep = p.Chamber(points=[(0, -20), (120, 60)])
    line = lines(record(program_of(chamber(-20), rest(1800), too_steep, rest(1800))))["ambient_temperature"]
    assert line["verdict"] == "met"
    assert "on ramps" in line["evidence"] and "on the way to a target" in line["evidence"]


def test_the_air_is_not_judged_in_a_pause_but_at_once_after_it():
    def run(warm_until):
        return record(program_of(rest(3600)), drift=lambda t: 5 * (700 < t < warm_until), at=pausing(600, 1200))

    assert missed(run(1100)) == set()
    assert missed(run(1400)) == {"ambient_temperature"}


def test_self_heating_is_no_miss():
    source = record(program_of(current(-200, 300), cell=modelled(thermal=THERMAL)))
    assert source.rows["temperature"].max() > 30
    assert missed(source) == set()


def test_without_a_reading_of_the_air_it_is_not_verifiable():
    source = record(CAPACITY)
    source.rows["ambient"] = np.nan
    assert lines(source)["ambient_temperature"]["verdict"] == "not verifiable"
    assert results_document(source)["deviations"] == []


def test_settling_is_no_miss_but_a_later_dip_is():
    source = record(program_of(current(-50, 10, log=p.Logging(every=0.5))))
    source.rows["current"][:2] = 0, -40
    assert lines(source)["current"]["verdict"] == "met"
    source.rows["current"][10] = -49
    assert lines(source)["current"]["verdict"] == "not met"


@pytest.mark.parametrize(
    "step",
    [
        current(0.0, 60),
        current(-100, 1500, floor=3.2),
        current(100, 1500, ceiling=["+", 4.0, 0.0]),
        p.Step(mode=Mode.POWER, value=-300, duration=1500, floor=3.2),
        p.Step(mode=Mode.POWER, value=-300, duration=600, max_current=50),
        p.Step(mode=Mode.VOLTAGE, value=4.0, duration=3600, max_current=25),
        p.Step(mode=Mode.VOLTAGE, value=3.3, duration=3600, max_current=["+", 25.0, 0.0]),
        p.Profile(mode=Mode.POWER, durations=[5, 10, 400], values=[-100, 0, 400], ceiling=3.8),
        p.Block(body=[rest(70)], passes=None, duration=100),
        p.Profile(mode=Mode.CURRENT, durations=[5, 5], values=[9, 0], lengthen_while=["<", ["signal", "time"], 30.0]),
    ],
)
def test_clamps_bounds_and_planned_changes_of_time_are_no_miss(step):
    document = results_document(record(program_of(step)))
    assert (document["state"], document["deviations"]) == ("completed", [])


def test_power_and_voltage_have_their_own_lines():
    power = p.Step(mode=Mode.POWER, value=-100, duration=60)
    assert missed(record(program_of(power), gain=1.02)) == {"power"}
    assert missed(record(program_of(p.Step(mode=Mode.VOLTAGE, value=3.62, duration=60)), gain=1.002)) == {"voltage"}


def test_a_clamp_that_is_held_too_low_is_the_voltage_s_miss():
    source = record(program_of(charge()))
    source.rows["voltage"] = np.minimum(source.rows["voltage"], 4.19)
    assert missed(source) == {"voltage"}


def test_abuse_steps_are_not_judged():
    abuse = p.Block(limits=ABUSE, body=[current(50, 600)])
    source = record(program_of(rest(60), p.Arm(text="arm"), abuse, rest(60)), gain=0.5, drift=lambda t: 30 * (t > 99))
    source.rows["temperature"][source.rows["time"] > 300] = np.nan
    assert missed(source) == set()


@pytest.mark.parametrize(("late_s", "expected"), [(0.009, set()), (0.02, {"time"})])
def test_a_ten_second_pulse_may_be_ten_milliseconds_off(late_s, expected):
    assert missed(record(program_of(current(-50, 10)), late_s=late_s)) == expected


def test_a_paused_step_is_not_too_short():
    assert missed(record(program_of(rest(3600), rest(60)), at=pausing(600, 1200))) == set()


def test_a_pause_can_overrun_a_rest_window():
    program = program_of(rest(3600, at_most=4000), current(-1, 10))
    assert missed(record(program, at=pausing(600, 900))) == set()
    line = lines(record(program, at=pausing(600, 1200)))["rest_windows"]
    assert line["verdict"] == "not met"
    assert "1 of 1 rest" in line["evidence"] and "after 1 h 10 min" in line["evidence"]


def test_a_skipped_stabilisation_fails():
    assert missed(record(program_of(stabilise()), at={600: lambda it: it.skip()})) == {"stabilisation"}


@pytest.mark.parametrize(
    ("column", "rows", "celsius", "cause"),
    [("temperature", -1, 28, "ended 3.00 K"), ("temperature", -50, 26.5, "by 1.50 K"), ("ambient", -50, 28, "the air")],
)
def test_a_stabilisation_is_verified_from_the_samples(column, rows, celsius, cause):
    source = record(program_of(stabilise()))
    source.rows[column][rows] = celsius
    line = lines(source)["stabilisation"]
    assert line["verdict"] == "not met" and cause in line["evidence"]


def test_a_lost_sample_misses_the_interval():
    source = record(program_of(rest(600)))
    source.rows = np.delete(source.rows, 5)
    assert missed(source) == {"sampling"}
    assert "60 s where 30 s is asked" in lines(source)["sampling"]["evidence"]


def test_lost_steps_and_readings_break_the_record():
    source = record(program_of(rest(60), rest(60)))
    source.rows = source.rows[source.rows["step"] == 2]
    source.rows["temperature"][1] = np.nan
    evidence = lines(source)["recording"]["evidence"]
    assert evidence == "No samples are stored for 1 step. A reading is missing in 1 sample."


def test_a_gap_is_a_miss_unless_the_cell_was_being_moved():
    def outage(interpreter):
        interpreter.pause("restart")
        interpreter.gap(interpreter.state.time + 90)
        interpreter.resume()

    assert missed(record(program_of(rest(600)), at={100: outage})) == {"recording"}
    moved = record(program_of(rest(60))).tell(EventKind.GATE, gate="move").tell(EventKind.GAP, duration_s=900)
    assert missed(moved) == set()


@pytest.mark.parametrize("counter", ["charge_ah", "energy_wh"])
def test_a_counter_that_disagrees_with_the_samples_fails(counter):
    source = record(program_of(discharge()))
    (step,) = source.step_records
    source.step_records = [step._replace(**{counter: 1.015 * getattr(step, counter)})]
    assert missed(source) == {"counters"}


def test_the_counters_may_know_better_when_the_current_changed_between_two_samples():
    source = record(program_of(current(50, 8)))
    source.rows = source.rows[[0, -1]]
    source.rows["current"][-1] = 40
    assert lines(source)["counters"]["verdict"] == "met"


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({"voltage": {"reading": 0.0005, "offset": 0.002}}, "voltage_accuracy"),
        ({"current": {"reading": 0.0005, "offset": 0.02}}, "current_accuracy"),
        ({"current": {"reading": 0.006}}, "current_accuracy"),
        ({"temperature": 2.2}, "temperature_accuracy"),
        ({"input_resistance": 4e6}, "voltmeter_resistance"),
    ],
)
def test_an_instrument_must_be_good_enough_at_the_values_used(stated, expected):
    source = record(program_of(charge(), discharge()))
    assert missed(source.having(placements=[placement(accuracy=GOOD["accuracy"] | stated)])) == {expected}


def test_an_offset_that_fails_a_small_current_passes_a_large_one():
    instruments = [placement(accuracy={"current": {"offset": 0.02}})]
    assert missed(record(program_of(current(-50, 10))).having(placements=instruments)) == set()


def test_a_recorder_is_judged_only_if_the_procedure_reads_it():
    channel = placement(**GOOD)
    poor = placement(accuracy={"voltage": {"reading": 0.01}}).instruments["chamber"]
    channel.instruments["recorder"] = poor
    recording = {"cycler": p.Needs(min_voltage=3, max_voltage=4.2, recording_s=0.01)}
    assert missed(record(program_of(rest(60))).having(placements=[channel])) == set()
    assert missed(record(program_of(rest(60), needs=recording)).having(placements=[channel])) == {"voltage_accuracy"}


def test_a_calibration_that_ran_out_fails():
    source = record(program_of(rest(60))).having(placements=[placement(calibration={"due": "2027-01-14"})])
    assert missed(source) == {"calibration"}


def test_what_is_not_stated_is_not_verifiable_and_no_deviation():
    source = record(CAPACITY).having(placements=[placement()])
    assert sum(line["verdict"] == "not verifiable" for line in lines(source).values()) == 5
    assert results_document(source)["deviations"] == []


def test_a_lab_s_own_procedure_is_not_held_to_the_standard():
    source = record(program_of(current(-20, until=until("voltage", "<=", 3.4)), clause=""), gain=1.02)
    assert (lines(source)["current"]["verdict"], lines(source)["current"]["binding"]) == ("not met", False)
    assert results_document(source)["deviations"] == []
    source.rows = np.delete(source.rows, [3, 4])
    assert len(results_document(source)["deviations"]) == 1


@pytest.mark.parametrize("rows", [1, 7, 100])
def test_the_size_of_the_pieces_changes_nothing(monkeypatch, rows):
    program = program_of(chamber(20), stabilise(), current(100, 900, ceiling=4.0), chamber(40), rest(1200))
    source = record(program, gain=1.02, drift=lambda time: 3 * (time > 5500), at=pausing(4000, 4100))
    whole = results_document(source)
    assert len(whole["deviations"]) == 2
    monkeypatch.setattr(survey, "PIECE_ROWS", rows)
    assert results_document(source) == whole
