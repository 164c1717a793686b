"""One place on a simulated cycler: an output, a thermocouple, a contactor, a press and a recorder."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any, NamedTuple

from cellrack_agents.drivers.protocols import InstrumentError, Reading
from cellrack_agents.sim.cell import SimulatedCell
from cellrack_agents.sim.derived import depth_of, stiffness_of
from cellrack_agents.sim.faults import OVERLOAD, Faults
from cellrack_schemas.cell import Cell, Limits
from cellrack_schemas.control import REST, Capabilities, Mode, Setpoint
from cellrack_schemas.fields import ROOM_TEMPERATURE

BUFFER_READINGS = 1_000_000
PRESS_TRAVEL = 0.9
"""The share of a cell's depth at which the press meets its end stop."""
STEADY_AIR_S = 60.0
"""Over a longer gap, the air of its start says nothing about the air since."""
CLOCK_DUST_S = 1e-7


class Rig(NamedTuple):
    """What the holders of one instrument share."""

    now: Callable[[], float]
    capabilities: Capabilities
    faults: Faults
    short_circuit: float
    press_speed: float


class Specimen:
    """A cell, in a holder or on the shelf, as it was at `time`."""

    def __init__(self, serial: str, sheet: Cell, time: float) -> None:
        self.serial, self.sheet, self.time = serial, sheet, time
        self.cell = SimulatedCell(sheet, serial)


class Recording:
    def __init__(self, start: float, period: float) -> None:
        self.start, self.period = start, period
        self.count = 0
        self.readings: list[Reading] = []

    @property
    def overflowed(self) -> bool:
        return len(self.readings) > BUFFER_READINGS


class Holder:
    """Implements `Cycler`. Nothing runs between calls: each one first brings the cell up to the present."""

    def __init__(self, port: str, rig: Rig) -> None:
        self._port, self._rig = port, rig
        self._now, self._spans = rig.now, rig.faults.spans
        self.specimen: Specimen | None = None
        self.setpoint = REST
        self._cell: SimulatedCell | None = None
        self._air: Callable[[], float | None] = lambda: None
        self._air_then = ROOM_TEMPERATURE
        self._time = rig.now()
        self._faults: dict[str, float] = {}
        self._prepared = False
        self._contactor = False
        self._pressed_at: float | None = None
        self._recording: Recording | None = None

    @property
    def capabilities(self) -> Capabilities:
        return self._rig.capabilities

    def prepare(self, limits: Limits) -> None:
        self.off()
        self._prepared = True

    def apply(self, setpoint: Setpoint) -> None:
        self._answer()
        if setpoint.mode != Mode.REST:
            if not self._prepared:
                raise InstrumentError(f"output {self._port} was given a set point before it was prepared")
            if setpoint.mode not in self._rig.capabilities.modes:
                raise InstrumentError(f"output {self._port} cannot regulate {setpoint.mode}")
        self.setpoint = setpoint
        self._wire()

    def read(self) -> Reading:
        self._answer()
        return self._reading()

    def off(self) -> None:
        self.apply(REST)
        self._prepared = False

    def sense(self, sensor: str) -> float | None:
        """The thermocouple, or `force`, `displacement` or `interlock`."""
        self._answer()
        if not sensor:
            if "thermocouple-open" in self._faults or "nonsense" in self._faults:
                return None
            return self._cell.measure_temperature() if self._cell else self._air_then
        if sensor == "interlock":
            return float("door-open" not in self._faults)
        if self._pressed_at is None or not (self._cell and self.specimen):
            return 0.0
        sheet = self.specimen.sheet
        travel = min((self._time - self._pressed_at) * self._rig.press_speed, PRESS_TRAVEL * depth_of(sheet))
        return travel if sensor == "displacement" else travel * stiffness_of(sheet)

    def switch(self, output: str, on: bool) -> None:
        self._answer()
        if output == "contactor":
            self._contactor = on
            self._wire()
        elif not on:
            self._pressed_at = None
        elif self._pressed_at is None:
            self._pressed_at = self._time

    def record(self, period_s: float | None) -> None:
        """Start a recording, whose first reading is taken now, or stop it."""
        self._answer()
        self._recording = Recording(self._time, period_s) if period_s else None
        self.catch_up()

    def fetch(self) -> list[Reading]:
        self._answer()
        if not self._recording:
            raise InstrumentError(f"port {self._port} is not recording")
        if self._recording.overflowed:
            raise InstrumentError(f"the buffer of port {self._port} overflowed")
        readings, self._recording.readings = self._recording.readings, []
        return readings

    def put(self, specimen: Specimen, air: Callable[[], float | None]) -> None:
        self.take()
        specimen.cell.advance(self._time - specimen.time, ROOM_TEMPERATURE)
        self.specimen, self._air = specimen, air
        self._wire()
        self.catch_up()

    def take(self) -> None:
        self.catch_up()
        if self.specimen:
            self.specimen.time = self._time
            self.specimen.cell.setpoint, self.specimen.cell.short = REST, None
        self.specimen = self._cell = None

    def restore(self, saved: Mapping[str, Any], elapsed_s: float) -> None:
        self.catch_up()
        if self.specimen:
            cell = self.specimen.cell
            cell.setpoint, cell.short = REST, None
            cell.restore(saved)
            cell.advance(elapsed_s, self._air_then)
            self._wire()

    def catch_up(self) -> None:
        now, air = self._now(), self._air()
        if air is None:
            air = ROOM_TEMPERATURE
        cell, mean = self._cell, air
        if cell and cell.model.thermal and now - self._time <= STEADY_AIR_S:
            mean = (air + self._air_then) / 2
        self._air_then = air
        if self._spans or self._recording or self._pressed_at is not None:
            self._meet_events(now, mean)
        elif cell:
            cell.advance(now - self._time, mean)
        self._time = now

    def _answer(self) -> None:
        self.catch_up()
        if self._faults:
            self._rig.faults.answering(self._port)

    def _meet_events(self, now: float, air: float) -> None:
        """Advance to `now`, stopping wherever a fault begins or ends, or the press shorts the cell."""
        faults, shorts = self._rig.faults, self._shorts_at()
        for time in sorted({now, min(shorts, now), *faults.changes(self._time, now, self._port)}):
            self._run(time, air)
            if time >= shorts and self._cell:
                self._cell.fail()
            if (holding := faults.at(time, self._port)) != self._faults:
                self._faults = holding
                self._wire()

    def _shorts_at(self) -> float:
        share = self._cell and self._cell.model.crush.short_at
        if self._pressed_at is None or not self.specimen or not share or share > PRESS_TRAVEL:
            return inf
        return self._pressed_at + share * depth_of(self.specimen.sheet) / self._rig.press_speed

    def _run(self, until: float, air: float) -> None:
        recording = self._recording
        while recording and not recording.overflowed:
            due = recording.start + recording.count * recording.period
            if due > until + CLOCK_DUST_S:
                break
            self._pass(min(due, until), air)
            recording.readings.append(self._reading())
            recording.count += 1
        self._pass(until, air)

    def _pass(self, until: float, air: float) -> None:
        if until >= self._time:
            if self._cell:
                self._cell.advance(until - self._time, air)
            self._time = until

    def _reading(self) -> Reading:
        voltage, current = self._cell.measure() if self._cell else (0.0, 0.0)
        if self._faults:
            if "nonsense" in self._faults:
                return Reading(OVERLOAD, OVERLOAD)
            if "reversed" in self._faults:
                return Reading(-voltage, 0.0 - current)
        return Reading(voltage, current)

    def _wire(self) -> None:
        """Hand the cell what the output really does to it."""
        self._cell = cell = self.specimen.cell if self.specimen and "empty" not in self._faults else None
        if cell:
            short = self._rig.short_circuit if self._contactor else None
            if short != cell.short:
                cell.short = short
            cell.setpoint = REST if self.setpoint.mode == Mode.REST else self._delivered(abs(cell.voltage))

    def _delivered(self, voltage: float) -> Setpoint:
        mode, value, low, high, discharge, charge = self.setpoint
        faults, able = self._faults, self._rig.capabilities
        if "bounds-ignored" in faults:
            low, high, discharge, charge = -inf, inf, inf, inf
        if "gain" in faults:
            gain = faults["gain"]
            value, discharge, charge = value if mode == Mode.VOLTAGE else value * gain, discharge * gain, charge * gain
        most = able.max_power / voltage if voltage else inf
        low, high = max(low, able.min_voltage), min(high, able.max_voltage)
        discharge, charge = min(able.max_discharge, most, discharge), min(able.max_charge, most, charge)
        if "reversed" in faults:
            return Setpoint(mode, value if mode == Mode.POWER else -value, -high, -low, charge, discharge)
        return Setpoint(mode, value, low, high, discharge, charge)
