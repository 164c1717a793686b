"""Fewer points for a plot, with every peak kept."""

import numpy as np

from cellrack_analysis.step_table import Floats

BINS = 600


def thin(x: Floats, y: Floats, bins: int = BINS) -> tuple[Floats, Floats]:
    """The first, lowest, highest and last value in each of so many equal stretches of a rising `x`."""
    if len(x) <= 4 * bins:
        return x.copy(), y.copy()
    starts = np.searchsorted(x, np.linspace(x[0], x[-1], bins, endpoint=False))
    starts = starts[np.diff(starts, prepend=-1) > 0]
    ends = np.append(starts[1:], len(x)) - 1
    low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    rising = y[ends] >= y[starts]
    ys = y[starts], np.where(rising, low, high), np.where(rising, high, low), y[ends]
    return np.column_stack((x[starts], x[starts], x[ends], x[ends])).ravel(), np.column_stack(ys).ravel()


class Trace:
    """Collects one signal piece by piece, in little memory."""

    def __init__(self, bins: int = BINS) -> None:
        self._bins = bins
        self._parts: list[tuple[Floats, Floats]] = []

    def add(self, x: Floats, y: Floats) -> None:
        self._parts.append(thin(x, y, self._bins))
        if len(self._parts) > 64:
            self._parts = [thin(*self._joined(), 8 * self._bins)]

    def _joined(self) -> tuple[Floats, Floats]:
        empty = np.empty(0)
        return np.concatenate([empty, *(x for x, _ in self._parts)]), np.concatenate(
            [empty, *(y for _, y in self._parts)]
        )

    def points(self) -> tuple[Floats, Floats]:
        return thin(*self._joined(), self._bins)
