"""One pass over a run's samples, shared by everything that needs them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cellrack_analysis.intent import Intent
from cellrack_analysis.source import SAMPLE_TYPE, RunSource, Samples
from cellrack_analysis.step_table import Flags, Floats, StepTable, Whole
from cellrack_schemas.record import Event, EventKind, Result

# Large enough to hide numpy's cost for each call, and small enough for the columns to stay in the cache.
PIECE_ROWS = 32_768


def results_in(events: Iterable[Event]) -> list[Result]:
    """Valid and invalid ones alike."""
    return [Result.model_validate(event.data) for event in events if event.kind is EventKind.RESULT]


def regrouped(pieces: Iterable[Samples]) -> Iterator[Samples]:
    """The same samples in contiguous pieces of about `PIECE_ROWS`, none of them empty."""
    held: list[Samples] = []
    rows = 0
    for piece in pieces:
        for start in range(0, len(piece), PIECE_ROWS):
            held.append(piece[start : start + PIECE_ROWS])
            rows += len(held[-1])
            if rows >= PIECE_ROWS:
                yield _joined(held)
                held, rows = [], 0
    if held:
        yield _joined(held)


def _joined(pieces: list[Samples]) -> Samples:
    # As bytes, since numpy copies structured arrays field by field.
    raw = [np.ascontiguousarray(piece).view(np.uint8) for piece in pieces]
    return (raw[0] if len(raw) == 1 else np.concatenate(raw)).view(SAMPLE_TYPE)


class Piece:
    """Consecutive samples, and how they belong to steps. The samples of one step in it are a group."""

    def __init__(self, samples: Samples, before: np.void | None, steps: StepTable) -> None:
        self.samples = samples
        self.before = before
        """The sample before the first."""
        self._steps = steps
        self._columns: dict[str, NDArray[Any]] = {}
        self.first: Flags = self.changed("step")
        """Whether a sample is its step's first."""
        self.starts: Whole = np.concatenate(([0], np.flatnonzero(self.first[1:]) + 1))
        self.counts: Whole = np.diff(self.starts, append=len(samples))
        numbers = self["step"][self.starts].astype(steps.step.dtype)
        index = np.searchsorted(steps.step, numbers)
        self.finished: Flags = index < len(steps)
        """For each group: whether its step is in the table. The one that is still running is not."""
        self.finished[self.finished] = steps.step[index[self.finished]] == numbers[self.finished]
        self.index: Whole = index[self.finished]
        """The places in the step table of the finished groups."""

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            self._columns[name] = np.ascontiguousarray(self.samples[name])
        return self._columns[name]

    def previous(self, name: str) -> NDArray[Any]:
        """A column, one sample late. The run's first sample stands in for its own predecessor."""
        column = self[name]
        return np.concatenate(([column[0] if self.before is None else self.before[name]], column[:-1]))

    def changed(self, name: str) -> Flags:
        changed: Flags = self[name] != self.previous(name)
        changed[0] |= self.before is None
        return changed

    def of_step(self, column: NDArray[Any], default: float = np.nan) -> NDArray[Any]:
        """For each sample, its step's entry in a column that is as long as the step table."""
        values = np.full(len(self.starts), default, column.dtype)
        values[self.finished] = column[self.index]
        return np.repeat(values, self.counts)

    def of_node(self, column: NDArray[Any]) -> NDArray[Any]:
        """For each sample, its node's entry in a column of `Intent`."""
        return np.repeat(column[self["node"][self.starts]], self.counts)

    def gather(self, how: np.ufunc, values: NDArray[Any], into: NDArray[Any]) -> None:
        """Fold the values of each finished step into its entry of a column, with `np.add` or `np.fmax`, say."""
        into[self.index] = how(into[self.index], how.reduceat(values, self.starts, dtype=into.dtype)[self.finished])

    @cached_property
    def age(self) -> Floats:
        """Seconds since the step began; NaN in the step that is still running."""
        age: Floats = self["time"] - self.of_step(self._steps.start_s)
        return age

    @cached_property
    def interval(self) -> Floats:
        """Seconds since the step's last sample, or since it began."""
        return np.where(self.first, np.nan_to_num(self.age), self["time"] - self.previous("time"))


class Reader(Protocol):
    def add(self, piece: Piece) -> None: ...


class Survey:
    """Everything about a run but its samples, which `read` hands round."""

    def __init__(self, source: RunSource) -> None:
        self.source = source
        self.info = source.info
        self.program = source.program
        self.cell = self.program.cell
        self.events = source.events
        self.results = results_in(self.events)
        self.steps = StepTable(source.steps())
        self.intent = Intent(self.program)
        self.abuse: Flags = self.intent.abuse[self.steps.node]
        self.normal: Flags = (self.steps.node > 0) & ~self.abuse
        """For each step: the procedure asked for it, within the cell's limits."""

    def events_of(self, *kinds: EventKind) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def passed_gates(self) -> Iterator[tuple[int, float]]:
        """The node of each gate that the run was taken past, and the test time of that."""
        nodes = {}
        for event in self.events:
            if event.kind is EventKind.GATE:
                nodes[event.data.get("number")] = event.data.get("node")
            elif event.kind is EventKind.RELEASED and (node := nodes.pop(event.data.get("number"), None)):
                yield node, event.time or 0.0

    def read(self, *readers: Reader) -> None:
        before = None
        # A sensor that an abuse test has destroyed reads anything.
        with np.errstate(all="ignore"):
            for samples in regrouped(self.source.samples()):
                piece = Piece(samples, before, self.steps)
                for reader in readers:
                    reader.add(piece)
                before = samples[-1].copy()
