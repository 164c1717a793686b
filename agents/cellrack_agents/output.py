"""Everything that can drive a channel's cell: its cycler, its switched outputs, and their way to off."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import NamedTuple

from cellrack_agents.connection import Connection
from cellrack_agents.drivers.protocols import Cycler, InstrumentError, Reading
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import REST, Mode, Setpoint

NONSENSE = 1e9
"""No cell has this many volts or amperes. Instruments answer 9.9e37 when they have no reading."""


class Wire(NamedTuple):
    connection: Connection
    port: str


class Output:
    def __init__(self, cycler: Wire, switches: Mapping[str, Wire], now: Callable[[], float]) -> None:
        self.connection = cycler.connection
        self.cycler: Cycler = cycler.connection.driver.cycler(cycler.port)
        self.is_off = False
        """Confirmed by the instruments. Nothing is known at the start."""
        self._switches = switches
        self._closed: set[str] = set()
        self._now = now
        self._limits: Limits | None = None
        self._applied = REST
        self._applied_at = -inf
        self._power: Setpoint | None = None

    def read(self) -> Reading:
        with self.connection:
            return sensible(self.cycler.read())

    def drive(self, setpoint: Setpoint, limits: Limits, voltage: float, outputs: Sequence[str] = ()) -> None:
        """`limits` go into the instrument's own protections. `voltage` is the cell's last."""
        self.is_off = False
        if self._closed:
            self._switch(self._closed.difference(outputs), on=False)
        with self.connection:
            if limits is not self._limits:
                self._prepare(limits)
            self._power = setpoint if setpoint.mode == Mode.POWER and not self._regulates_power else None
            self._apply(_as_current(setpoint, voltage) if self._power else setpoint)
        if outputs:
            self._switch(set(outputs) - self._closed, on=True)

    def _prepare(self, limits: Limits) -> None:
        if self._limits:
            self.cycler.off()
        able = self.cycler.capabilities
        self._regulates_power = Mode.POWER in able.modes
        self._range = Limits(
            max(limits.min_voltage, able.min_voltage),
            min(limits.max_voltage, able.max_voltage),
            min(limits.max_discharge, able.max_discharge),
            min(limits.max_charge, able.max_charge),
            *limits[4:],
        )
        self._narrowed = self._range != limits
        self.cycler.prepare(self._range)
        self._limits = limits

    def _apply(self, setpoint: Setpoint) -> None:
        if self._narrowed and setpoint.mode != Mode.REST:
            # The equipment's own limits hold whatever the cell's are.
            mode, value, floor, ceiling, discharge, charge = setpoint
            low, high, most_discharge, most_charge = self._range[:4]
            bounds = max(floor, low), min(ceiling, high), min(discharge, most_discharge), min(charge, most_charge)
            setpoint = Setpoint(mode, value, *bounds)
        self.cycler.apply(setpoint)
        self._applied, self._applied_at = setpoint, self._now()

    @property
    def regulates_in_software(self) -> bool:
        return self._power is not None

    def regulate(self, voltage: float) -> None:
        """Constant power on a cycler that lacks it."""
        if self._power and self._now() - self._applied_at >= self.cycler.capabilities.command_gap_s:
            wanted = _as_current(self._power, voltage)
            if abs(wanted.value - self._applied.value) > 0.0005 * abs(wanted.value):
                with self.connection:
                    self._apply(wanted)

    def _switch(self, names: set[str], on: bool) -> None:
        for name in sorted(names):
            connection, port = self._switches[name]
            # It counts as closed from before it is asked to close until after it has confirmed that it is open.
            self._closed.add(name)
            with connection:
                connection.driver.switch(port, on)
            if not on:
                self._closed.remove(name)

    def off(self) -> str | None:
        """Open everything, each part whatever became of the others. Returns what could not be confirmed."""
        if self.is_off:
            return None
        self._limits = self._power = None
        errors = []
        for name in (*sorted(self._closed), None, *sorted(self._switches.keys() - self._closed)):
            try:
                self._open(name)
            except Exception:
                try:
                    # The first fault may only have been that of a link that has since been opened again.
                    self._open(name)
                except Exception as error:
                    errors.append(str(error) or repr(error))
        self.is_off = not errors
        return "; ".join(errors) or None

    def _open(self, switch: str | None) -> None:
        if switch:
            self._switch({switch}, on=False)
        else:
            with self.connection:
                self.cycler.off()


def sensible(reading: Reading) -> Reading:
    if abs(reading[0]) > NONSENSE or abs(reading[1]) > NONSENSE:
        raise InstrumentError(f"its reading is nonsense: {reading[0]:.3g} V and {reading[1]:.3g} A")
    return reading


def _as_current(setpoint: Setpoint, voltage: float) -> Setpoint:
    if not voltage > 0:
        raise InstrumentError(f"constant power needs a voltage above zero, and the cell reads {voltage:.3g} V")
    current = max(-setpoint.max_discharge, min(setpoint.value / voltage, setpoint.max_charge))
    return setpoint._replace(mode=Mode.CURRENT, value=current)
