"""Figures, times and conditions as reports print them."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

_UNITS = {"ohm": "Ω", "mohm": "mΩ", "degC": "°C"}
_CONDITIONS = {"temperature_c": "{} °C", "soc_percent": "{} % SOC", "direction": "{}", "current_a": "{} A"}


def figure(value: float | None, digits: int = 5) -> str:
    """At most so many significant digits, without an exponent. A missing value is a dash."""
    if value is None or not math.isfinite(value):
        return "–"
    if abs(value) < 1e-9:
        return "0"
    text = f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return minus(text.rstrip("0").rstrip(".") if "." in text else text)


def decimals(largest: float) -> int:
    """For a column whose largest value is to have four digits: one more than the standard's figures."""
    return min(9, max(0, 3 - math.floor(math.log10(abs(largest) or 1))))


def formula(text: str) -> str:
    return text.replace(" * ", " × ").replace(" - ", " − ").replace("<=", "≤").replace(">=", "≥")


def minus(number: str) -> str:
    return number.replace("-", "−")


def percent(share: float, digits: int = 3) -> str:
    return f"{figure(round(100 * share, 4), digits)} %"


def unit(symbol: str) -> str:
    return _UNITS.get(symbol, symbol)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def moment(unix: float | None) -> str:
    """In UTC."""
    return "" if unix is None else datetime.fromtimestamp(unix, UTC).strftime("%Y-%m-%d %H:%M:%S")


def words(name: str) -> str:
    """A quantity's name as the start of a sentence."""
    text = " ".join(word.upper() if len(word) == 1 else word for word in name.split("_"))
    return text[:1].upper() + text[1:]


def heading(quantity: str, symbol: str) -> str:
    if "/" in symbol:
        return f"{words(quantity)} /\xa0({symbol})"
    return f"{words(quantity)} /\xa0{unit(symbol)}" if symbol else words(quantity)


def conditions(given: Mapping[str, int | float | str]) -> str:
    parts = []
    for key, value in given.items():
        text = value if isinstance(value, str) else figure(value, 4)
        if key == "round" and value == 0:
            parts.append("initial")
        else:
            parts.append(_CONDITIONS[key].format(text) if key in _CONDITIONS else f"{key.replace('_', ' ')} {text}")
    return ", ".join(parts)
