"""What real chambers share."""

from cellrack_agents.drivers.protocols import ChamberRange, InstrumentError
from cellrack_agents.drivers.scpi import not_taken
from cellrack_schemas.cell import TemperatureRange
from cellrack_schemas.fields import FileModel

PLAUSIBLE = ChamberRange(-100.0, 400.0)
READ_BACK_KELVINS = 0.06
"""Most controllers keep one decimal."""


class Ranged(FileModel):
    range: TemperatureRange | None = None
    """Narrows the set points that the controller says it accepts."""


class RealChamber:
    simulated = False

    def __init__(self, stated: TemperatureRange | None) -> None:
        self._stated = ChamberRange(stated.min, stated.max) if stated else PLAUSIBLE
        self.range = self._stated

    def _narrow(self, low: float, high: float) -> None:
        """To what the controller says."""
        self.range = ChamberRange(max(low, self._stated.min_temperature), min(high, self._stated.max_temperature))
        if not self.range.min_temperature < self.range.max_temperature:
            raise InstrumentError(f"the controller allows {low:g} to {high:g} degC, which leaves no set point")

    def _admit(self, celsius: float) -> None:
        low, high = self.range
        if not low <= celsius <= high:
            raise InstrumentError(f"{celsius:g} degC is outside the chamber's range, {low:g} to {high:g} degC")


def confirm_set_point(wanted: float, found: float) -> None:
    if not abs(found - wanted) <= READ_BACK_KELVINS:
        raise not_taken("the set point", wanted, f"{found:g} degC")


def air_temperature(celsius: float | None) -> float:
    if celsius is None or not PLAUSIBLE.min_temperature < celsius < PLAUSIBLE.max_temperature:
        raise InstrumentError("the chamber's sensor gives no plausible temperature")
    return celsius


def tenths(celsius: float) -> float:
    """Rounded for the wire, and never minus zero."""
    return round(celsius, 1) + 0.0
