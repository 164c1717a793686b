"""Samples of one cell, whichever cycler took them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Counter(NamedTuple):
    """A cycler's own count of charge or energy. It may carry a sign, and may restart at any step."""

    name: str
    unit: str
    """`Ah` or `Wh`."""
    direction: int
    """1 if it counts only charges, -1 if only discharges, 0 if both."""
    values: Floats


@dataclass
class Recording:
    """Every array has one value for each row."""

    format: str
    time: Floats
    """Seconds from the first row. It may repeat, but never falls."""
    voltage: Floats
    current: Floats
    """Amperes, charge positive."""
    temperature: Floats | None = None
    """Of the cell, in °C. NaN where a reading is missing."""
    ambient: Floats | None = None
    step: Ints | None = None
    """Changes wherever the cycler began a step."""
    cycle: Ints | None = None
    step_time: Floats | None = None
    mode: Floats | None = None
    """What the cycler says it was doing: 1 charge, -1 discharge, 0 rest, NaN anything else."""
    gaps: Flags | None = None
    """True where the cycler was offline between the row before and this one."""
    counters: list[Counter] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    """The header that each quantity was read from, with the unit that it was read in."""
    warnings: list[str] = field(default_factory=list)


def resolution(values: Floats) -> float:
    """The last decimal place that the values use: 0.01 for 1.25 and 3.5, and 0 beyond nine places."""
    sample = values[:: len(values) // 5000 + 1]
    sample = sample[np.isfinite(sample)]
    for places in range(10):
        scaled = sample * 10.0**places
        if np.all(np.abs(scaled - np.round(scaled)) <= 1e-6 + 1e-13 * np.abs(scaled)) and (scaled.round().any()):
            return 10.0**-places
    return 0.0


def changes(values: NDArray[np.generic]) -> Flags:
    """True on the first row, and on each that differs from the one before."""
    changed = np.ones(len(values), dtype=bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


def carry_forward(values: Floats, starts: Flags | None = None) -> Floats:
    """Each NaN replaced by the last value before it, though never from before a row in `starts`."""
    source = ~np.isnan(values) if starts is None else ~np.isnan(values) | starts
    return values[np.maximum.accumulate(np.where(source, np.arange(len(values)), 0))]


def some(items: list[str], most: int = 3) -> str:
    """The first few of a list, for a warning."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
