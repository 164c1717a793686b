"""What a formula stands for while a procedure is compiled, and how it is shown to people."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from cellrack_procedures.program import Expr, Shown
from cellrack_schemas import units
from cellrack_schemas.units import Dimension

TRUTH = "yes or no"
# A program holds no NaN, so a missing constant is stored as the formula that gives one.
MISSING: Expr = ["/", 0.0, 0.0]

_USUAL = ("V", "A", "W", "Ah", "Wh", "ohm", "s", "°C", "K/min", "kg", "mm", "l", "N", "/h", "Wh/kg", "Wh/l", "W/kg",
          "W/l", "m/s²", "mm/s", "V/s", "A/s")  # fmt: skip
_USUAL_UNITS = {unit.dimension: symbol for symbol in _USUAL if (unit := units.unit(symbol))}


@dataclass(frozen=True)
class Quantity:
    expr: Expr
    dimension: Dimension | None
    """None fits any: a bare zero, or `none`."""
    unit: str = ""
    """As it was written, for showing it."""

    @property
    def constant(self) -> float | None:
        """The value, if it is known before the run. It may be NaN."""
        return self.expr if isinstance(self.expr, float) else None

    @property
    def missing(self) -> bool:
        return isinstance(self.expr, float) and math.isnan(self.expr)

    @property
    def stored(self) -> Expr:
        return MISSING if self.missing else self.expr

    def fits(self, dimension: Dimension | None) -> bool:
        return dimension is None or self.dimension in (None, dimension)


Value: TypeAlias = Quantity | str | list["Value"] | dict[str, "Value"]

NONE = Quantity(math.nan, None)


def truth(expr: Expr | bool) -> Quantity:
    return Quantity(float(expr) if isinstance(expr, bool) else expr, Dimension(), TRUTH)


def describe(value: Value) -> str:
    if isinstance(value, Quantity):
        return units.describe(value.dimension or Dimension())
    return "text" if isinstance(value, str) else "a list" if isinstance(value, list) else "a block of keys"


def shown(name: str, value: Quantity, symbol: str | None = None) -> Shown:
    """The value in the unit `symbol`, or else in the one that it was written in or is usually given in."""
    if symbol is None:
        symbol = "" if value.unit == TRUTH else value.unit or _USUAL_UNITS.get(value.dimension or Dimension(), "")
    elif not (found := units.unit(symbol)):
        raise ValueError(f"the unit '{symbol}' is unknown")
    elif not value.fits(found.dimension):
        raise ValueError(f"the value is {describe(value)}, and '{symbol}' is for {units.describe(found.dimension)}")
    unit = units.unit(symbol)
    return Shown(name=name, value=value.stored, unit=symbol, factor=unit.factor if unit else 1.0)


def show(value: Value, symbol: str | None = None) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return "[" + ", ".join(map(show, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {show(item)}" for key, item in value.items()) + "}"
    if value.constant is None:
        return "a value of the run"
    if value.missing:
        return "none"
    if value.unit == TRUTH:
        return "yes" if value.constant else "no"
    if value.dimension == units.DURATION.dimension and not (symbol or value.unit):
        return units.show_duration(value.constant)
    item = shown("", value, symbol)
    return f"{value.constant / item.factor:.5g} {item.unit}".strip()


def amount(number: float, kind: units.Kind) -> str:
    return show(Quantity(float(number), kind.dimension))


def same(one: Value, other: Value) -> bool:
    if isinstance(one, Quantity) and isinstance(other, Quantity):
        if one.constant is None or other.constant is None or not one.fits(other.dimension):
            return False
        return (one.missing and other.missing) or math.isclose(one.constant, other.constant, rel_tol=1e-6)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    return isinstance(one, str) and isinstance(other, str) and one.casefold() == other.casefold()
