"""The nominal motions of a shaker, and the exports with which a simulated operator answers."""

import math
import random
from bisect import bisect_right
from collections.abc import Sequence

from cellrack_procedures.program import HalfSine, Spectrum

GRAVITY = 9.80665
_LINES = 400
_TITLE = "Simulated controller export"


def density_at(points: Sequence[tuple[float, float]], hertz: float) -> float:
    """On straight lines between the points, on log-log axes."""
    after = min(max(bisect_right(points, hertz, key=lambda point: point[0]), 1), len(points) - 1)
    (f0, p0), (f1, p1) = points[after - 1 : after + 1]
    return p0 * math.exp(math.log(p1 / p0) * math.log(hertz / f0) / math.log(f1 / f0))


def half_sine_at(shock: HalfSine, seconds: float) -> float:
    return shock.peak * math.sin(math.pi * seconds / shock.duration) if 0 < seconds < shock.duration else 0.0


def simulated_export(motion: Spectrum | HalfSine) -> str:
    """The nominal motion with the scatter of a well-controlled shaker, in the units that controllers prefer."""
    scatter = random.Random(motion.axis)
    rows = _spectrum(motion, scatter) if isinstance(motion, Spectrum) else _pulse(motion, scatter)
    return "\n".join((_TITLE, *rows, ""))


def _spectrum(spectrum: Spectrum, scatter: random.Random) -> list[str]:
    low, high = spectrum.points[0][0], spectrum.points[-1][0]
    rows = ["Frequency (Hz),Demand (g²/Hz),Control (g²/Hz)"]
    for line in range(_LINES + 1):
        hertz = low * (high / low) ** (line / _LINES)
        demand = density_at(spectrum.points, hertz) / GRAVITY**2
        decibels = scatter.triangular(-1, 1) * min(spectrum.tolerance_db / 3, 1)
        rows.append(f"{hertz:.6g},{demand:.4e},{demand * 10 ** (decibels / 10):.4e}")
    return rows


def _pulse(shock: HalfSine, scatter: random.Random) -> list[str]:
    to_g = (-1 if shock.axis.startswith("-") else 1) / GRAVITY
    gain = 1 + scatter.uniform(-0.1, 0.1) * shock.tolerance
    rows = ["Time (ms),Demand (g),Control (g)"]
    for sample in range(-60, 121):
        share = sample / 60
        demand = half_sine_at(shock, share * shock.duration)
        # The table rings once it has been struck.
        ringing = 0.2 * math.exp(-share) * math.sin(40 * share) * (share > 0) + scatter.uniform(-0.02, 0.02)
        control = gain * demand + ringing * shock.tolerance * shock.peak
        rows.append(f"{1000 * share * shock.duration:.5g},{demand * to_g:z.4f},{control * to_g:z.4f}")
    return rows
