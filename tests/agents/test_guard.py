from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_agents.guard import Guard
from cellrack_procedures.state import Measurement
from cellrack_schemas.control import REST, Mode, Setpoint
from support.cells import BEV

DISCHARGE = Setpoint(Mode.CURRENT, -50, 2.975, 4.225, 200, 120)


def judge(voltage=3.6, current=0.0, temperature=25.0, testing=True):
    return Guard(BEV, 0).check(Measurement(0, voltage, current, temperature), None, testing)


@pytest.mark.parametrize(
    ("reading", "name", "fatal"),
    [
        ({"voltage": 4.26}, "over-voltage", True),
        ({"voltage": 2.94}, "under-voltage", True),
        ({"voltage": 2.94, "testing": False}, "under-voltage", False),
        ({"current": 123}, "over-current", True),
        ({"current": -205}, "over-current", True),
        ({"temperature": 87.5}, "over-temperature", True),
        ({"temperature": 87.5, "testing": False}, "over-temperature", True),
        ({"temperature": -43}, "under-temperature", True),
        ({"temperature": nan}, "thermocouple", False),
        ({"temperature": 6553.5}, "thermocouple", False),
        ({"voltage": nan}, "no reading", False),
    ],
)
def test_each_limit_has_its_name(reading, name, fatal):
    fault = judge(**reading)
    assert (fault.name, fault.fatal) == (name, fatal)


@given(st.floats(), st.floats(), st.floats())
def test_it_passes_a_reading_only_if_all_of_it_is_within_the_limits(voltage, current, temperature):
    within = 2.95 <= voltage <= 4.25 and -204 <= current <= 122.4 and -42 <= temperature <= 87
    assert (judge(voltage, current, temperature) is None) == within


@pytest.mark.parametrize(
    ("setpoint", "voltage", "current", "follows"),
    [
        (DISCHARGE, 3.6, -49, True),
        (DISCHARGE, 3.6, -25, False),
        (DISCHARGE, 3.6, 50, False),
        (DISCHARGE, 2.98, -5, True),
        (DISCHARGE, 2.98, -80, False),
        (DISCHARGE._replace(mode=Mode.POWER, value=-180), 3.6, -50, True),
        (DISCHARGE._replace(mode=Mode.POWER, value=-180), 3.6, -30, False),
        (DISCHARGE._replace(mode=Mode.VOLTAGE, value=4.0), 3.8, 120, True),
        (DISCHARGE._replace(mode=Mode.VOLTAGE, value=4.0), 4.1, 20, False),
        (REST, 3.6, 0.01, True),
        (REST, 3.6, -5, False),
    ],
)
def test_a_current_must_follow_its_set_point_within_five_seconds(setpoint, voltage, current, follows):
    guard = Guard(BEV, 0)
    faults = [guard.check(Measurement(time, voltage, current, 25), setpoint, True) for time in (0, 4.9, 5)]
    assert faults[:2] == [None, None]
    assert (faults[2] is None) == follows


@pytest.mark.parametrize(("voltage", "words"), [(-3.6, "reversed"), (0.001, "empty"), (2.0, "under-voltage")])
def test_an_implausible_cell_is_described(voltage, words):
    assert words in Guard(BEV, 0).implausible(Measurement(0, voltage, 0, 25))


def test_it_stops_a_cycler_that_ignores_its_clamp(lab):
    lab.rack()
    lab.driver().inject("bounds-ignored")
    (run,) = lab.submit([{"charge": "25 A", "limit": "4.2 V", "for": "3 h"}])
    lab.finish()
    assert lab.view(run).state == "failed"
    assert ("r/1", "over-voltage") in lab.alarms
    assert 4.25 < lab.samples(run)["voltage"].max() < 4.27
    assert lab.driver().cycler("1").read().current == 0
