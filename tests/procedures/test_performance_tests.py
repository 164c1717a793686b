"""IEC 62660-1 on ideal cells, against figures worked out on paper."""

import pytest
from pytest import approx

from cellrack_procedures import library
from cellrack_procedures.compiler import compile_text
from cellrack_procedures.program import unpack
from cellrack_schemas.record import EventKind
from support.bench import run
from support.cells import BEV, BEV_BLOCK, HEV, HEV_BLOCK, cell_of, usable_ah
from support.refusals import refusal

ONE_POINT = {"conditions": [{"soc": "50 %", "temperature": "25 degC"}]}
ONLY = {"iec62660-1/efficiency-pulse": HEV, "iec62660-1/hev-profile": HEV, "iec62660-1/efficiency-fast-charge": BEV}
PART_1 = [name for name in library.names() if name.startswith("iec62660-1/")]
both = pytest.mark.parametrize("cell", [BEV, HEV], ids=["BEV", "HEV"])


def ocv(cell, soc_percent, more_ah=0.0):
    full = 1 - cell.charge.cutoff * cell.model.resistance / 1.2
    return 3 + 1.2 * (full + ((soc_percent / 100 - 1) * cell.it + more_ah) * 3600 / cell.model.capacity)


def clean(name, cell, parameters=None):
    bench = run(f"iec62660-1/{name}", cell, parameters)
    assert bench.outcome == ("completed", "finished")
    assert bench.texts(EventKind.DEVIATION) == []
    return bench


@pytest.mark.parametrize("name", PART_1)
def test_the_printed_file_is_the_procedure_and_has_no_deviations(name):
    cell = ONLY.get(name, BEV)
    built_in, copy = compile_text(name, cell), compile_text(library.text(name), cell)
    assert (copy.name, copy.deviations, copy.needs) == (name, [], built_in.needs)
    assert [node.kind for node in copy.nodes.values()] == [node.kind for node in built_in.nodes.values()]
    assert unpack(built_in.packed).root == built_in.root


def test_a_changed_copy_does_not_pass_for_the_standard():
    changed = library.text("iec62660-1/energy").replace("cell.standard_current", "1 It")
    assert "changed copy" in compile_text(changed, BEV).deviations[0]


@pytest.mark.parametrize(
    ("name", "parameters", "departs"),
    [
        ("capacity", {"temperatures": ["-20 degC", "0 degC", "25 degC", "45 degC"]}, None),
        ("capacity", {"currents": ["It/3", "0.2 It", "1 It"]}, None),
        ("capacity", {"currents": ["It/3", "2 It"]}, "currents is [16.667 A, 100 A]"),
        ("capacity", {"temperatures": "25 degC"}, "also requires 0 °C, 45 °C"),
        ("cycle-life", {"temperature": "25 degC", "n": "2/h"}, None),
        ("cycle-life", {"rounds": 2}, "rounds is 2; the standard has 6"),
        ("efficiency", {"rest": "3 h"}, None),
        ("efficiency", {"rest": "5 h"}, "the standard asks for"),
        ("charge-retention", {"soc": "80 %"}, None),
    ],
)
def test_only_a_parameter_that_departs_from_the_standard_is_a_deviation(name, parameters, departs):
    program = compile_text(f"iec62660-1/{name}", BEV, parameters)
    assert [departs in text for text in program.deviations] == ([True] if departs else [])
    assert all(parameter.standard for parameter in program.parameters) == (not departs)


def test_a_departure_in_a_call_from_a_labs_procedure_is_a_deviation_too():
    text = "- {call: iec62660-1/capacity, with: {temperatures: %s}}"
    assert compile_text(text % "25 degC", BEV).deviations == []
    assert "(in iec62660-1/capacity)" in compile_text(text % "10 degC", BEV).deviations[0]


@both
def test_capacity(cell):
    bench = clean("capacity", cell)
    for celsius in (0, 25, 45):
        (result,) = bench.results("capacity", temperature_c=celsius)
        samples = [sample for sample in bench.samples if sample.step == result.steps[0]]
        assert result.value == approx(usable_ah(cell), rel=1e-4)
        assert {sample.temperature for sample in samples} == {celsius}
        assert len(samples) > (samples[-1].time - samples[0].time) / 5
    assert bench.program.estimate_s == approx(bench.state.time, rel=0.25)


@both
def test_energy(cell):
    bench = clean("energy", cell)
    volts = (ocv(cell, 100) - cell.standard_current * cell.model.resistance + 3) / 2
    assert bench.value("average_voltage") == approx(volts, rel=1e-4)
    assert bench.value("energy_per_mass") == approx(volts * usable_ah(cell) / cell.mass, rel=1e-4)
    assert bench.value("energy_per_volume") == approx(volts * usable_ah(cell) / cell.size.volume / 1000, rel=1e-4)


def test_densities_are_left_out_without_mass_and_size():
    bench = clean("energy", cell_of(BEV_BLOCK, mass=None, size=None))
    assert [result.quantity for result in bench.results()] == ["capacity", "average_voltage", "energy"]


@both
def test_power(cell):
    bench = clean("power", cell)
    _, _, down, up, _, _ = cell.limits
    for soc, celsius in [(20, 25), (50, -20), (50, 0), (50, 25), (50, 40), (80, 25)]:
        point = {"soc_percent": soc, "temperature_c": celsius}
        low = ocv(cell, soc, -down / 360) - down * cell.model.resistance
        high = ocv(cell, soc, (up - down) / 360) + up * cell.model.resistance
        assert bench.value("power", **point) == approx(low * down, rel=1e-4)
        assert bench.value("regenerative_power_per_mass", **point) == approx(high * up / cell.mass, rel=1e-4)


def test_power_takes_a_table_where_it_has_a_row_and_annex_c_elsewhere():
    table = [{"soc": "50 %", "temperature": "25 degC", "current": "150 A"}]
    bench = clean("power", cell_of(BEV_BLOCK, current={"max_discharge": table}), ONE_POINT)
    (power,), (regenerative,) = bench.results("power"), bench.results("regenerative_power")
    assert (power.value, power.note) == (approx(150 * (ocv(BEV, 50, -150 / 360) - 0.12), rel=1e-4), "")
    assert "estimated" in regenerative.note
    assert regenerative.value == approx(4.2 * (4.2 - ocv(BEV, 50)) / 0.0008, rel=0.1)


def test_a_pulse_that_is_cut_short_gives_no_figure_and_says_so():
    bench = run("iec62660-1/power", cell_of(BEV_BLOCK, {"resistance": "3.5 mohm"}), ONE_POINT)
    assert not bench.results("power") and not bench.results("power_per_mass")
    assert bench.results("regenerative_power")
    assert ["cut short by the lower voltage limit" in text for text in bench.texts(EventKind.DEVIATION)] == [True]


@pytest.mark.parametrize(
    ("cell", "amperes"),
    [(BEV, [50 / 3, 50, 100]), (HEV, [2, 6, 30, 60]), (cell_of(HEV_BLOCK, {"resistance": "12 mohm"}), [2, 6, 30])],
    ids=["a level over the maximum", "all levels", "a point beyond a limit"],
)
def test_current_voltage_line(cell, amperes):
    bench = clean("current-voltage", cell, ONE_POINT)
    pulses = [step.setpoint for step in bench.steps if "pulse" in step.label and step.end_reason == "time"]
    assert pulses == approx([sign * level for level in amperes for sign in (-1, 1)])
    slope = cell.model.resistance + 1.2 * 10 / cell.model.capacity
    assert bench.value("internal_resistance", direction="discharge") == approx(slope, rel=1e-3)
    assert bench.value("internal_resistance", direction="charge") == approx(cell.model.resistance, rel=1e-3)
    assert bench.value("power", direction="discharge") == approx(3 * (ocv(cell, 50) - 3) / slope, rel=1e-3)


def test_one_level_gives_no_line_and_says_so():
    cell = cell_of(BEV_BLOCK, current={"max_discharge": "200 A", "max_charge": "30 A"})
    bench = run("iec62660-1/current-voltage", cell)
    assert {result.conditions["direction"] for result in bench.results()} == {"discharge"}
    assert bench.deviations == [
        "There is no charge line, as fewer than two levels are within the cell's maximum of 30 A"
    ]


def test_a_line_that_one_point_lacks_is_named_with_that_point():
    cell = cell_of(BEV_BLOCK, {"resistance": "15 mohm"}, current=None)
    for name in ("current-voltage", "power"):
        said = run(f"iec62660-1/{name}", cell, ONE_POINT).texts(EventKind.DEVIATION)
        assert any("no charge line at 50 % SOC and 25 °C" in text for text in said)
        assert not any("an input is missing" in text for text in said)


def test_events_state_conditions_in_words():
    bench = run("iec62660-1/capacity", BEV, {"temperatures": ["0 degC"]})
    assert bench.texts(EventKind.RESULT) == ["capacity (0 °C, 16.67 A): 51.4 Ah"]


def test_a_rest_between_pulses_goes_on_until_the_cell_has_cooled():
    cell = cell_of(HEV_BLOCK, {"thermal": {"heat_capacity": "5 J/K", "conductance": "0.005 W/K"}})
    bench = clean("current-voltage", cell, ONE_POINT)
    pulses = {step.step for step in bench.steps if "pulse" in step.label}
    at_start = {sample.step: sample.temperature for sample in reversed(bench.samples) if sample.step in pulses}
    assert max(at_start.values()) == approx(27, abs=0.01)


LEAKY = cell_of(HEV_BLOCK, {"self_discharge": "1 %/day"})


def test_charge_retention():
    bench = clean("charge-retention", LEAKY, {"days": 3})
    assert bench.value("charge_retention") == approx(100 * (1 - 3 * 0.0624 / (usable_ah(HEV) - 3)), abs=0.05)
    assert [step.duration_s for step in bench.steps if step.label == "Storage at 45 °C"] == approx([3 * 86400])


def test_storage_life():
    bench = clean("storage-life", LEAKY, {"days": 1})
    assert [result.conditions["round"] for result in bench.results("power")] == [0, 1, 2, 3, 4]
    assert bench.value("capacity", round=0) == approx(usable_ah(HEV), rel=2e-3)
    assert bench.value("retained_capacity", round=4) == approx(usable_ah(HEV) - 3 - 0.0624, rel=5e-3)
    assert bench.value("time_at_room_temperature") == approx(4, abs=0.1)


def partial_efficiency(cell, soc, amperes):
    middle = (
        3 + cell.standard_current * cell.model.resistance + 1.2 * soc / 2 * cell.rated_capacity / cell.model.capacity
    )
    return 100 * (middle - cell.standard_current * cell.model.resistance) / (middle + amperes * cell.model.resistance)


@both
def test_efficiency(cell):
    bench = clean("efficiency", cell)
    assert bench.value("coulomb_efficiency", soc_percent=100) == approx(100, abs=0.01)
    assert bench.value("energy_efficiency", soc_percent=70) == approx(
        partial_efficiency(cell, 0.7, cell.charge.current), abs=0.01
    )


def test_efficiency_by_temperature_keeps_the_makers_limits_for_a_cold_cell():
    cold = [{"below": "10 degC", "current": "5 A"}, {"below": "-10 degC", "current": "0 A"}]
    bench = run("iec62660-1/efficiency-temperature", cell_of(BEV_BLOCK, charge=BEV_BLOCK["charge"] | {"cold": cold}))
    assert [step.setpoint for step in bench.steps if step.label == "Charge to 100 % SOC"] == [5, 25]
    assert bench.value("energy_efficiency", temperature_c=0) > bench.value("energy_efficiency", temperature_c=45)
    assert bench.deviations == ["There are no figures for -20 °C, where the maker forbids charging"]
    assert [step.duration_s for step in bench.steps if step.label.startswith("Soak")] == approx([16 * 3600] * 2)


def test_fast_charge_efficiency():
    bench = clean("efficiency-fast-charge", BEV)
    assert bench.value("energy_efficiency", soc_percent=80) == approx(partial_efficiency(BEV, 0.8, 100), abs=0.01)
    assert "agree on a lower one" in refusal("iec62660-1/efficiency-fast-charge", BEV, {"charge_current": "3 It"})


def test_a_fast_charge_ends_early_at_the_voltage_limit():
    bench = clean("efficiency-fast-charge", cell_of(BEV_BLOCK, {"resistance": "4 mohm"}))
    assert "ended the fast charge after 63.5" in bench.texts(EventKind.NOTE)[0]


@pytest.mark.parametrize(("milliohms", "amperes"), [(1, 60), (12, 30)])
def test_pulse_efficiency_at_the_highest_current_that_stays_within_the_limits(milliohms, amperes):
    cell = cell_of(HEV_BLOCK, {"resistance": f"{milliohms} mohm"})
    middle, drop = ocv(cell, 50, -amperes / 720), amperes * milliohms / 1000
    efficiency = clean("efficiency-pulse", cell, ONE_POINT).value("energy_efficiency", current_a=amperes)
    assert efficiency == approx(100 * (middle - drop) / (middle + drop), abs=0.02)
