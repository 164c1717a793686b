"""What formulas can ask about the cell."""

from collections.abc import Callable
from math import isclose, nan

from cellrack_procedures.language.values import Quantity, Value
from cellrack_schemas import units
from cellrack_schemas.cell import Cell, CurrentRow


def figures(cell: Cell) -> dict[str, Value]:
    """Each by its name after `cell.`. One that the cell file leaves out is missing."""
    limits, size, power = cell.limits, cell.size, cell.power
    known: dict[str, tuple[float | None, units.Kind]] = {
        "rated_capacity": (cell.rated_capacity, units.CHARGE),
        "standard_current": (cell.standard_current, units.CURRENT),
        "voltage.min": (limits.min_voltage, units.VOLTAGE),
        "voltage.max": (limits.max_voltage, units.VOLTAGE),
        "current.max_discharge": (limits.max_discharge, units.CURRENT),
        "current.max_charge": (limits.max_charge, units.CURRENT),
        "temperature.min": (limits.min_temperature, units.TEMPERATURE),
        "temperature.max": (limits.max_temperature, units.TEMPERATURE),
        "charge.current": (cell.charge.current, units.CURRENT),
        "charge.cutoff": (cell.charge.cutoff, units.CURRENT),
        "power.max": (power.max if power else None, units.POWER),
        "power.max_at_low_soc": (power.max_at_low_soc or power.max if power else None, units.POWER),
    }
    for side in ("width", "thickness", "diameter", "height"):
        known[f"size.{side}"] = getattr(size, side, None), units.LENGTH
    values: dict[str, Value] = {
        "name": cell.name,
        "application": cell.application,
        "mass": Quantity("cell.mass", units.MASS.dimension),
        "volume": Quantity("cell.volume", units.VOLUME.dimension),
    }
    for name, (number, kind) in known.items():
        values[name] = Quantity(nan if number is None else float(number), kind.dimension)
    return values


def stated_current(stated: float | list[CurrentRow] | None, soc: float, celsius: float) -> float:
    """The maker's maximum at a point: its row, or else the lowest of the rows around it. NaN if there is none."""
    if not isinstance(stated, list):
        return nan if stated is None else stated
    levels = {row.temperature for row in _around(stated, lambda row: row.temperature, celsius)}
    around = [
        _around([row for row in stated if row.temperature == level], lambda row: row.soc, soc) for level in levels
    ]
    return min(row.current for rows in around for row in rows) if around and all(around) else nan


def _around(rows: list[CurrentRow], key: Callable[[CurrentRow], float], wanted: float) -> list[CurrentRow]:
    if exact := [row for row in rows if isclose(key(row), wanted, abs_tol=1e-6)]:
        return exact
    below, above = [row for row in rows if key(row) < wanted], [row for row in rows if key(row) > wanted]
    return [max(below, key=key), min(above, key=key)] if below and above else []


def charge_current(cell: Cell, celsius: float) -> float:
    return min([cell.charge.current, *(row.current for row in cell.charge.cold if celsius < row.below)])


# Functions of the data sheet, with the kinds of their arguments. Each gives a current.
LOOKUPS: dict[str, tuple[tuple[units.Kind, ...], Callable[..., float]]] = {
    "max_discharge": (
        (units.FRACTION, units.TEMPERATURE),
        lambda cell, soc, celsius: stated_current(cell.current.max_discharge, soc, celsius),
    ),
    "max_charge": (
        (units.FRACTION, units.TEMPERATURE),
        lambda cell, soc, celsius: stated_current(cell.current.max_charge, soc, celsius),
    ),
    "charge_current": ((units.TEMPERATURE,), charge_current),
}
