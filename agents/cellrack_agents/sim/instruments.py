"""The drivers `simulated-cycler` and `simulated-chamber`."""

from collections.abc import Callable, Mapping, Sequence
from math import copysign
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from cellrack_agents.drivers.protocols import ChamberRange, Context, InstrumentError, Reading, Switches
from cellrack_agents.sim.chamber import LAG_S, RAMP, SimulatedAir
from cellrack_agents.sim.faults import (
    DRIFT,
    GAIN,
    OVERLOAD,
    ChamberFault,
    ChamberFaultKind,
    CyclerFault,
    CyclerFaultKind,
    Faults,
)
from cellrack_agents.sim.holder import Holder, Rig, Specimen
from cellrack_schemas import units
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import Capabilities, Mode
from cellrack_schemas.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    ROOM_TEMPERATURE,
    Amperes,
    Celsius,
    FileModel,
    Ohms,
    Seconds,
    Volts,
    Watts,
    fault,
    quantity,
)

SPEED = units.Kind("a speed", units.LENGTH.dimension.times(units.DURATION.dimension, -1), "0.1 mm/s")
FASTEST_S = 0.001
SENSORS = ("force", "displacement", "interlock")
OUTPUTS = (".contactor", ".press")
SHELF = 1000
"""How many cells outside its holders a cycler remembers."""
DRIFT_K = 100.0
"""How far past its range a drifting chamber gets."""


class CyclerSettings(FileModel):
    """The default ranges suit any cell."""

    max_current: Annotated[Amperes, POSITIVE] = 1e5
    min_voltage: Volts = -2000.0
    max_voltage: Volts = 2000.0
    max_power: Annotated[Watts, POSITIVE] = 1e9
    fastest: Annotated[Seconds, POSITIVE] = FASTEST_S
    """The shortest time between two readings of an output. The recorder always manages 1 ms."""
    modes: list[Mode] = list(Mode)
    short_circuit: Annotated[Ohms, POSITIVE] = 0.002
    """The resistance of the circuit that a contactor closes."""
    press_speed: Annotated[float, quantity(SPEED), POSITIVE] = 1e-4
    faults: list[CyclerFault] = []

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_voltage >= self.max_voltage:
            wanted = f"wanted less than max_voltage ({self.max_voltage:g} V)"
            raise fault(f"found {self.min_voltage:g} V, {wanted}", "min_voltage")
        return self

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            min_voltage=self.min_voltage,
            max_voltage=self.max_voltage,
            max_discharge=self.max_current,
            max_charge=self.max_current,
            max_power=self.max_power,
            modes=frozenset({Mode.REST, *self.modes}),
            fastest_s=self.fastest,
            settle_s=0.0,
        )


class SimulatedCycler:
    """Any port name is a holder, with a thermocouple, an abuse rig and a recorder of its own."""

    Settings: ClassVar[type[CyclerSettings]] = CyclerSettings
    simulated: ClassVar[bool] = True
    fastest_recording_s = FASTEST_S

    def __init__(self, settings: CyclerSettings, context: Context) -> None:
        self._faults = Faults(context.now)
        for planned in settings.faults:
            self._faults.add(planned.kind, planned.port, planned.gain, planned)
        self._rig = Rig(context.now, settings.capabilities, self._faults, settings.short_circuit, settings.press_speed)
        self._holders: dict[str, Holder] = {}
        self._specimens: dict[str, Specimen] = {}

    def connect(self) -> str:
        self._faults.answering()
        return "cellrack simulated cycler"

    def close(self) -> None:
        """As on an instrument without a watchdog, the outputs stay as they are."""

    def inject(self, kind: CyclerFaultKind, port: str | None = None, gain: float = GAIN) -> None:
        """Start a fault now, in one holder or in all."""
        self._faults.add(kind, port, gain, CyclerFault(kind=kind, gain=gain))

    def repair(self, kind: CyclerFaultKind | None = None) -> None:
        """End the faults of one kind, or all."""
        self._faults.end(kind)

    def cycler(self, port: str) -> Holder:
        if port not in self._holders:
            self._holders[port] = Holder(port, self._rig)
        return self._holders[port]

    def load(self, port: str, serial: str, cell: Cell, air: Callable[[], float | None]) -> None:
        specimen = self._specimens.pop(serial, None)
        if specimen is None or specimen.sheet != cell:
            specimen = Specimen(serial, cell, self._rig.now())
        self._specimens[serial] = specimen
        if len(self._specimens) > SHELF + len(self._holders):
            loaded = {holder.specimen for holder in self._holders.values()}
            del self._specimens[next(name for name, each in self._specimens.items() if each not in loaded)]
        for holder in self._holders.values():
            if holder.specimen is specimen:
                holder.take()
        self.cycler(port).put(specimen, air)

    def unload(self, port: str) -> None:
        self.cycler(port).take()

    def save(self, port: str) -> Any:
        holder = self.cycler(port)
        holder.catch_up()
        return holder.specimen and {"serial": holder.specimen.serial, **holder.specimen.cell.save()}

    def restore(self, port: str, saved: Any, elapsed_s: float) -> None:
        holder = self.cycler(port)
        if saved and holder.specimen and holder.specimen.serial == saved["serial"]:
            holder.restore(saved, elapsed_s)

    def read_inputs(self, ports: Sequence[str]) -> Mapping[str, float | None]:
        readings = {}
        for port in ports:
            holder, dot, sensor = port.rpartition(".")
            if not dot or sensor not in SENSORS:
                holder, sensor = port, ""
            readings[port] = self.cycler(holder).sense(sensor)
        return readings

    def switch(self, port: str, on: bool) -> None:
        try:
            self.check_port(Switches, port)
        except ValueError as error:
            raise InstrumentError(str(error)) from None
        holder, _, output = port.rpartition(".")
        self.cycler(holder).switch(output, on)

    def check_port(self, role: type, port: str) -> None:
        if role is Switches and not port.endswith(OUTPUTS):
            raise ValueError(f"there is no output '{port}'; wanted HOLDER.contactor or HOLDER.press")

    def start_recording(self, port: str, period_s: float) -> None:
        if period_s < FASTEST_S:
            raise InstrumentError(f"cannot record every {period_s:g} s; the shortest period is {FASTEST_S:g} s")
        self.cycler(port).record(period_s)

    def fetch_recording(self, port: str) -> Sequence[Reading]:
        return self.cycler(port).fetch()

    def stop_recording(self, port: str) -> None:
        self.cycler(port).record(None)


class ChamberSettings(FileModel):
    min: Celsius = -70.0
    max: Celsius = 180.0
    ramp: Annotated[float, quantity(units.TEMPERATURE_RATE), POSITIVE] = RAMP
    """The fastest change of temperature."""
    lag: Annotated[Seconds, NOT_NEGATIVE] = LAG_S
    """The time constant with which the air follows the controller."""
    faults: list[ChamberFault] = []

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise fault(f"found min {self.min:g} degC and max {self.max:g} degC, wanted min below max", "min")
        return self


class SimulatedChamber:
    """Starts at room temperature."""

    Settings: ClassVar[type[ChamberSettings]] = ChamberSettings
    simulated: ClassVar[bool] = True

    def __init__(self, settings: ChamberSettings, context: Context) -> None:
        self.range = ChamberRange(settings.min, settings.max)
        self.setpoint = ROOM_TEMPERATURE
        self._now = context.now
        self._time = context.now()
        self._air = SimulatedAir(ROOM_TEMPERATURE, settings.ramp, settings.lag)
        self._faults = Faults(context.now)
        for planned in settings.faults:
            self._faults.add(planned.kind, None, planned.rate, planned)

    def connect(self) -> str:
        self._faults.answering()
        return "cellrack simulated chamber"

    def close(self) -> None:
        """A chamber keeps its set point."""

    def inject(self, kind: ChamberFaultKind, rate: float = DRIFT) -> None:
        """Start a fault now. A drift's `rate` is in K/s."""
        self._faults.add(kind, None, rate, ChamberFault(kind=kind, rate=rate))

    def repair(self, kind: ChamberFaultKind | None = None) -> None:
        """End the faults of one kind, or all."""
        self._faults.end(kind)

    def air(self) -> float:
        """The true temperature, which a cell feels even while the chamber cannot be read."""
        return self._air.at(self._catch_up())

    def set_temperature(self, celsius: float) -> None:
        self._faults.answering()
        low, high = self.range
        if not low <= celsius <= high:
            raise InstrumentError(f"{celsius:g} degC is outside the chamber's range of {low:g} to {high:g} degC")
        now = self._catch_up()
        self.setpoint = celsius
        self._steer(now)

    def read_temperature(self) -> float:
        return OVERLOAD if "nonsense" in self._faults.answering() else self.air()

    def save(self, port: str = "") -> Any:
        now = self._catch_up()
        return {"setpoint": self.setpoint, "air": self._air.at(now), "control": self._air.control(now)}

    def restore(self, port: str, saved: Any, elapsed_s: float) -> None:
        if saved:
            now = self._catch_up()
            self.setpoint = self._air.target = saved["setpoint"]
            self._air.place(now - elapsed_s, saved["air"], saved["control"])
            self._steer(now)

    def _catch_up(self) -> float:
        now = self._now()
        if self._faults.spans:
            for time in self._faults.changes(self._time, now):
                self._steer(time)
        self._time = now
        return now

    def _steer(self, time: float) -> None:
        faults = self._faults.at(time)
        if "stuck" in faults:
            self._air.aim(time, self.setpoint, 0.0)
        elif (rate := faults.get("drifting")) is not None:
            self._air.aim(time, self.range[rate > 0] + copysign(DRIFT_K, rate), abs(rate))
        else:
            self._air.aim(time, self.setpoint)
