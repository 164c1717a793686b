"""The tests that every driver has to pass, over real sockets against its emulator. They need pytest.

Subclass the contract of each role that the driver has, and set `driver`, `emulator` and `settings`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pytest

from cellrack_agents.drivers.protocols import Context, Cycler, Driver, InstrumentError
from cellrack_agents.emulators.emulator import Emulator, Fault
from cellrack_agents.emulators.server import LOOPBACK, Server
from cellrack_agents.emulators.world import World
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import REST, Mode, Setpoint

T = TypeVar("T")

LIMITS = Limits(2.95, 4.25, 1.0, 1.0, -40.0, 85.0)
IMPATIENT_S = 0.1
LINK_FAULTS = [Fault.LATE, Fault.DROP, Fault.GARBLE]


def setpoint(mode: Mode, value: float, floor: float = 3.0, ceiling: float = 4.2) -> Setpoint:
    return Setpoint(mode, value, floor, ceiling, LIMITS.max_discharge, LIMITS.max_charge)


class Rig:
    """A driver, its emulator, and behind that a cell of 3.6 V and 20 mΩ in a chamber."""

    def __init__(
        self, driver: type[Driver], emulator: type[Emulator], settings: dict[str, Any], ports: tuple[str, ...] = ("1",)
    ) -> None:
        self.world = World()
        wiring = self.world.wiring()
        self.air = wiring.air
        self.holder = self.world.holder(self.air)
        self.inputs: dict[str, float | None] = dict.fromkeys(ports, 25.0)
        self.switched: dict[str, bool] = {}
        wiring.holders[ports[0]] = wiring.recorded[ports[0]] = self.holder
        for port in ports:
            wiring.sensors[port] = partial(self.inputs.__getitem__, port)
            wiring.switches[port] = partial(self.switched.__setitem__, port)
        self._class, self._settings, self._ports = driver, settings, ports
        self.emulator: Any = emulator(driver.Settings.model_validate(settings | {"address": LOOPBACK}), wiring)
        self.world.tickers.append(self.emulator.tick)
        self.server = Server(self.emulator, 0, self.world.exclusive)
        self.driver: Any = None
        self.rebuild()

    def rebuild(self, **changes: Any) -> Any:
        """A new driver that is not connected yet, as after a restart of the agent."""
        if self.driver:
            self.driver.close()
        settings = self._settings | {"address": f"{LOOPBACK}:{self.server.port}", "timeout": 20.0} | changes
        self.driver = self._class(self._class.Settings.model_validate(settings), Context(self.world.now, Path(), ()))
        return self.driver

    def persist(self, action: Callable[[], T]) -> T:
        """As the agent does after a fault. A busy machine can outlast an impatient driver more than once."""
        for _ in range(50):
            with suppress(InstrumentError):
                return self._afresh(action)
        return self._afresh(action)

    def _afresh(self, action: Callable[[], T]) -> T:
        self.driver.close()
        self.driver.connect()
        return action()

    @contextmanager
    def failing(self, fault: Fault, match: str | None = None) -> Iterator[None]:
        """What is done within has to raise an InstrumentError."""
        self.emulator.faults.add(fault)
        self.world.skip(0)
        with pytest.raises(InstrumentError, match=match):
            yield
        self.emulator.faults.discard(fault)

    def close(self) -> None:
        self.driver.close()
        self.server.close()


class DriverContract:
    driver: ClassVar[type[Driver]]
    emulator: ClassVar[type[Emulator]]
    settings: ClassVar[dict[str, Any]] = {}
    """As in a rack file, without `address` and `timeout`. The driver has to have those two."""
    ports: ClassVar[tuple[str, ...]] = ("1",)

    @pytest.fixture
    def rig(self) -> Iterator[Rig]:
        rig = Rig(self.driver, self.emulator, self.settings, self.ports)
        yield rig
        rig.close()
        assert not rig.emulator.violations, list(rig.emulator.violations)

    def test_connecting_gives_an_identity_and_changes_nothing(self, rig: Rig) -> None:
        before = len(rig.holder.changes), rig.air.set_point, rig.air.running
        assert rig.driver.connect().strip()
        rig.driver.close()
        rig.driver.close()
        assert (len(rig.holder.changes), rig.air.set_point, rig.air.running, rig.switched) == (*before, {})

    def test_a_silent_instrument_raises(self, rig: Rig) -> None:
        with rig.failing(Fault.SILENT):
            rig.rebuild(timeout=0.02).connect()


class CyclerContract(DriverContract):
    def prepared(self, rig: Rig) -> Cycler:
        cycler: Cycler = rig.driver.cycler(self.ports[0])
        cycler.off()
        cycler.prepare(LIMITS)
        return cycler

    @pytest.fixture
    def cycler(self, rig: Rig) -> Cycler:
        rig.driver.connect()
        return self.prepared(rig)

    def test_it_regulates_every_mode_and_counts_charge_as_positive(self, rig: Rig, cycler: Cycler) -> None:
        cell = rig.holder.cell
        steps = [
            (REST, 0.0),
            (setpoint(Mode.CURRENT, -0.9), -0.9),
            (setpoint(Mode.CURRENT, 0.5), 0.5),
            (setpoint(Mode.CURRENT, -0.9, floor=3.59), -0.5),
            (setpoint(Mode.CURRENT, 0.9, ceiling=3.61), 0.5),
            (setpoint(Mode.VOLTAGE, 3.61), 0.5),
            (setpoint(Mode.VOLTAGE, 3.5), -LIMITS.max_discharge),
        ]
        if Mode.POWER in cycler.capabilities.modes:
            steps += [(setpoint(Mode.POWER, -1.8), -0.5), (setpoint(Mode.CURRENT, -0.9), -0.9)]
        for wanted, amperes in [*steps, (REST, 0.0)]:
            with rig.world.exclusive():
                cell.soc = 0.5
            cycler.apply(wanted)
            reading = cycler.read()
            assert cell.current == pytest.approx(amperes, abs=0.04 if amperes else 0), wanted
            assert reading.current == pytest.approx(amperes, abs=0.04), wanted
            assert reading.voltage == pytest.approx(3.6 + 0.02 * amperes, abs=0.003), wanted
        assert all(abs(change.current) <= 1.01 for change in rig.holder.changes), rig.holder.changes

    def test_off_stops_the_current_and_idling_is_no_fault(self, rig: Rig, cycler: Cycler) -> None:
        cycler.apply(setpoint(Mode.CURRENT, -0.9))
        cycler.off()
        assert rig.holder.cell.current == 0
        rig.world.skip(3600)
        reading = cycler.read()
        assert reading.current == 0
        assert math.isnan(reading.voltage) or reading.voltage == pytest.approx(3.6, abs=0.003), "it drained"
        with pytest.raises(InstrumentError):
            cycler.apply(setpoint(Mode.CURRENT, -0.9))
        cycler.prepare(LIMITS)
        cycler.apply(setpoint(Mode.CURRENT, 0.5))
        assert cycler.read().current == pytest.approx(0.5, abs=0.02)

    def test_a_cell_is_safe_when_the_agent_dies(self, rig: Rig, cycler: Cycler) -> None:
        cycler.apply(setpoint(Mode.CURRENT, -0.9))
        rig.driver.close()
        rig.world.skip(60)
        if cycler.capabilities.watchdog:
            assert not rig.holder.on, "the watchdog did not open the circuit"
        rig.world.skip(6 * 3600)
        assert rig.holder.cell.voltage > LIMITS.min_voltage
        rig.rebuild().connect()
        rig.driver.cycler(self.ports[0]).off()
        assert rig.holder.cell.current == 0

    def test_a_trip_raises(self, rig: Rig, cycler: Cycler) -> None:
        cycler.apply(setpoint(Mode.CURRENT, 0.5))
        with rig.failing(Fault.ALARM):
            cycler.read()
        cycler.off()
        assert rig.holder.cell.current == 0

    def test_protections_that_are_not_taken_keep_the_output_off(self, rig: Rig) -> None:
        rig.driver.connect()
        cycler = rig.driver.cycler(self.ports[0])
        cycler.off()
        with rig.failing(Fault.DEAF):
            cycler.prepare(LIMITS)
        with pytest.raises(InstrumentError):
            cycler.apply(setpoint(Mode.CURRENT, 0.5))
        assert rig.holder.cell.current == 0

    def test_a_late_reply_a_dropped_link_and_nonsense_are_never_a_reading(self, rig: Rig) -> None:
        cycler = rig.rebuild(timeout=IMPATIENT_S).cycler(self.ports[0])

        def voltage() -> float:
            cycler.off()
            if math.isnan(cycler.read().voltage):
                self.prepared(rig).apply(REST)
            return float(cycler.read().voltage)

        rig.persist(voltage)
        for number, fault in enumerate(LINK_FAULTS, 1):
            with rig.failing(fault):
                cycler.read()
            with rig.world.exclusive():
                rig.holder.cell.soc = 0.5 + 0.1 * number
            assert rig.persist(voltage) == pytest.approx(3.6 + 0.12 * number, abs=0.003), fault


class ChamberContract(DriverContract):
    def test_it_starts_and_holds_a_temperature_below_zero(self, rig: Rig) -> None:
        rig.driver.connect()
        low, high = rig.driver.range
        assert low <= -20 < 45 <= high
        rig.driver.set_temperature(-20.0)
        rig.world.skip(3600)
        assert rig.air.temperature == pytest.approx(-20.0, abs=0.01)
        for celsius in (-20.0, -0.1, 45.3):
            rig.air.hold(celsius)
            assert rig.driver.read_temperature() == pytest.approx(celsius, abs=0.01)
        with pytest.raises(InstrumentError):
            rig.driver.set_temperature(high + 1)

    def test_an_alarm_and_a_set_point_that_is_not_taken_raise(self, rig: Rig) -> None:
        rig.driver.connect()
        rig.air.hold(25.0)
        with rig.failing(Fault.ALARM):
            rig.driver.read_temperature()
        with rig.failing(Fault.DEAF):
            rig.driver.set_temperature(-0.5)

    def test_a_late_reply_a_dropped_link_and_nonsense_are_never_a_temperature(self, rig: Rig) -> None:
        read = rig.rebuild(timeout=IMPATIENT_S).read_temperature
        rig.persist(lambda: None)
        for number, fault in enumerate(LINK_FAULTS, 1):
            with rig.failing(fault):
                read()
            rig.air.hold(-10.0 * number)
            assert rig.persist(read) == pytest.approx(-10.0 * number, abs=0.01), fault


class LoggerContract(DriverContract):
    """`ports` are two or more thermocouples."""

    def test_each_port_gets_its_own_value_also_below_zero(self, rig: Rig) -> None:
        rig.driver.connect()
        for first in (-0.1, -40.0, 600.0):
            rig.inputs.update({port: first + 3 * place for place, port in enumerate(self.ports)})
            assert rig.driver.read_inputs(self.ports[::-1]) == pytest.approx(rig.inputs, abs=0.01)

    def test_an_open_or_implausible_sensor_is_missing_and_spares_the_others(self, rig: Rig) -> None:
        rig.driver.connect()
        for broken in (None, -250.0, 3000.0):
            rig.inputs[self.ports[0]] = broken
            values = rig.driver.read_inputs(self.ports)
            assert values[self.ports[0]] is None, broken
            assert values[self.ports[1]] == pytest.approx(25.0, abs=0.01)

    def test_a_late_reply_a_dropped_link_and_nonsense_are_never_a_value(self, rig: Rig) -> None:
        read = partial(rig.rebuild(timeout=IMPATIENT_S).read_inputs, self.ports)
        rig.persist(read)
        for number, fault in enumerate(LINK_FAULTS, 1):
            with rig.failing(fault):
                read()
            rig.inputs.update({port: -10.0 * number + place for place, port in enumerate(self.ports)})
            assert rig.persist(read) == pytest.approx(rig.inputs, abs=0.01), fault


class SwitchesContract(DriverContract):
    def test_it_switches_and_reads_back(self, rig: Rig) -> None:
        rig.driver.connect()
        port = self.ports[0]
        for on in (True, False, True):
            rig.driver.switch(port, on)
            assert rig.switched == {port: on}
        for fault in (Fault.DEAF, Fault.DROP):
            with rig.failing(fault):
                rig.driver.switch(port, False)
        rig.persist(partial(rig.driver.switch, port, False))
        assert rig.switched == {port: False}


class RecorderContract(DriverContract):
    def test_it_records_a_short_circuit_every_10_ms_without_a_gap(self, rig: Rig) -> None:
        port, recorder = self.ports[0], rig.driver
        recorder.connect()
        assert recorder.fastest_recording_s <= 0.01
        before = rig.world.now()
        recorder.start_recording(port, 0.01)
        readings = list(recorder.fetch_recording(port))
        with rig.world.exclusive():
            rig.holder.switch("contactor", True)
        for _ in range(3):
            rig.world.skip(1.0)
            readings += recorder.fetch_recording(port)
        assert 300 <= len(readings) <= (rig.world.now() - before) / 0.01 + 1
        recorder.stop_recording(port)
        assert readings[0] == pytest.approx((3.6, 0.0), abs=0.001)
        shorted = [reading for reading in readings if reading.current]
        assert shorted[0] == pytest.approx((3.6 * 3 / 23, -3.6 / 0.023), rel=0.001)
        # The cell empties evenly, so a lost or repeated reading would stand out.
        steps = [after.current - reading.current for reading, after in pairwise(shorted)]
        assert 0 < min(steps) <= max(steps) < 1.5 * min(steps)

    def test_an_overflow_raises(self, rig: Rig) -> None:
        rig.driver.connect()
        rig.driver.start_recording(self.ports[0], 0.01)
        rig.driver.fetch_recording(self.ports[0])
        rig.world.skip(600)
        with pytest.raises(InstrumentError, match="overflow"):
            rig.driver.fetch_recording(self.ports[0])
