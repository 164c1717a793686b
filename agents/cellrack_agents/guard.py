"""The guard judges every measurement of a loaded cell, whatever its program says."""

from math import inf
from typing import NamedTuple

from cellrack_procedures.state import Measurement
from cellrack_schemas.cell import Cell, Limits
from cellrack_schemas.control import Mode, Setpoint

PLAUSIBLE_CELSIUS = (-100.0, 1400.0)
FOLLOWING_TOLERANCE = 0.05
FOLLOWING_DELAY_S = 5.0
NEAR_A_BOUND_V = 0.03
EMPTY_HOLDER_V = 0.3


class Fault(NamedTuple):
    name: str
    text: str
    fatal: bool = False
    """The cell went past a limit, so its run fails. Any other fault pauses the run."""


class Guard:
    """`noise_a` is how far from zero the cycler's current can read with no current flowing."""

    def __init__(self, cell: Cell, noise_a: float) -> None:
        self._margins = cell.margins
        self._drive_tolerance = 0.002 * cell.it + noise_a
        self._rest_tolerance = 0.02 * cell.it + noise_a
        self._astray_since = inf
        self.enforce(cell.limits)

    def enforce(self, limits: Limits) -> None:
        self.limits = limits
        self.trips = self._margins.widen(limits)

    def check(self, now: Measurement, setpoint: Setpoint | None, testing: bool) -> Fault | None:
        """`setpoint` is None while something else than the cycler draws current. `testing` is false between steps."""
        time, voltage, current, temperature = now[:4]
        low, high, discharge, charge, cold, hot = self.trips
        if not (low <= voltage <= high and -discharge <= current <= charge and cold <= temperature <= hot) and (
            fault := self._explain(now, testing)
        ):
            return fault
        if setpoint is None or self._follows(setpoint, voltage, current):
            self._astray_since = inf
            return None
        self._astray_since = min(self._astray_since, time)
        if time - self._astray_since < FOLLOWING_DELAY_S:
            return None
        unit = {Mode.POWER: "W", Mode.VOLTAGE: "V"}.get(setpoint.mode, "A")
        text = f"{current:.4g} A flows at {voltage:.4g} V, and the set point is {setpoint.value:.4g} {unit}"
        return Fault("current not following", text)

    def _explain(self, now: Measurement, testing: bool) -> Fault | None:
        _, voltage, current, temperature = now[:4]
        limits, trips = self.limits, self.trips
        plausible = PLAUSIBLE_CELSIUS[0] <= temperature <= PLAUSIBLE_CELSIUS[1]
        for name, beyond, value, limit, unit in (
            (
                "over-temperature",
                plausible and temperature > trips.max_temperature,
                temperature,
                limits.max_temperature,
                "°C",
            ),
            ("over-voltage", voltage > trips.max_voltage, voltage, limits.max_voltage, "V"),
            ("over-current", current > trips.max_charge, current, limits.max_charge, "A"),
            ("over-current", -current > trips.max_discharge, -current, limits.max_discharge, "A"),
            (
                "under-temperature",
                plausible and temperature < trips.min_temperature,
                temperature,
                limits.min_temperature,
                "°C",
            ),
            ("under-voltage", voltage < trips.min_voltage, voltage, limits.min_voltage, "V"),
        ):
            if beyond:
                # Between steps, a cell that reads low has most likely been taken out.
                fatal = testing or name != "under-voltage"
                return Fault(name, f"{name}: read {value:.4g} {unit}, and the limit is {limit:g} {unit}", fatal)
        if not plausible:
            return Fault("thermocouple", "the cell's thermocouple is open, stale or implausible")
        if testing:
            return Fault("no reading", "the cycler gave no voltage or no current")
        return None

    def flows(self, current: float) -> bool:
        return abs(current) > self._rest_tolerance

    def _follows(self, setpoint: Setpoint, voltage: float, current: float) -> bool:
        mode, value = setpoint.mode, setpoint.value
        if mode == Mode.REST:
            return not self.flows(current)
        if mode == Mode.VOLTAGE:
            # Only a current that pushes the cell further from the voltage is surely wrong.
            error = voltage - value
            return abs(error) <= NEAR_A_BOUND_V or error * current <= 0 or abs(current) <= self._rest_tolerance
        if mode == Mode.POWER:
            value = max(-setpoint.max_discharge, min(value / max(voltage, 0.01), setpoint.max_charge))
        short_by = abs(value) - (current if value > 0 else -current)
        tolerance = FOLLOWING_TOLERANCE * abs(value) + self._drive_tolerance
        if abs(short_by) <= tolerance:
            return True
        room = setpoint.max_voltage - voltage if value > 0 else voltage - setpoint.min_voltage
        return room <= NEAR_A_BOUND_V and 0 < short_by <= abs(value) + self._rest_tolerance

    def implausible(self, now: Measurement) -> str | None:
        """Why no current may flow into a cell that reads like this at open circuit."""
        if now.voltage < -EMPTY_HOLDER_V:
            return f"the cell is reversed: it reads {now.voltage:.3f} V"
        if now.voltage < min(EMPTY_HOLDER_V, self.trips.min_voltage):
            return f"the holder is empty or has no contact: it reads {now.voltage:.3f} V"
        fault = self.check(now, None, testing=True)
        return fault.text if fault else None
