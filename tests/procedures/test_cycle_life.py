"""Clause 7.8: its rules, and each way that it can end."""

from itertools import groupby, pairwise

import pytest
from pytest import approx

from cellrack_schemas.record import EventKind
from support.bench import run
from support.cells import BEV, BEV_BLOCK, HEV, HEV_BLOCK, cell_of


def cycle_life(cell, **parameters):
    return run("iec62660-1/cycle-life", cell, {"days": 0.1, "rounds": 2} | parameters)


def profiles(bench):
    """The steps of each profile that was begun."""
    found = []
    for step in bench.steps:
        if step.row == 1:
            found.append([])
        if step.row:
            found[-1].append(step)
    return found


def rounds(bench, quantity):
    return [result.conditions["round"] for result in bench.results(quantity)]


def test_a_bev_cycle_has_its_five_phases_and_ends_on_condition_a():
    bench = cycle_life(BEV)
    assert (bench.outcome, bench.texts(EventKind.DEVIATION)) == (("completed", "condition A"), [])
    assert bench.value("test_power") == approx(3 * bench.value("energy"))
    assert (rounds(bench, "capacity"), rounds(bench, "dynamic_capacity")) == ([0, 1, 2], [0, 0, 1, 2])
    dynamic = bench.value("dynamic_capacity", temperature_c=45)
    start = next(index for index, step in enumerate(bench.steps) if step.label.startswith("Phase 1"))
    phases = [list(steps) for _, steps in groupby(bench.steps[start:], lambda step: step.label)][:5]
    assert [steps[0].label[:9] for steps in phases] == ["Phase 1: ", "Phase 2: ", "Profile A", "Profile B", "Profile A"]
    taken = [-sum(step.charge_ah for step in steps) / dynamic for steps in phases]
    assert (taken[2], sum(taken[2:])) == (approx(0.5, abs=0.05), approx(0.8, abs=1e-3))
    hours = sum(step.duration_s for steps in phases[:4] for step in steps) / 3600
    assert bench.value("cycling_time", round=1) == approx(hours)
    begun = sum(step.row == 1 for steps in (phases[2], phases[4]) for step in steps)
    assert [bench.value(name) for name in ("cycles", "profile_a_count", "profile_b_count")] == [2, 2 * begun, 2]


def test_the_makers_maximum_power_bounds_the_test_power():
    cell = cell_of(BEV_BLOCK, power={"max": "500 W", "max_at_low_soc": "450 W"})
    assert cycle_life(cell, rounds=1).value("test_power") == approx(360)


def test_a_charge_row_holds_the_upper_voltage_limit():
    bench = run("iec62660-1/bev-profile", cell_of(BEV_BLOCK, {"resistance": "2 mohm"}), soc=0.99)
    row = bench.steps[3]
    assert (row.duration_s, row.end_voltage, max(s.voltage for s in bench.samples)) == approx((8, 4.2, 4.2))


@pytest.mark.parametrize(("block", "fade"), [(BEV_BLOCK, "2.5 %"), (HEV_BLOCK, "1 %")], ids=["BEV", "HEV"])
def test_fade_ends_the_test_on_condition_b(block, fade):
    bench = cycle_life(cell_of(block, {"fade": fade}), rounds=12, threshold="90 %")
    first, *_, last = [result.value for result in bench.results("capacity")]
    assert bench.outcome == ("completed", "condition B")
    assert last < 0.9 * first
    assert bench.value("rounds") < 12


WARM = {"thermal": {"heat_capacity": "300 J/K", "conductance": "0.3 W/K"}}


def test_the_agreed_temperature_ends_a_bev_test_on_condition_c():
    bench = cycle_life(cell_of(BEV_BLOCK, WARM), end_temperature="48 degC")
    assert bench.outcome == ("completed", "condition C")
    assert max(sample.temperature for sample in bench.samples) == approx(48, abs=0.1)
    assert bench.value("rounds") == 0


def test_the_lower_voltage_limit_ends_a_bev_test_after_a_last_measurement():
    bench = cycle_life(BEV, row_16_duration="20 min", days=5)
    (hill,) = [steps for steps in profiles(bench) if steps[0].label == "Profile B"]
    assert bench.outcome == ("completed", "lower voltage limit")
    assert (hill[-1].row, hill[-1].end_reason) == (16, "voltage <= 3 V")
    assert rounds(bench, "power") == [0, 1]


@pytest.mark.parametrize(("block", "row", "nominal"), [(BEV_BLOCK, 20, 44), (HEV_BLOCK, 16, 42)], ids=["BEV", "HEV"])
def test_the_makers_temperature_lengthens_the_last_row(block, row, nominal):
    bench = cycle_life(cell_of(block, WARM), rounds=1, upper_temperature="47.5 degC")
    longer = [step for step in bench.steps if step.row == row and step.duration_s > nominal + 0.5]
    assert bench.outcome == ("completed", "condition A")
    assert bench.value("lengthened_rows") == len(longer)
    assert bench.value("longest_last_row") == approx(max(step.duration_s for step in longer))
    ends = {sample.step: sample.temperature for sample in bench.samples}
    assert ends[longer[0].step] == approx(47, abs=0.05)


def test_an_hev_day_alternates_between_the_switching_voltages():
    bench = cycle_life(HEV, days=1)
    assert (bench.outcome, bench.texts(EventKind.DEVIATION)) == (("completed", "condition A"), [])
    assert (rounds(bench, "power"), rounds(bench, "capacity")) == ([0, 1, 2], [0, 2])
    low, high = bench.value("switching_voltage_low"), bench.value("switching_voltage_high")
    from_30, from_80, *cycled = profiles(bench)
    assert (low, high) == (min(step.end_voltage for step in from_30), max(step.end_voltage for step in from_80))
    assert {len(steps) for steps in cycled} == {16}
    assert len(cycled) == 2 * 22 * 12 == bench.value("discharge_rich_count") + bench.value("charge_rich_count")

    def reaches(steps):
        voltages = [step.end_voltage for step in steps]
        return min(voltages) <= low if steps[0].label.startswith("Discharge") else max(voltages) >= high

    assert all(reaches(one) == (one[0].label != following[0].label) for one, following in pairwise(cycled[:264]))
    reached = bench.value("switching_voltage_low_count") + bench.value("switching_voltage_high_count")
    assert reached == sum(map(reaches, cycled)) > 10
    assert [step.duration_s for step in bench.steps if step.label == "Daily rest"] == [7200] * 2
    assert 16 * 3600 - 1 <= cycled[0][0].start_s - sum(from_80[-1][7:9]) <= 24 * 3600


def test_switching_voltages_are_clipped_to_the_limits_which_are_held():
    bench = cycle_life(cell_of(HEV_BLOCK, {"resistance": "3.5 mohm"}), rounds=1, days=0.5)
    assert (bench.value("switching_voltage_low"), bench.value("switching_voltage_high")) == approx((3.0, 4.2))
    assert bench.value("switching_voltage_high_count") >= 1
    assert all(3.0 - 1e-9 <= step.end_voltage <= 4.2 + 1e-9 for steps in profiles(bench) for step in steps)


def test_a_maximum_current_under_20_it_replaces_two_rows():
    bench = cycle_life(cell_of(HEV_BLOCK, current={"max_discharge": "16 It", "max_charge": "15 It"}), rounds=1)
    down, up, *_ = ([-step.setpoint / 6 for step in steps] for steps in profiles(bench))
    assert (down[0], down[5], down[8], up[4], up[1]) == approx((16, -8, 15, 16, -8))
    assert not any("reduced" in text for text in bench.deviations)
    assert "96 A" in bench.texts(EventKind.NOTE)[0]


def test_other_rows_beyond_the_cells_limits_are_reduced_as_a_deviation():
    bench = cycle_life(cell_of(HEV_BLOCK, current={"max_discharge": "20 It", "max_charge": "13 It"}), rounds=1)
    assert max(sample.current for sample in bench.samples) == approx(78)
    assert any("Discharge-rich profile: row 5 reduced" in text for text in bench.deviations)
