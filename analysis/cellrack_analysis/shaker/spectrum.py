"""A measured spectrum of random vibration, against its table."""

import numpy as np

from cellrack_analysis.shaker.columns import Layout, nearest_unit, read_columns
from cellrack_analysis.step_table import Floats
from cellrack_analysis.wording import figure, minus
from cellrack_procedures.motion import GRAVITY
from cellrack_procedures.program import Spectrum
from cellrack_schemas.errors import InputError, Where

_LAYOUT = Layout(
    "frequency",
    r"freq|hz\b|f\b",
    [(r"\bkhz", 1000.0)],
    "spectral density in (m/s²)²/Hz or g²/Hz",
    [(r"\bgn?\)?2\)?/hz", GRAVITY**2), (r"\bm/s2\)?2\)?/hz|\bm2/s4\)?/hz|\bm2/s3", 1.0)],
    r"time|zeit|t\b",
)
# A controller's lines need not fall on the ends of the table.
_EDGE = 0.05
_SILENCE = 1e-12


def _between(hertz: Floats, known_hertz: Floats, known: Floats) -> Floats:
    found: Floats = np.exp(np.interp(np.log(hertz), np.log(known_hertz), np.log(known)))
    return found


def rms(hertz: Floats, density: Floats, low: float, high: float) -> float:
    """Exact for straight lines on log-log axes."""
    grid = np.array([low, *hertz[(hertz > low) & (hertz < high)], high])
    product, width = grid * _between(grid, hertz, density), np.diff(np.log(grid))
    growth = np.diff(np.log(product))
    flat = np.abs(growth) < 1e-9
    areas = width * np.where(flat, product[1:], np.diff(product) / np.where(flat, 1, growth))
    return float(np.sqrt(areas.sum()))


class Vibration:
    """Raises InputError if the file is no spectrum."""

    def __init__(self, data: bytes, name: str, wanted: Spectrum) -> None:
        self.wanted = wanted
        self.assumed: list[str] = []
        table_hertz, table = np.array(wanted.points).T
        low, high = table_hertz[[0, -1]]
        x, y = read_columns(data, name, _LAYOUT)
        hertz = x.values * (x.factor or 1.0)
        if np.any(y.values < 0):
            raise InputError("found a negative density; export it in (m/s²)²/Hz or g²/Hz, not in dB", Where(name))
        inside = (hertz >= low) & (hertz <= high)
        if np.count_nonzero(inside) < 2:
            raise InputError(f"wanted lines from {low:g} to {high:g} Hz", Where(name))
        # Outside the band a controller drives nothing, so what it reads there may not be interpolated inwards.
        self.hertz, density = hertz[inside], np.maximum(y.values[inside], _SILENCE)
        ratio = float(np.median(density / _between(self.hertz, table_hertz, table)))
        units = {"(m/s²)²/Hz": 1.0, "g²/Hz": GRAVITY**2}
        self.density = density * (y.factor or nearest_unit(ratio, 1.0, units, "density", self.assumed))

        first, last = self.hertz[[0, -1]]
        covers_low = hertz[0] <= low or first <= low + max(_EDGE * low, min(self.hertz[1] - first, low / 2))
        self._covered = bool(covers_low and (hertz[-1] >= high or last >= high * (1 - _EDGE)))
        # A file with few lines must not pass by leaving out the table's corners.
        grid = np.union1d(self.hertz, table_hertz[(table_hertz > first) & (table_hertz < last)])
        decibels = 10 * np.log10(_between(grid, self.hertz, self.density) / _between(grid, table_hertz, table))
        worst = int(np.abs(decibels).argmax())
        self._worst = float(decibels[worst]), float(grid[worst])
        self._outside, self._lines = int(np.count_nonzero(np.abs(decibels) > wanted.tolerance_db + 1e-6)), len(grid)
        bands = [end for end in wanted.rms_up_to if covers_low and max(last, hertz[-1]) >= end * (1 - _EDGE)]
        self.rms = {end: rms(self.hertz, self.density, low, end) for end in bands}
        self._nominal = {end: rms(table_hertz, table, low, end) for end in bands}

    @property
    def met(self) -> bool:
        near = all(abs(self.rms[end] / it - 1) <= self.wanted.rms_tolerance for end, it in self._nominal.items())
        return self._covered and near and not self._outside

    @property
    def evidence(self) -> str:
        decibels, hertz = self._worst
        parts = [f"The file covers only {figure(self.hertz[0], 4)} to {figure(self.hertz[-1], 4)} Hz."] * (
            not self._covered
        )
        outside = f"{self._outside:,} of {self._lines:,} lines are outside" if self._outside else "Every line is inside"
        parts.append(f"{outside}; the furthest is {minus(f'{decibels:+z.1f}')} dB, at {figure(hertz, 3)} Hz.")
        bands = [
            f"{self.rms[end]:.1f} m/s² up to {end:,g} Hz (table: {nominal:.1f})"
            for end, nominal in self._nominal.items()
        ]
        return " ".join(parts + [f"The rms is {' and '.join(bands)}."] * bool(bands))
