"""Quantities as people write them (`4.2 V`, `0,8 mΩ`, `5 K/min`), read into SI units and °C.

Charge is therefore in A·s and energy in J. A name that ends in a unit, such as `charge_ah`, says otherwise.
"""

import math
import re
import unicodedata
from typing import NamedTuple


class Dimension(NamedTuple):
    """Exponents of the base units. The volt stands in as one, since no formula here relates it to mechanics."""

    ampere: int = 0
    volt: int = 0
    second: int = 0
    kelvin: int = 0
    kilogram: int = 0
    metre: int = 0

    def times(self, other: "Dimension", power: int = 1) -> "Dimension":
        return Dimension(*(a + power * b for a, b in zip(self, other, strict=True)))


class Unit(NamedTuple):
    factor: float
    dimension: Dimension


class Kind(NamedTuple):
    """What a field holds, with the words that an error uses for it."""

    name: str
    dimension: Dimension
    example: str


NUMBER = Kind("a plain number", Dimension(), "3")
FRACTION = Kind("a percentage", Dimension(), "50 %")
VOLTAGE = Kind("a voltage", Dimension(volt=1), "4.2 V")
CURRENT = Kind("a current", Dimension(ampere=1), "25 A")
POWER = Kind("a power", Dimension(ampere=1, volt=1), "100 W")
CHARGE = Kind("a capacity", Dimension(ampere=1, second=1), "50 Ah")
ENERGY = Kind("an energy", Dimension(ampere=1, volt=1, second=1), "180 Wh")
RESISTANCE = Kind("a resistance", Dimension(ampere=-1, volt=1), "0.8 mohm")
DURATION = Kind("a duration", Dimension(second=1), "10 min")
TEMPERATURE = Kind("a temperature", Dimension(kelvin=1), "25 degC")
TEMPERATURE_DIFFERENCE = Kind("a temperature difference", Dimension(kelvin=1), "2 K")
TEMPERATURE_RATE = Kind("a temperature rate", Dimension(second=-1, kelvin=1), "5 K/min")
RATE = Kind("a rate", Dimension(second=-1), "0.1 %/day")
MASS = Kind("a mass", Dimension(kilogram=1), "0.9 kg")
LENGTH = Kind("a length", Dimension(metre=1), "148 mm")
VOLUME = Kind("a volume", Dimension(metre=3), "0.36 l")
FORCE = Kind("a force", Dimension(second=-2, kilogram=1, metre=1), "9 kN")
CAPACITANCE = Kind("a capacitance", Dimension(ampere=1, volt=-1, second=1), "1200 F")
HEAT_CAPACITY = Kind("a heat capacity", Dimension(ampere=1, volt=1, second=1, kelvin=-1), "80 J/K")
CONDUCTANCE = Kind("a thermal conductance", Dimension(ampere=1, volt=1, kelvin=-1), "0.15 W/K")
MOLAR_ENERGY = Kind("an activation energy", ENERGY.dimension, "8 kJ/mol")

_KINDS = (NUMBER, VOLTAGE, CURRENT, POWER, CHARGE, ENERGY, RESISTANCE, DURATION, TEMPERATURE, TEMPERATURE_RATE, RATE,
          MASS, LENGTH, VOLUME, FORCE, CAPACITANCE, HEAT_CAPACITY, CONDUCTANCE)  # fmt: skip

# Letter case is ignored, so there is no mega: `MV` and `MAH` are read as milli, and `MΩ` and `MW` are refused.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_PREFIXED = (
    (VOLTAGE, 1, "v volt volts"),
    (CURRENT, 1, "a amp amps"),
    (POWER, 1, "w watt watts"),
    (CHARGE, 3600, "ah a.h a·h ahr"),
    (ENERGY, 3600, "wh w.h w·h whr"),
    (ENERGY, 1, "j"),
    (RESISTANCE, 1, "ohm ohms ω"),
    (DURATION, 1, "s"),
    (MASS, 1e-3, "g"),
    (LENGTH, 1, "m"),
    (VOLUME, 1e-3, "l"),
    (FORCE, 1, "n"),
    (CAPACITANCE, 1, "f"),
    (RATE, 1, "hz"),
)
_PLAIN = (
    (FRACTION, 0.01, "% percent"),
    (NUMBER, 1, "1 mol"),
    (DURATION, 1, "sec secs second seconds"),
    (DURATION, 60, "min mins minute minutes"),
    (DURATION, 3600, "h hr hrs hour hours"),
    (DURATION, 86400, "d day days"),
    (DURATION, 604800, "week weeks"),
    (TEMPERATURE, 1, "k degc °c oc celsius"),
    (LENGTH, 0.01, "cm"),
    (VOLUME, 1e-6, "cm3"),
    (Kind("", Dimension(second=2), ""), 1, "s2"),
)
_UNITS = {
    prefix + name: Unit(scale * factor, kind.dimension)
    for kind, factor, names in _PREFIXED
    for name in names.split()
    for prefix, scale in _PREFIXES.items()
} | {name: Unit(factor, kind.dimension) for kind, factor, names in _PLAIN for name in names.split()}

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)\s*(.*)", re.IGNORECASE | re.ASCII)
_RATE_FRACTION = re.compile(r"([\d.,]*)\s*(?:/\s*([\d.,]+))?\s*(?:c|it)\s*(?:/\s*([\d.,]+))?", re.IGNORECASE)


def normalise(text: str) -> str:
    """One spelling for look-alike characters: no-break spaces, the minus sign, ℃, the ohm and micro signs."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("–", "-").strip()


def unit(symbol: str) -> Unit | None:
    """The unit that a symbol such as `mAh` or `Wh/kg` names, if any."""
    top, *below = normalise(symbol).replace(" ", "").split("/")
    parts = [_UNITS.get(part.lower()) for part in (top or "1", *below)]
    found = [part for part in parts if part]
    if len(found) < len(parts) or re.fullmatch(r"M(Ω|W|Wh|Hz|J|[oO]hms?)", top):
        return None
    factor, dimension = found[0]
    for part in found[1:]:
        factor, dimension = factor / part.factor, dimension.times(part.dimension, -1)
    return Unit(factor, dimension)


def describe(dimension: Dimension) -> str:
    """Words for a dimension, such as `a voltage`."""
    for kind in _KINDS:
        if kind.dimension == dimension:
            return kind.name
    powers = zip(("A", "V", "s", "K", "kg", "m"), dimension, strict=True)
    return "a quantity in " + "·".join(name if power == 1 else f"{name}^{power}" for name, power in powers if power)


def number(text: str) -> float:
    """A finite number with a decimal point or a decimal comma."""
    text = normalise(text)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"'{text}' is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}")
    match = _QUANTITY.fullmatch(text)
    if not match or match[2] or not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"found '{text}', wanted a number")
    return value


def parse(text: str, kind: Kind, it: float | None = None) -> float:
    """The value of `text` in SI units and °C. With `it`, in amperes, a current may be a C-rate or a multiple of It."""
    clean = normalise(text)
    wanted = f"wanted {kind.name} such as '{kind.example}'"
    if kind == CURRENT and it and (rate := _RATE_FRACTION.fullmatch(clean)):
        times, over, under = (number(part) if part else 1.0 for part in rate.groups())
        if over and under:
            return it * times / over / under
    if not (match := _QUANTITY.fullmatch(clean)):
        raise ValueError(f"found '{text}', {wanted}")
    value, symbol = number(match[1]), match[2]
    if kind == TEMPERATURE and (celsius := _celsius(value, symbol)) is not None:
        return celsius
    if not symbol:
        if kind == NUMBER:
            return value
        raise ValueError(f"found '{text}' without a unit, {wanted}")
    if not (found := unit(symbol)):
        raise ValueError(f"found '{text}' with the unknown unit '{symbol}', {wanted}")
    if found.dimension != kind.dimension:
        raise ValueError(f"found '{text}', which is {describe(found.dimension)}; {wanted}")
    # Twelve digits drop the binary dust of the multiplication: 4200 mV equals 4.2 V.
    if not math.isfinite(value := float(f"{value * found.factor:.12g}")):
        raise ValueError(f"found '{text}', which is too large")
    return value


def _celsius(value: float, symbol: str) -> float | None:
    scales = {"c": value, "k": value - 273.15} | dict.fromkeys(("°f", "degf"), (value - 32) / 1.8)
    return scales.get(symbol.replace(" ", "").lower())


def show_duration(seconds: float) -> str:
    """A duration for people, in its two largest units."""
    if seconds < 59.5:
        return f"{seconds:.3g} s"
    whole = round(seconds)
    large, name, small, small_name = next(
        row for row in ((86400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s")) if whole >= row[0]
    )
    rest = whole % large // small
    return f"{whole // large} {name}" + (f" {rest} {small_name}" if rest else "")
