from itertools import pairwise
from math import exp

import msgpack
import pytest
from pytest import approx

from cellrack_agents.drivers.protocols import Chamber, InstrumentError, Remembers
from cellrack_agents.sim.chamber import SimulatedAir
from cellrack_agents.sim.instruments import SimulatedChamber
from support.sim_cells import HandClock


def build(**settings):
    clock = HandClock()
    return clock, SimulatedChamber(SimulatedChamber.Settings(**settings), clock.context)


def test_the_air_trails_the_ramp_and_then_settles():
    air = SimulatedAir(25, ramp=0.1, lag=20)
    air.aim(100, -25)
    assert air.at(120) == approx(25 - 2 * exp(-1))
    assert air.at(600) == approx(-23)
    assert air.at(620) == approx(-25 + 2 * exp(-1))


def test_repeating_a_set_point_changes_nothing():
    once, often = SimulatedAir(), SimulatedAir()
    once.aim(0, 60)
    for now in range(0, 400, 3):
        often.aim(now, 60)
        assert often.at(now + 1) == approx(once.at(now + 1))


@pytest.mark.parametrize(
    "points",
    [
        [(0, 25), (21, 130), (51, 130)],
        [(0, 25), (60, -70), (150, -70), (210, 25), (300, 180), (410, 180), (480, 25)],
    ],
)
def test_the_default_chamber_follows_the_standard_with_a_set_point_every_10_s(points):
    clock, chamber = build()
    for (start, first), (end, last) in pairwise(points):
        count = (end - start) * 6
        for index in range(count):
            wanted = first + (last - first) * index / count
            assert chamber.read_temperature() == approx(wanted, abs=2)
            chamber.set_temperature(wanted)
            clock.time += 10


def test_settings_narrow_it():
    clock, chamber = build(min="-20 degC", max="60 degC", ramp="1 K/min", lag="0 s")
    assert isinstance(chamber, Chamber) and isinstance(chamber, Remembers)
    with pytest.raises(InstrumentError, match="range of -20 to 60"):
        chamber.set_temperature(61)
    chamber.set_temperature(60)
    clock.time += 600
    assert chamber.read_temperature() == approx(35)


def test_it_kept_its_set_point_while_the_agent_was_away():
    clock, chamber = build(ramp="1 K/min")
    chamber.set_temperature(60)
    clock.time += 300
    _, restarted = build(ramp="1 K/min")
    restarted.restore("", msgpack.unpackb(msgpack.packb(chamber.save(""))), 900)
    clock.time += 900
    assert restarted.read_temperature() == approx(chamber.read_temperature())
    assert restarted.setpoint == 60


def test_planned_faults_hold_for_their_time_however_rarely_it_is_read():
    faults = [
        {"kind": "stuck", "after": "5 min", "lasts": "10 min"},
        {"kind": "drifting", "after": "1 h", "rate": "-6 K/h"},
    ]
    clock, chamber = build(ramp="1 K/min", lag="0 s", faults=faults)
    chamber.set_temperature(45)
    clock.time += 20 * 60
    assert chamber.read_temperature() == approx(35)
    clock.time += 100 * 60
    assert chamber.read_temperature() == approx(39)
    chamber.repair()
    clock.time += 600
    assert chamber.read_temperature() == approx(45)


def test_the_air_goes_on_while_the_link_is_bad():
    clock, chamber = build()
    chamber.set_temperature(45)
    chamber.inject("nonsense")
    assert chamber.read_temperature() > 1e30
    chamber.inject("silent")
    clock.time += 3600
    for call in (chamber.connect, chamber.read_temperature, lambda: chamber.set_temperature(0)):
        with pytest.raises(InstrumentError, match="does not answer"):
            call()
    assert chamber.air() == approx(45)
