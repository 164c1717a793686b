"""The example cells against what cyclers measured on the real ones; the sources are in the cell files."""

import pytest
from pytest import approx

from cellrack_agents.sim.cell import SimulatedCell
from support.sim_cells import LEAF, M50, cell_file, charge_fully, discharge, drive


def measured(path, amperes, air):
    data = cell_file(path)
    cell = SimulatedCell(data, temperature=air)
    charge_fully(cell, data, air)
    return discharge(cell, amperes, data.voltage.min, air)


@pytest.mark.parametrize(
    ("air", "amperes", "ah", "wh", "peak", "share", "kelvin"),
    [
        (25, 2.5, 4.835, 17.27, 29.4, 0.005, 0.5),
        (10, 2.5, 4.518, 16.03, 16.2, 0.03, 1.5),
        (0, 2.5, 4.286, 15.02, 7.4, 0.03, 2.5),
        (25, 10, 4.826, 15.93, 56.5, 0.035, 8),
    ],
)
def test_the_m50_discharges_like_the_real_one(air, amperes, ah, wh, peak, share, kelvin):
    assert measured(M50, amperes, air) == (approx(ah, rel=share), approx(wh, rel=share), approx(peak, abs=kelvin))


def test_the_leaf_cell_discharges_like_the_real_one():
    assert measured(LEAF, 30.6, 25)[:2] == approx((30.33, 113.84), rel=0.055)


@pytest.mark.parametrize("path", [M50, LEAF])
@pytest.mark.parametrize(("soc", "air"), [(0.2, 25), (0.8, 25), (0.5, -20), (0.5, 40)])
@pytest.mark.parametrize("serial", ["A1", "A2", "A3"])
def test_the_power_pulses_stay_within_the_limits(path, soc, air, serial):
    data = cell_file(path)
    limits = data.limits
    full = SimulatedCell(data, serial)
    charge_fully(full, data)
    start = full.soc - (1 - soc) * data.rated_capacity / data.model.capacity
    for amperes in (-limits.max_discharge, limits.max_charge):
        cell = SimulatedCell(data, serial, start, air)
        cell.setpoint = drive(amperes, low=0, high=9)
        cell.advance(10, air)
        assert limits.min_voltage < cell.voltage < limits.max_voltage
        assert limits.min_temperature < cell.temperature < limits.max_temperature
