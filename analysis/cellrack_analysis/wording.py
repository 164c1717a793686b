"""Figures, times and conditions as reports print them."""

import math
from datetime import UTC, datetime

from cellrack_procedures.wording import conditions as conditions
from cellrack_procedures.wording import figure as figure
from cellrack_procedures.wording import minus as minus

_UNITS = {"ohm": "Ω", "mohm": "mΩ", "degC": "°C"}


def decimals(largest: float) -> int:
    """For a column whose largest value is to have four digits: one more than the standard's figures."""
    return min(9, max(0, 3 - math.floor(math.log10(abs(largest) or 1))))


def formula(text: str) -> str:
    return text.replace(" * ", " × ").replace(" - ", " − ").replace("<=", "≤").replace(">=", "≥")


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
    text = " ".join(word.upper() if len(word) == 1 or word in ("soc", "rms") else word for word in name.split("_"))
    return text[:1].upper() + text[1:]


def heading(quantity: str, symbol: str) -> str:
    if "/" in symbol:
        return f"{words(quantity)} /\xa0({symbol})"
    return f"{words(quantity)} /\xa0{unit(symbol)}" if symbol else words(quantity)
