"""The rack file's description of an instrument that has no driver of its own.

A *point* is one value in the instrument. How it is reached depends on the bus; what it means is said here.
"""

from collections.abc import Iterator
from typing import Annotated, Generic, Literal, Self, TypeVar

from pydantic import model_validator

from cellrack_agents.drivers.scpi import OVERLOAD
from cellrack_agents.drivers.sensors import plausible, to_celsius, to_fahrenheit
from cellrack_schemas.cell import TemperatureRange
from cellrack_schemas.fields import NOT_NEGATIVE, POSITIVE, Amperes, FileModel, Number, Seconds, Volts, Watts, fault


class Point(FileModel):
    """The value is raw × scale + offset, in SI units or in `unit`."""

    scale: Number = 1.0
    offset: Number = 0.0
    unit: Literal["degC", "degF"] | None = None
    """Marks a temperature, which has to be plausible."""
    raw_min: Number | None = None
    raw_max: Number | None = None
    """Outside these the sensor is broken, as below 4 mA on a current loop."""
    step: Annotated[Number, NOT_NEGATIVE] = 0.0
    """How far a raw value may differ when it is read back."""
    value: str | None = None
    """What to write, where a point stands for a fixed command."""

    @model_validator(mode="after")
    def _invertible(self) -> Self:
        if self.scale == 0:
            raise fault("a scale of zero would lose the value", "scale")
        return self

    @property
    def readable(self) -> bool:
        return True

    @property
    def writable(self) -> bool:
        return True

    @property
    def fixed(self) -> bool:
        """Whether it can be written with no further value."""
        return self.writable and self.value is not None

    def from_raw(self, raw: float) -> float | None:
        low, high = self.raw_min, self.raw_max
        if not abs(raw) < OVERLOAD or (low is not None and raw < low) or (high is not None and raw > high):
            return None
        # Twelve digits drop the binary dust of the multiplication.
        value = float(f"{raw * self.scale + self.offset:.12g}")
        return plausible(to_celsius(value) if self.unit == "degF" else value) if self.unit else value

    def to_raw(self, value: float) -> float:
        return ((to_fahrenheit(value) if self.unit == "degF" else value) - self.offset) / self.scale


P = TypeVar("P", bound=Point)


class Block(FileModel):
    """Checks that each point can do what its key asks of it."""

    def _points(self, *keys: str) -> Iterator[tuple[tuple[str | int, ...], Point]]:
        for key in keys:
            held = getattr(self, key)
            if isinstance(held, Point):
                yield (key,), held
            elif held:
                for name, point in held.items() if isinstance(held, dict) else enumerate(held):
                    yield (key, name), point

    def _require(self, read: str = "", written: str = "", fixed: str = "") -> None:
        for path, point in self._points(*read.split(), *written.split()):
            if not point.readable:
                raise fault("it has to be readable, since every value is read or read back", *path)
        for path, point in self._points(*written.split()):
            if not point.writable:
                raise fault("it has to be writable: a SCPI 'write' with {value}, a holding register or a coil", *path)
        for path, point in self._points(*fixed.split()):
            if not point.fixed:
                raise fault("it has to be writable and needs a value", *path)


class Watchdog(Block, Generic[P]):
    """Declare only one that opens the circuit. The cycler's readings have to feed it, or else `feed` does."""

    timeout: Annotated[Seconds, POSITIVE] = 5.0
    timer: P
    enable: P | None = None
    feed: P | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._require(written="timer enable", fixed="feed")
        if self.timeout < 2:
            raise fault("wanted 2 s or more, since an idle channel is read once a second", "timeout")
        return self


class CyclerBlock(Block, Generic[P]):
    """A source that drives towards `set_voltage` within its current limits, which are written as magnitudes."""

    min_voltage: Volts = 0.0
    max_voltage: Volts
    max_charge: Annotated[Amperes, NOT_NEGATIVE]
    max_discharge: Annotated[Amperes, NOT_NEGATIVE]
    max_power: Annotated[Watts, POSITIVE] | None = None
    fastest: Annotated[Seconds, POSITIVE] = 0.1
    settle: Annotated[Seconds, NOT_NEGATIVE] = 0.5

    voltage: P
    current: P
    """Positive in charge; a scale of -1 turns it round."""
    output: P
    """Off has to be an open circuit."""
    tripped: P | None = None
    set_voltage: P
    charge_limit: P | None = None
    discharge_limit: P | None = None
    current_limit: P | None = None
    """One limit for both directions, instead of the two above."""
    charge_power_limit: P | None = None
    discharge_power_limit: P | None = None
    overvoltage: P | None = None
    undervoltage: P | None = None
    overcurrent: P | None = None
    watchdog: Watchdog[P] | None = None
    setup: list[P] = []
    """Sent with the output off, before the protections."""
    rest: Literal["off", "zero_current"] = "off"
    """`zero_current` is for an instrument that cannot measure while its output is off."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        limits = "charge_limit discharge_limit current_limit charge_power_limit discharge_power_limit"
        self._require(
            "voltage current tripped", f"output set_voltage {limits} overvoltage undervoltage overcurrent", "setup"
        )
        if self.min_voltage >= self.max_voltage:
            raise fault(f"wanted more than min_voltage ({self.min_voltage:g} V)", "max_voltage")
        missing = (self.max_charge and not self.charge_limit) or (self.max_discharge and not self.discharge_limit)
        if (self.charge_limit or self.discharge_limit) if self.current_limit else missing:
            raise fault("wanted either charge_limit and discharge_limit, or current_limit")
        if (self.charge_power_limit or self.discharge_power_limit) and not self.max_power:
            raise fault("a power limit needs max_power, which is written to it when the current regulates")
        return self


class ChamberBlock(Block, Generic[P]):
    range: TemperatureRange
    temperature: P
    set_point: P
    run: P | None = None
    alarm: P | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._require("temperature alarm", "set_point run")
        return self


class Description(Block, Generic[P]):
    """The keys of `cyclers`, `inputs` and `outputs` are the ports that channels name."""

    cyclers: dict[str, CyclerBlock[P]] = {}
    chamber: ChamberBlock[P] | None = None
    inputs: dict[str, P] = {}
    input_setup: list[P] = []
    """Sent once on each connection, before the first input is read."""
    outputs: dict[str, P] = {}

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._require("inputs", "outputs", "input_setup")
        if not (self.cyclers or self.chamber or self.inputs or self.outputs or getattr(self, "recorders", None)):
            raise fault("it describes nothing; add cyclers, chamber, inputs or outputs")
        return self
