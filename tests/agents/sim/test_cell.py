from math import exp, log, sqrt
from statistics import mean, stdev

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cellrack_agents.sim.cell import SimulatedCell
from cellrack_schemas.control import REST, Mode
from cellrack_schemas.errors import InputError
from support.sim_cells import M50, THERMAL, cell_file, drive, modelled, sheet

COULOMBS = 50 * 3600
TAU = 0.001 * COULOMBS / 1.2
RC = [{"resistance": "2 mohm", "time_constant": "30 s"}]
IDEAL = modelled()


def running(setpoint, data=IDEAL, **start):
    cell = SimulatedCell(data, **start)
    cell.setpoint = setpoint
    return cell


def test_a_cell_arrives_half_full_unless_its_model_says_otherwise():
    assert SimulatedCell(IDEAL).voltage == approx(3.6)
    assert SimulatedCell(modelled(initial_soc="25 %")).voltage == approx(3.3)


def test_an_ideal_cell_is_ocv_plus_ir_at_any_temperature():
    cell = running(drive(-50))
    assert (cell.voltage, cell.current) == approx((3.55, -50))
    cell.advance(360, -20)
    assert (cell.soc, cell.voltage, cell.temperature) == approx((0.4, 3.43, -20))
    cell.setpoint = REST
    assert (cell.voltage, cell.current) == approx((3.48, 0))


@pytest.mark.parametrize("amperes", [50, -50])
@pytest.mark.parametrize("steps", [1, 7, 500])
def test_the_current_tapers_from_a_knee_inside_a_step(amperes, steps):
    cell = running(drive(amperes))
    knee = 0.55 / 1.2 * 3600
    for _ in range(steps):
        cell.advance((knee + 2 * TAU) / steps, 25)
    assert cell.current == approx(amperes * exp(-2), rel=1e-4)
    assert cell.voltage == approx(4.2 if amperes > 0 else 3.0)


def test_a_bound_never_reverses_the_current():
    cell = running(drive(10, high=3.5))
    cell.advance(100, 25)
    assert (cell.current, cell.voltage) == approx((0, 3.6))


def test_a_voltage_is_reached_within_the_current_bound():
    cell = running(drive(3.3, Mode.VOLTAGE, most=20))
    assert cell.current == -20
    cell.advance(3 * 86400, 25)
    assert (cell.voltage, cell.soc, cell.current) == approx((3.3, 0.25, 0), abs=1e-6)


def test_constant_power_takes_the_time_that_its_integral_gives():
    cell = running(drive(-200, Mode.POWER))
    first = cell.voltage
    cell.advance(1000, 25)
    last = cell.voltage
    assert last * cell.current == approx(-200)
    assert COULOMBS / 1.2 * ((first**2 - last**2) / 400 - 0.001 * log(first / last)) == approx(1000, rel=1e-5)


def test_more_power_than_the_cell_has_gives_its_greatest():
    assert running(drive(-1e6, Mode.POWER, low=0)).voltage == approx(1.8)


def test_the_ocv_goes_on_past_both_ends():
    data = modelled(ocv=[[0, 3.0], [10, 3.5], [100, 4.4]])
    assert [SimulatedCell(data, soc=soc).voltage for soc in (-0.1, 1.5)] == approx([2.5, 4.9])


def test_self_discharge_stops_at_empty():
    cell = SimulatedCell(modelled(self_discharge="0.1 %/day"))
    cell.advance(28 * 86400, 45)
    assert cell.soc == approx(0.472)
    cell.advance(1000 * 86400, 45)
    assert cell.soc == approx(0, abs=1e-9)


def test_each_equivalent_full_cycle_takes_its_share():
    cell = SimulatedCell(modelled(fade="1 %"))
    for amperes in (25, -25) * 20:
        cell.setpoint = drive(amperes, low=0, high=9)
        cell.advance(3600, 25)
    before = cell.soc
    cell.advance(72, 25)
    assert before - cell.soc == approx(0.01 / 0.9, rel=1e-4)


def test_an_rc_pair_charges_and_relaxes():
    cell = running(drive(-50), modelled(rc=RC))
    cell.advance(30, 25)
    drop = 0.1 * (1 - exp(-1))
    assert cell.voltage == approx(3.59 - 0.05 - drop)
    cell.setpoint = REST
    cell.advance(60, 25)
    assert cell.voltage == approx(3.59 - drop * exp(-2))


def test_diffusion_runs_a_third_of_its_time_ahead():
    cell = running(drive(-50), modelled(diffusion={"time": "540 s"}))
    cell.advance(900, 25)
    assert cell.voltage == approx(3.0 + 1.2 * (0.25 - 180 / 3600) - 0.05)


def test_the_resistance_follows_arrhenius():
    cell = running(drive(-50), modelled(activation_energy="20 kJ/mol"))
    cell.advance(0, 0)
    assert 3.6 - cell.voltage == approx(0.05 * exp(20e3 / 8.314 * (1 / 273.15 - 1 / 298.15)))


def test_losses_heat_the_cell_and_the_air_cools_it():
    cell = running(drive(-50), modelled(thermal=THERMAL))
    cell.advance(1000, 25)
    rise = 2.5 / 0.5 * (1 - exp(-0.5))
    assert cell.temperature == approx(25 + rise)
    cell.setpoint = REST
    cell.advance(2000, 0)
    assert cell.temperature == approx((25 + rise) * exp(-1))


def test_noise_has_its_size_and_repeats_for_a_seed():
    data = modelled(noise={"voltage": "1 mV", "current": "10 mA", "temperature": "0.1 K"})
    cell, twin, other = (running(drive(-50), data, seed=seed) for seed in "AAB")
    voltages, currents = zip(*(cell.measure() for _ in range(2000)), strict=True)
    temperatures = [cell.measure_temperature() for _ in range(2000)]
    assert [stdev(voltages), stdev(currents), stdev(temperatures)] == approx([0.001, 0.01, 0.1], rel=0.06)
    assert mean(voltages) == approx(3.55, abs=0.004 / sqrt(2000))
    twin.measure_temperature()
    assert twin.measure() == (voltages[0], currents[0]) != other.measure()
    cell.setpoint = REST
    assert cell.measure()[1] == 0


def test_the_spread_makes_cells_differ_by_serial_number():
    data = modelled(spread={"capacity": "1 %", "resistance": "5 %"})
    cells = [running(drive(-50), data, seed=f"A{number}") for number in range(400)]
    assert stdev((3.6 - cell.voltage) / 0.05 for cell in cells) == approx(0.05, rel=0.15)
    for cell in cells:
        cell.advance(360, 25)
    assert stdev(0.1 / (0.5 - cell.soc) for cell in cells) == approx(0.01, rel=0.15)
    assert running(drive(-50), data).voltage == approx(3.55)


@pytest.mark.parametrize("step", [1, 30])
def test_a_hot_cell_runs_away_and_then_cools(step):
    cell = SimulatedCell(modelled(thermal=THERMAL, runaway={"temperature": "120 degC", "rise": "400 K"}))
    onset = 2000 * log(105 / 10)
    cell.advance(onset - 1, 130)
    assert (cell.failed, cell.voltage) == (False, approx(3.6))
    for _ in range(30 // step):
        cell.advance(step, 130)
    assert (cell.voltage, cell.temperature) == (0, approx(516.3, abs=0.2))
    assert cell.measure_temperature() == cell.temperature
    cell.advance(86400, 25)
    assert (cell.voltage, cell.temperature) == approx((0, 25))


def test_an_overcharge_runs_away_and_can_take_the_thermocouple():
    data = modelled(thermal=THERMAL, runaway={"soc": "150 %", "thermocouple_lost": True})
    cell = running(drive(50, high=9), data)
    cell.advance(3599, 25)
    assert not cell.failed
    cell.advance(5, 25)
    assert cell.voltage == approx(0.05)
    assert cell.measure_temperature() > 100
    cell.advance(10, 25)
    assert cell.measure_temperature() is None


def test_a_steep_ocv_reaches_twice_the_voltage_before_twice_the_charge():
    cell = running(drive(50, high=8.5), modelled(ocv=[[0, 3], [100, 4.2], [140, 5], [150, 9]]), soc=1.0)
    cell.advance(1800, 25)
    assert cell.voltage == approx(8.5)


MODELS = [
    IDEAL,
    sheet(),
    modelled(self_discharge="1 %/day", fade="0.5 %"),
    modelled(rc=RC, thermal=THERMAL, activation_energy="20 kJ/mol"),
    cell_file(M50),
]


@given(
    data=st.sampled_from(MODELS),
    mode=st.sampled_from(list(Mode)),
    rate=st.floats(-2, 2),
    soc=st.floats(0.02, 0.98),
    air=st.floats(-20, 45),
    steps=st.lists(st.sampled_from([0.001, 0.1, 1, 7, 30, 30, 600, 3600]), min_size=2, max_size=12),
)
def test_splitting_an_advance_changes_nothing(data, mode, rate, soc, air, steps):
    value = {Mode.POWER: rate * data.it * 3.6, Mode.VOLTAGE: 3.6 + rate / 4}.get(mode, rate * data.it)
    whole, split = (running(drive(value, mode, most=2 * data.it), data, soc=soc) for _ in range(2))
    whole.advance(sum(steps), air)
    for step in steps:
        split.advance(step, air)
    close = 30 if data.model and data.model.activation_energy else 1
    assert split.soc == approx(whole.soc, abs=1e-5 * close)
    assert split.voltage == approx(whole.voltage, abs=2e-5 * close)
    assert split.current == approx(whole.current, abs=1e-4 * close * data.it)
    assert split.temperature == approx(whole.temperature, abs=0.05)


@pytest.mark.parametrize("failed", [False, True])
def test_a_restored_cell_goes_on_exactly_as_the_saved_one(failed):
    data = modelled(rc=RC, thermal=THERMAL, fade="1 %", noise={"voltage": "1 mV"}, runaway={})
    cell, copy = (running(drive(-50, low=-1), data, seed="A") for _ in range(2))
    cell.advance(100, 40)
    cell.measure()
    if failed:
        cell.fail()
    cell.advance(1, 40)
    copy.restore(msgpack.unpackb(msgpack.packb(cell.save())))
    for each in (cell, copy):
        each.advance(10, 40)
    assert (copy.measure(), copy.save()) == (cell.measure(), cell.save())


@given(
    application=st.sampled_from(["BEV", "HEV"]),
    low=st.floats(0, 3),
    span=st.floats(0.8, 1.8),
    discharge=st.floats(1, 40),
    charge=st.floats(0.5, 30),
)
def test_a_derived_cell_takes_its_stated_pulses_and_holds_its_rating(application, low, span, discharge, charge):
    currents = {"max_discharge": 50 * discharge, "max_charge": 50 * charge}
    data = sheet(application=application, voltage={"min": low, "max": low + span}, current=currents)
    full = running(drive(25, low=-9, high=low + span), data)
    while full.current > 1:
        full.advance(5, 25)
    for soc in (0.2, 0.8):
        for amperes in (-50 * discharge, 50 * charge):
            cell = running(drive(amperes, low=-9, high=9), data, soc=full.soc - (1 - soc) / 1.04)
            cell.advance(10, 25)
            assert low < cell.voltage < low + span
    full.setpoint = drive(-data.standard_current, low=-9)
    full.advance(data.rated_capacity / data.standard_current, 25)
    assert full.voltage > low
    full.advance(0.05 * data.rated_capacity / data.standard_current, 25)
    assert full.voltage < low


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"runaway": {"soc": "150 %"}}, "needs the key 'thermal'"),
        ({"spread": {"capacity": "50 %"}}, "wanted at most 20 %"),
        ({"activation_energy": "8300 kJ/mol"}, "wanted at most 150 kJ/mol"),
        ({"crush": {"stiffness": "2 kN"}}, "wanted a stiffness"),
        ({"ocv": [[0, 4], [100, 3]]}, "wanted rising rows"),
    ],
)
def test_a_bad_model_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        modelled(**keys)
