"""A measured shock, against its half-sine."""

from math import asin, pi
from typing import NamedTuple

import numpy as np

from cellrack_analysis.shaker.columns import Layout, nearest_unit, read_columns
from cellrack_analysis.step_table import Floats
from cellrack_analysis.wording import figure, percent
from cellrack_procedures.motion import GRAVITY
from cellrack_procedures.program import HalfSine
from cellrack_schemas.errors import InputError, Where

_LAYOUT = Layout(
    "time",
    r"time|zeit|t\b|m?s\b|(milli)?sec",
    [(r"\bms\b|\bmsec|millisec", 1e-3), (r"\b[uμ]s\b|microsec", 1e-6), (r"\bs\b|\bsec", 1.0)],
    "acceleration in m/s² or g",
    [(r"\bm/s(ec)?2|\bm/s/s|\bm[ ·]?s-2", 1.0), (r"\bg[ns]?\b(?!/)", GRAVITY)],
    r"freq|hz\b",
)
_FOOT = 0.1
# The share of a half-sine's duration for which it is above its foot.
_ABOVE_THE_FOOT = 1 - 2 * asin(_FOOT) / pi


def nominal(wanted: HalfSine, seconds: Floats) -> Floats:
    shape: Floats = wanted.peak * np.sin(pi * np.clip(seconds / wanted.duration, 0, 1))
    return shape


class _Lobe(NamedTuple):
    peak: float
    rises: float
    falls: float
    """The times at which it passes its foot."""


def _lobes(time: Floats, values: Floats) -> list[_Lobe]:
    """Every whole pulse of at least half the height of the highest."""
    lobes, passed = [], 0
    high = values >= values.max() / 2
    for start in np.flatnonzero(high[1:] & ~high[:-1]) + 1:
        if start < passed:
            continue
        after = np.flatnonzero(values[start:] < _FOOT * values.max() / 2)
        top = start + int(values[start : start + after[0] if len(after) else None].argmax())
        foot = _FOOT * values[top]
        earlier, later = np.flatnonzero(values[:top] < foot), np.flatnonzero(values[top:] < foot)
        if len(earlier) and len(later):
            up, passed = earlier[-1], top + later[0]
            rises = np.interp(foot, values[[up, up + 1]], time[[up, up + 1]])
            falls = np.interp(foot, values[[passed, passed - 1]], time[[passed, passed - 1]])
            lobes.append(_Lobe(float(values[top]), float(rises), float(falls)))
    return lobes


class Pulse:
    """Of several pulses in one file, the one furthest from the half-sine. Raises InputError if there is none."""

    def __init__(self, data: bytes, name: str, wanted: HalfSine) -> None:
        self.wanted = wanted
        self.assumed: list[str] = []
        x, y = read_columns(data, name, _LAYOUT)
        # The accelerometer can face either way.
        values = y.values if y.values.max() >= -y.values.min() else -y.values
        if not (lobes := _lobes(x.values, values)):
            raise InputError("found no whole pulse, from its rise to its fall", Where(name))
        highest = max(lobes)
        width = highest.falls - highest.rises
        seconds = x.factor or nearest_unit(width, wanted.duration, {"s": 1.0, "ms": 1e-3}, "time", self.assumed)
        units = {"m/s²": 1.0, "g": GRAVITY}
        factor = y.factor or nearest_unit(highest.peak, wanted.peak, units, "acceleration", self.assumed)
        self._pulses, self._time, self._values = len(lobes), x.values * seconds, values * factor
        scaled = [_Lobe(lobe.peak * factor, lobe.rises * seconds, lobe.falls * seconds) for lobe in lobes]
        lobe = max(scaled, key=lambda lobe: max(self._errors(lobe)))
        self.errors = self._errors(lobe)
        self.peak, self.duration = lobe.peak, (lobe.falls - lobe.rises) / _ABOVE_THE_FOOT
        self.time, self.acceleration = self._around(lobe, wanted.duration)
        """From where the nominal pulse begins."""
        during = np.linspace(-self.duration, self.duration, 401) / 2 + (lobe.rises + lobe.falls) / 2
        self.velocity = float(np.interp(during, self._time, self._values).mean() * self.duration * 401 / 400)

    def _around(self, lobe: _Lobe, margin: float) -> tuple[Floats, Floats]:
        time = self._time - (lobe.rises + lobe.falls - self.wanted.duration) / 2
        near = (time >= -margin) & (time <= self.wanted.duration + margin)
        return time[near], self._values[near]

    def _errors(self, lobe: _Lobe) -> tuple[float, float, float]:
        """Of the peak, the duration and the shape."""
        wanted = self.wanted
        time, values = self._around(lobe, 0.0)
        shape = np.abs(values - nominal(wanted, time)).max() / wanted.peak if len(time) else 1.0
        duration = (lobe.falls - lobe.rises) / _ABOVE_THE_FOOT
        return abs(lobe.peak / wanted.peak - 1), abs(duration / wanted.duration - 1), float(shape)

    @property
    def met(self) -> bool:
        return max(self.errors) <= self.wanted.tolerance

    @property
    def evidence(self) -> str:
        which = f"The worst of {self._pulses} pulses" if self._pulses > 1 else "The pulse"
        return (
            f"{which} has {figure(self.peak, 3)} m/s² and {figure(1000 * self.duration, 3)} ms, and departs from the "
            f"half-sine by up to {percent(self.errors[2], 2)} of its peak."
        )
