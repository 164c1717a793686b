import numpy as np
import pytest

from cellrack_analysis.recording import Recording
from cellrack_analysis.steps import find_steps, integrate
from support.recordings import CYCLE, OHMS, PLAIN, STEPPED, analysed, samples, text


def test_integration_of_plain_arrays():
    time, voltage = np.array([0.0, 3600, 3600, 5400, 9000, 10800]), np.array([3.0, 4, 4, 4, 3, 3])
    current, gaps = np.array([1.0, 1, -2, -2, -2, -2]), np.arange(6) == 4
    totals = integrate(time, voltage, current, np.array([0, 2]), np.array([1800.0, 0]), gaps)
    assert totals.charge_ah == pytest.approx([1.5, -2])
    assert totals.energy_wh == pytest.approx([5, -7])
    assert totals.seconds == pytest.approx([5400, 3600])


def kinds(current, step=None):
    rows = len(current)
    recording = Recording("table", np.arange(rows, dtype=float), np.full(rows, 3.5), np.array(current), step=step)
    return [each.kind for each in find_steps(recording)]


def test_noise_and_offset_in_a_rest_make_no_steps():
    noise = np.random.default_rng(1).normal(0, 0.003, 500)
    assert kinds([*noise, *(noise + 1), *noise]) == ["rest", "charge", "rest"]
    assert kinds([0.0005] * 100 + [-1.0] * 100 + [0.0005] * 100) == ["rest", "discharge", "rest"]


def test_a_slow_step_beside_a_large_pulse_is_no_rest():
    assert kinds([0.0] * 9 + [10.0] * 10 + [0.0] * 9 + [-0.01] * 9000) == ["rest", "charge", "rest", "discharge"]


def test_a_taper_stays_in_its_step_and_a_reversal_is_never_netted():
    assert kinds(np.geomspace(1, 1e-4, 50), np.ones(50, dtype=int)) == ["charge"]
    assert kinds([-1.0] * 5 + [1.0] * 5, np.ones(10, dtype=int)) == ["discharge", "charge"]


def test_cycles_and_efficiencies(tmp_path):
    result = analysed(tmp_path, text(rows=samples([*CYCLE, (1, 3600), (-1, 3240), (0, 60), (1, 60), (-1, 180)])))
    first, second = result.tables["cycles"]
    assert (first["coulomb_efficiency_percent"], first["average_voltage_v"]) == pytest.approx((100, 3.4))
    assert first["energy_efficiency_percent"] == pytest.approx(100 * 3.4 / 3.55)
    assert (second["cycle"], second["coulomb_efficiency_percent"]) == pytest.approx((2, 100 * 3420 / 3660))


def test_the_cyclers_numbers_are_kept_and_an_open_cycle_is_reported(tmp_path):
    rows = samples([(1, 3600), (-1, 2700), (1, 1800), (-1, 2700)])
    result = analysed(tmp_path, text(PLAIN | {"Cycle": lambda r: 21 + r.step // 3}, rows))
    found = [(cycle["cycle"], cycle["coulomb_efficiency_percent"]) for cycle in result.tables["cycles"]]
    assert found == [(21, pytest.approx(75)), (22, None)]
    assert "cycle 21 is outside" in result.warnings[0]


def test_a_pulse_is_read_at_ten_seconds_of_its_own_time(tmp_path):
    (pulse,) = analysed(tmp_path, text(STEPPED, samples([(0, 60), (-9, 30)], every=2, late=1))).tables["pulses"]
    voltage = 3 - 9 * OHMS - 9 * 10 / 3600
    assert (pulse["voltage_v"], pulse["power_w"]) == pytest.approx((voltage, 9 * voltage))
    assert pulse["resistance_ohm"] == pytest.approx(OHMS + 10 / 3600)


def test_a_line_for_each_direction(tmp_path):
    program = [step for amperes in (1, 3, 5) for step in ((0, 60), (-amperes, 10), (0, 60), (amperes, 10))]
    discharge, charge = analysed(tmp_path, text(STEPPED, samples(program, every=1))).tables["lines"]
    assert (discharge["steps"], charge["steps"]) == ([2, 6, 10], [4, 8, 12])
    assert (charge["resistance_ohm"], charge["intercept_voltage_v"]) == pytest.approx((OHMS, 3))


@pytest.mark.parametrize(("seconds", "every", "phrase"), [(7, 1, "ends before 10 s"), (30, 15, "sample near 10 s")])
def test_a_pulse_without_a_reading_gives_no_figure_and_says_so(tmp_path, seconds, every, phrase):
    result = analysed(tmp_path, text(STEPPED, samples([(0, 60), (-5, seconds)], every=every)))
    assert not result.tables["pulses"] and phrase in result.warnings[0]


def test_a_pulse_at_a_voltage_limit_is_marked(tmp_path):
    columns = STEPPED | {"Current (A)": lambda r: r.i * min(1, 1.5 - r.st / 10)}
    result = analysed(tmp_path, text(columns, samples([(0, 60), (-5, 10)], every=1)))
    assert not result.tables["pulses"][0]["constant_current"] and "not constant" in result.warnings[0]
