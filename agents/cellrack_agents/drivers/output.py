"""What real cycler outputs share: a set point as ceilings, and the order of prepare, apply, read and off."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

from cellrack_agents.drivers.address import LinkError
from cellrack_agents.drivers.protocols import Cycler, InstrumentError, Reading
from cellrack_agents.drivers.scpi import OVERLOAD
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Capabilities, Mode, Setpoint

ROUNDING = 1 + 1e-6
NEAR_VOLTS = 0.005


class Ceilings(NamedTuple):
    """Drive the cell towards `voltage`, with no more than these magnitudes of current and power.

    Every mode is put this way, since it leaves the end voltage in the instrument even if the agent dies.
    """

    voltage: float
    charge: float
    discharge: float
    power: float = math.inf


class Output(ABC):
    """A `Cycler`. A subclass supplies the four steps that talk to the instrument."""

    capabilities: Capabilities
    watchdog_s: float | None = None
    _limits: Limits | None = None
    _ceilings: Ceilings | None = None
    """What the output regulates to; None at rest and while it is off."""
    _last = Reading(math.nan, 0.0)

    @abstractmethod
    def _protect(self, limits: Limits) -> None:
        """With the output off, set the protections and the watchdog and read them back."""

    @abstractmethod
    def _regulate(self, ceilings: Ceilings | None) -> None:
        """Change the output and read it back. None is a rest. `_ceilings` still holds the earlier ones."""

    @abstractmethod
    def _measure(self) -> Reading:
        """Raises if the output should regulate and does not."""

    @abstractmethod
    def _open_circuit(self) -> None:
        """Send the off command before anything else, then verify it."""

    def prepare(self, limits: Limits) -> None:
        self.off()
        able = self.capabilities
        limits = limits._replace(
            min_voltage=max(limits.min_voltage, able.min_voltage),
            max_voltage=min(limits.max_voltage, able.max_voltage),
            max_discharge=min(limits.max_discharge, able.max_discharge),
            max_charge=min(limits.max_charge, able.max_charge),
        )
        if limits.min_voltage >= limits.max_voltage:
            raise InstrumentError(f"the cell lies outside its range, {able.min_voltage:g} to {able.max_voltage:g} V")
        self._protect(limits)
        self._limits = limits

    def apply(self, setpoint: Setpoint) -> None:
        if self._limits is None:
            raise InstrumentError("the output takes no set point before its protections are set")
        try:
            ceilings = self._as_ceilings(setpoint, self._limits)
            self._regulate(ceilings)
        except InstrumentError as error:
            self.forget()
            if not isinstance(error, LinkError):
                # It may be running on a mixture of old and new values.
                with suppress(InstrumentError):
                    self._open_circuit()
            raise
        self._ceilings = ceilings

    def read(self) -> Reading:
        reading = self._measure()
        if abs(reading.voltage) >= OVERLOAD or not abs(reading.current) < OVERLOAD:
            raise InstrumentError("the measurement is out of range")
        self._last = reading
        return reading

    def off(self) -> None:
        self.forget()
        try:
            self._open_circuit()
        except LinkError:
            # The one command that is safe to repeat, and the link may only have gone stale.
            self._open_circuit()

    def forget(self) -> None:
        """The instrument may have been restarted or touched, so nothing that was set earlier counts."""
        self._limits = self._ceilings = None

    def _charges(self, ceilings: Ceilings) -> bool:
        """Which way the current will flow, for an instrument that has one limit for both directions."""
        if not (ceilings.charge and ceilings.discharge):
            return bool(ceilings.charge)
        if math.isnan(self._last.voltage):
            return ceilings.charge <= ceilings.discharge
        if self._last.current and abs(ceilings.voltage - self._last.voltage) < NEAR_VOLTS:
            return self._last.current > 0
        return ceilings.voltage >= self._last.voltage

    def _as_ceilings(self, setpoint: Setpoint, limits: Limits) -> Ceilings | None:
        mode, value = setpoint.mode, setpoint.value
        if mode is Mode.REST or (value == 0 and mode is not Mode.VOLTAGE):
            return None
        if mode not in self.capabilities.modes or not math.isfinite(value):
            raise InstrumentError(f"it cannot regulate {mode} to {value:g}")
        charge = min(setpoint.max_charge, limits.max_charge)
        discharge = min(setpoint.max_discharge, limits.max_discharge)
        if mode is Mode.VOLTAGE:
            if not limits.min_voltage <= value <= limits.max_voltage:
                raise InstrumentError(f"{value:g} V is outside {limits.min_voltage:g} to {limits.max_voltage:g} V")
            return Ceilings(value, charge, discharge) if charge or discharge else None
        most, unit = self.capabilities.max_power, "W"
        if mode is Mode.CURRENT:
            most, unit = limits.max_charge if value > 0 else limits.max_discharge, "A"
            charge, discharge = min(charge, abs(value)), min(discharge, abs(value))
        if abs(value) > most * ROUNDING:
            raise InstrumentError(f"{abs(value):g} {unit} is above the limit of {most:g} {unit}")
        bound = setpoint.max_voltage if value > 0 else setpoint.min_voltage
        voltage = min(max(bound, limits.min_voltage), limits.max_voltage)
        power = abs(value) if mode is Mode.POWER else math.inf
        ceilings = Ceilings(voltage, charge, 0.0, power) if value > 0 else Ceilings(voltage, 0.0, discharge, power)
        return ceilings if ceilings.charge or ceilings.discharge else None


class OneOutput(Output):
    """An instrument that is its own only output."""

    def cycler(self, port: str) -> Cycler:
        if port != "1":
            raise ValueError(f"it has no output '{port}'; its only one is 1")
        return self


def changed(wanted: dict[str, float], sent: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in wanted.items() if sent.get(name) != value}


def set_values(ceilings: Ceilings, max_power: float) -> dict[str, float]:
    """The five set values of a two-quadrant supply, in an order that is safe to send one by one.

    The direction that is to flow gets its ceilings before the voltage turns the current that way. The other
    direction, which the new voltage has already stopped, is closed last. A held voltage opens both directions, so
    there the voltage goes first.
    """
    power = min(ceilings.power, max_power)
    charge = {"charge_power": power, "charge": ceilings.charge} if ceilings.charge else {}
    discharge = {"discharge_power": power, "discharge": ceilings.discharge} if ceilings.discharge else {}
    voltage = {"voltage": ceilings.voltage}
    flowing = voltage | charge | discharge if charge and discharge else charge | discharge | voltage
    return flowing | {name: 0.0 for name in ("charge", "discharge") if name not in flowing}


def in_safe_order(wanted: dict[str, float], sent: dict[str, float]) -> dict[str, float]:
    """What has changed. Ceilings that fall go before those that rise, so no mixture exceeds both set points."""
    changes = changed(wanted, sent)
    falling = {name: value for name, value in changes.items() if name != "voltage" and 0 < value < sent[name]}
    return falling | changes
