from math import exp

import msgpack
import pytest
from pytest import approx

from cellrack_agents.drivers.protocols import Cyclers, Holders, InstrumentError, Logger, Recorder, Remembers, Switches
from cellrack_agents.sim import holder
from cellrack_agents.sim.instruments import SimulatedCycler
from cellrack_schemas.control import Mode
from support.sim_cells import THERMAL, HandClock, drive, modelled, sheet

IDEAL = modelled()


class Bench:
    """Cell A in holder 1, in air of 30 °C."""

    def __init__(self, data=IDEAL, **settings):
        self.clock = HandClock()
        self.cycler = SimulatedCycler(SimulatedCycler.Settings(**settings), self.clock.context)
        self.cycler.load("1", "A", data, lambda: 30.0)
        self.output = self.cycler.cycler("1")
        self.output.prepare(data.limits)

    def after(self, seconds):
        self.clock.time += seconds
        return self.output.read()

    def sense(self, *ports):
        return list(self.cycler.read_inputs(ports).values())


def test_it_has_every_role_and_empty_holders_read_nothing():
    bench = Bench()
    assert all(isinstance(bench.cycler, role) for role in (Cyclers, Holders, Remembers, Logger, Switches, Recorder))
    assert bench.cycler.cycler("a.2").read() == (0, 0)
    assert bench.sense("1", "a.2", "a.2.interlock", "1.force") == [30, 25, 1, 0]
    bench.cycler.unload("1")
    assert (bench.output.read(), bench.sense("1")) == ((0, 0), [30])


def test_an_output_drives_the_cell_until_it_is_off():
    bench = Bench()
    bench.output.apply(drive(-50))
    bench.clock.time += 360
    bench.output.off()
    assert bench.after(1000) == approx((3.48, 0))
    with pytest.raises(InstrumentError, match="before it was prepared"):
        bench.output.apply(drive(-50))


def test_settings_narrow_the_output():
    bench = Bench(max_current="10 A", max_voltage="3.605 V", fastest="0.2 s", modes=["current"])
    able = bench.output.capabilities
    assert (able.max_charge, able.fastest_s, able.modes) == (10, 0.2, {Mode.REST, Mode.CURRENT})
    bench.output.apply(drive(-50))
    assert bench.output.read().current == -10
    bench.output.apply(drive(50))
    assert bench.output.read() == approx((3.605, 5))
    with pytest.raises(InstrumentError, match="cannot regulate power"):
        bench.output.apply(drive(10, Mode.POWER))


def test_a_cell_keeps_its_state_on_the_shelf_and_in_another_holder():
    data = modelled(self_discharge="1 %/day")
    bench = Bench(data)
    bench.output.apply(drive(-50))
    bench.clock.time += 360
    bench.cycler.unload("1")
    bench.clock.time += 10 * 86400
    for port in ("2", "3"):
        bench.cycler.load(port, "A", data, lambda: None)
        assert bench.cycler.cycler(port).read() == approx((3.36, 0), abs=1e-4)
    assert bench.cycler.cycler("2").read() == (0, 0)
    bench.cycler.load("2", "B", data, lambda: None)
    assert bench.cycler.cycler("2").read() == approx((3.6, 0))


def test_a_restored_cell_has_rested_meanwhile():
    data = modelled(thermal=THERMAL, rc=[{"resistance": "1 mohm", "time_constant": "60 s"}])
    bench, restarted = Bench(data), Bench(data)
    bench.output.apply(drive(-50))
    bench.clock.time += 360
    restarted.cycler.restore("1", msgpack.unpackb(msgpack.packb(bench.cycler.save("1"))), 90)
    bench.output.off()
    assert restarted.output.read() == approx(bench.after(90))
    assert restarted.sense("1") == approx(bench.sense("1"))
    assert bench.cycler.save("2") is None


def test_the_recorder_sees_the_short_circuit_whatever_the_set_point():
    bench = Bench()
    bench.output.apply(drive(10))
    bench.cycler.switch("1.contactor", True)
    bench.cycler.start_recording("1", 0.001)
    readings = []
    for seconds in (0.0004, 0.3, 0.6996):
        bench.clock.time += seconds
        readings += bench.cycler.fetch_recording("1")
    assert [reading.current for reading in readings] == approx([-1200 * exp(-n / 450e3) for n in range(1001)])
    assert readings[0].voltage == approx(2.4)
    bench.cycler.stop_recording("1")
    assert bench.after(449).current == approx(-1200 / exp(1), rel=1e-4)
    bench.cycler.switch("1.contactor", False)
    assert bench.output.read().current == 10


def test_the_recorder_and_the_outputs_refuse_what_they_cannot_do(monkeypatch):
    monkeypatch.setattr(holder, "BUFFER_READINGS", 100)
    bench = Bench()
    with pytest.raises(InstrumentError, match="shortest period"):
        bench.cycler.start_recording("1", 0.0001)
    with pytest.raises(InstrumentError, match="not recording"):
        bench.cycler.fetch_recording("1")
    with pytest.raises(InstrumentError, match="no output '1'"):
        bench.cycler.switch("1", True)
    bench.cycler.start_recording("1", 0.01)
    bench.clock.time += 86400
    with pytest.raises(InstrumentError, match="overflowed"):
        bench.cycler.fetch_recording("1")


@pytest.mark.parametrize(
    ("data", "criterion", "seconds"),
    [
        (sheet(), "deformation", 30),
        (modelled(crush={"stiffness": "10 kN/mm"}), "force", 9.8),
        (modelled(crush={"short_at": "10 %"}), "voltage", 20.67),
    ],
)
def test_each_end_of_a_crush_can_come_first(data, criterion, seconds):
    bench = Bench(data)
    start, began = bench.output.read().voltage, bench.clock.time
    bench.cycler.switch("1.press", True)
    met = []
    while not met:
        voltage = bench.after(0.1).voltage
        force, travel = bench.sense("1.force", "1.displacement")
        ends = {"voltage": voltage <= start * 2 / 3, "deformation": travel >= 0.003, "force": force >= 9807}
        met = [name for name, holds in ends.items() if holds]
    assert (met, bench.clock.time - began) == ([criterion], approx(seconds, abs=0.11))
    bench.cycler.switch("1.press", False)
    assert bench.sense("1.force", "1.displacement") == [0, 0]


def test_a_crushed_cell_runs_away_from_the_moment_of_its_short():
    bench = Bench(modelled(thermal=THERMAL, runaway={}, crush={"short_at": "10 %"}), press_speed="1 mm/s")
    bench.cycler.switch("1.press", True)
    assert bench.after(12).voltage == 0
    assert bench.sense("1") == approx([275], abs=1)


@pytest.mark.parametrize(
    ("kind", "reading", "inputs"),
    [
        ("nonsense", (9.9e37, 9.9e37), [None, 1]),
        ("thermocouple-open", (3.62, 20), [None, 1]),
        ("gain", (3.61, 10), [30, 1]),
        ("bounds-ignored", (3.65, 50), [30, 1]),
        ("reversed", (-3.58, 20), [30, 1]),
        ("empty", (0, 0), [30, 1]),
        ("door-open", (3.62, 20), [30, 0]),
    ],
)
def test_a_fault_shows_in_its_holder_until_it_is_repaired(kind, reading, inputs):
    bench = Bench()
    bench.output.apply(drive(50, most=20))
    bench.cycler.inject(kind, "1")
    assert (bench.output.read(), bench.sense("1", "1.interlock")) == (approx(reading), inputs)
    assert bench.sense("2", "2.interlock") == [25, 1]
    bench.cycler.repair(kind)
    assert (bench.output.read(), bench.sense("1", "1.interlock")) == (approx((3.62, 20)), [30, 1])


def test_the_current_flows_on_while_the_link_is_silent():
    bench = Bench()
    bench.output.apply(drive(-50))
    bench.cycler.inject("silent")
    for call in (bench.output.read, bench.output.off, bench.cycler.connect, lambda: bench.sense("2")):
        with pytest.raises(InstrumentError, match="does not answer"):
            call()
    bench.clock.time += 360
    bench.cycler.repair()
    assert bench.output.read() == approx((3.43, -50))


def test_a_planned_fault_acts_for_its_time_even_if_nobody_reads():
    bench = Bench(faults=[{"kind": "gain", "gain": "200 %", "port": "1", "after": "1 min", "lasts": "2 min"}])
    bench.output.apply(drive(-50))
    assert bench.after(240) == approx((3.43, -50))
