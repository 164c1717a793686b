"""Figures and the conditions of results, as people read them in events and reports."""

import math
from collections.abc import Mapping

_CONDITIONS = {
    "temperature_c": "{} °C",
    "soc_percent": "{} % SOC",
    "direction": "{}",
    "current_a": "{} A",
    "up_to_hz": "up to {} Hz",
}


def figure(value: float | None, digits: int = 5) -> str:
    """At most so many significant digits, without an exponent. A missing value is a dash."""
    if value is None or not math.isfinite(value):
        return "–"
    if abs(value) < 1e-9:
        return "0"
    text = f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return minus(text.rstrip("0").rstrip(".") if "." in text else text)


def minus(number: str) -> str:
    return number.replace("-", "−")


def conditions(given: Mapping[str, int | float | str]) -> str:
    parts = []
    for key, value in given.items():
        text = value if isinstance(value, str) else figure(value, 4)
        if key == "round" and value == 0:
            parts.append("initial")
        else:
            parts.append(_CONDITIONS[key].format(text) if key in _CONDITIONS else f"{key.replace('_', ' ')} {text}")
    return ", ".join(parts)
