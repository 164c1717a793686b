"""From a logger's raw values to temperatures that can be trusted."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

COLDEST, HOTTEST = -100.0, 1400.0
"""From below any chamber to above a burning cell."""

ThermocoupleType = Annotated[
    Literal["B", "E", "J", "K", "N", "R", "S", "T"], BeforeValidator(lambda value: str(value).upper())
]


def plausible(celsius: float) -> float | None:
    """None for a sentinel, an overload or NaN."""
    return celsius if COLDEST < celsius < HOTTEST else None


def to_celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8


def to_fahrenheit(celsius: float) -> float:
    return celsius * 1.8 + 32
