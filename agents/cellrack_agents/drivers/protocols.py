"""What the agent asks of an instrument.

A driver is a class in the entry-point group `cellrack.drivers`. It implements `Driver` and one or more roles. Its
methods block, off the event loop, and no two are ever called at once. They raise `InstrumentError` and
nothing else for a fault of the instrument or its link. After one, the agent calls `close` and then `connect` again.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

from cellrack_schemas.cell import Cell, Limits
from cellrack_schemas.control import Capabilities, Setpoint
from cellrack_schemas.fields import FileModel


class InstrumentError(Exception):
    """The instrument is silent, refused a command, tripped, or answered nonsense. The text is shown to operators."""


class Context(NamedTuple):
    now: Callable[[], float]
    """The rack's monotonic clock, in seconds. On a simulated rack it can run fast."""
    folder: Path
    """Of the rack file, for relative paths in the settings."""
    ports: Sequence[str] = ()
    """The ports that channels use as inputs, so that a logger can set up one scan for them all."""


class Driver(Protocol):
    Settings: ClassVar[type[FileModel]]
    """The schema of the instrument's `settings` in the rack file."""
    simulated: ClassVar[bool]
    """True if it does no I/O and follows `Context.now`. Its data is marked as simulated."""

    def __init__(self, settings: Any, context: Context) -> None:
        """Does no I/O on the instrument."""

    def connect(self) -> str:
        """Open the link and return the instrument's identity. Changes no output and no set point."""

    def close(self) -> None:
        """Drop the link. Never raises."""


class Reading(NamedTuple):
    voltage: float
    current: float
    """Charge is positive."""


class Cycler(Protocol):
    """One output."""

    @property
    def capabilities(self) -> Capabilities:
        """Ranges may be narrower after `connect`, once the instrument has named its model."""

    def prepare(self, limits: Limits) -> None:
        """With the output off: take control, set the protections and the watchdog, and read them back."""

    def apply(self, setpoint: Setpoint) -> None:
        """Regulate to a set point, after `prepare`. At rest no current flows and `read` gives the cell's voltage."""

    def read(self) -> Reading:
        """Measure now, with the output on or off; the voltage is NaN if it cannot be read while off.

        This is what feeds the watchdog. Raises if the output has tripped since the last `apply`.
        """

    def off(self) -> None:
        """Open the circuit and verify it. Works at any time after `connect`. Afterwards `prepare` is needed again."""


@runtime_checkable
class Cyclers(Protocol):
    def cycler(self, port: str) -> Cycler:
        """The output of that name, the same object each time. Does no I/O; raises ValueError if there is none."""


class ChamberRange(NamedTuple):
    min_temperature: float
    max_temperature: float


@runtime_checkable
class Chamber(Protocol):
    @property
    def range(self) -> ChamberRange:
        """The set points that it accepts."""

    def set_temperature(self, celsius: float) -> None:
        """Write the set point, start the chamber if it stands still, and read both back."""

    def read_temperature(self) -> float | None:
        """The air's temperature; None where nothing measures it. Raises if the chamber reports an alarm."""


@runtime_checkable
class Logger(Protocol):
    """Thermocouples, and analogue and digital inputs."""

    def read_inputs(self, ports: Sequence[str]) -> Mapping[str, float | None]:
        """One scan, in °C or SI units. An open, overloaded or implausible sensor gives None."""


@runtime_checkable
class Switches(Protocol):
    def switch(self, port: str, on: bool) -> None:
        """Set a digital output and read it back."""


@runtime_checkable
class Recorder(Protocol):
    """Voltage and current, sampled by the instrument's own timer into its own buffer."""

    @property
    def fastest_recording_s(self) -> float: ...

    def start_recording(self, port: str, period_s: float) -> None: ...

    def fetch_recording(self, port: str) -> Sequence[Reading]:
        """The readings since the last call, one period apart. Raises if the buffer overflowed."""

    def stop_recording(self, port: str) -> None: ...


@runtime_checkable
class Holders(Protocol):
    """A simulated cycler, which has to be told what a technician would put into it."""

    def load(self, port: str, serial: str, cell: Cell, air: Callable[[], float | None]) -> None:
        """`air` gives the temperature around the holder. A cell that was here before keeps its state."""

    def unload(self, port: str) -> None: ...


@runtime_checkable
class Remembers(Protocol):
    """A simulated instrument whose world outlives the agent's process. A chamber's port is the empty string."""

    def save(self, port: str) -> Any:
        """Anything that msgpack can hold."""

    def restore(self, port: str, saved: Any, elapsed_s: float) -> None:
        """Called after `load`. For `elapsed_s` the output was off, and a chamber kept its set point."""


@runtime_checkable
class Paced(Protocol):
    """A simulated cycler output that has readings only at certain times."""

    def next_reading(self) -> float | None:
        """When the next one is due on the rack's clock, or None if any time will do."""
