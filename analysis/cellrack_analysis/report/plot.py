"""What a run's plots are built on."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from cellrack_analysis.report.chart import Chart
from cellrack_analysis.report.thin import BINS, Trace
from cellrack_analysis.step_table import Floats
from cellrack_analysis.survey import Piece, Survey

Item = TypeVar("Item")


class Plot:
    """Chooses its steps from the run, sees every sample once, and then gives its charts: none if it does not suit."""

    def __init__(self, run: Survey) -> None:
        self.run = run
        self.excerpts: list[Excerpt] = []

    def add(self, piece: Piece) -> None:
        for excerpt in self.excerpts:
            excerpt.add(piece)

    def charts(self) -> Iterator[Chart]:
        raise NotImplementedError


class Excerpt:
    """Some signals against test time, thinned, from one step to another by their numbers."""

    def __init__(self, signals: Sequence[str], first: int = 0, last: int = 2**32 - 1, bins: int = BINS) -> None:
        self._first, self._last = first, last
        self._traces = {signal: Trace(bins) for signal in signals}

    def add(self, piece: Piece) -> None:
        step = piece["step"]
        if step[0] <= self._last and step[-1] >= self._first:
            rows = slice(step.searchsorted(np.uint32(self._first)), step.searchsorted(np.uint32(self._last), "right"))
            for signal, trace in self._traces.items():
                trace.add(piece["time"][rows], piece[signal][rows])

    def __getitem__(self, signal: str) -> tuple[Floats, Floats]:
        return self._traces[signal].points()

    def has(self, signal: str) -> bool:
        return signal in self._traces and bool(np.isfinite(self[signal][1]).any())


def spread_out(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced, with the first and the last."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
