"""What the lanes have recorded, on its way to the spool. No lane ever waits for the disk."""

import sys
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from math import nan
from typing import Any, NamedTuple

from cellrack_schemas.clock import Clock
from cellrack_schemas.messages import Contents, Span, encode
from cellrack_schemas.record import Event
from cellrack_schemas.samples import COLUMNS, StepRecord

BATCH_BYTES = 400_000
_SAMPLE_BYTES = sum(array(code).itemsize for code in COLUMNS.values())
_STEP_BYTES = 120
_SLICE = 500


class Harvest(NamedTuple):
    """A checkpoint with all that was recorded up to it. They are stored together or not at all."""

    key: str
    checkpoint: bytes
    ticket: int = 0
    first: int = 0
    samples: Sequence[tuple[Any, ...]] = ()
    steps: Sequence[StepRecord] = ()
    events: Sequence[Event] = ()
    asks: bool = False
    """The run needs the orchestrator's answer to go on."""


class Outbox:
    def __init__(self, real: Clock) -> None:
        self.real = real
        self.harvests: deque[Harvest] = deque()
        self.prompt = False
        """Something in it should not wait for the next regular flush."""
        self.asked = 0
        self.wake: Callable[[], None] = lambda: None

    def put(self, harvest: Harvest, prompt: bool) -> None:
        self.asked += harvest.asks
        self.harvests.append(harvest)
        if prompt:
            self.hurry()

    def hurry(self) -> None:
        self.prompt = True
        self.wake()


def batches(harvests: Sequence[Harvest]) -> Iterator[bytes]:
    """Many channels in each, in columns, and none near the size limit of a message."""
    batch = _Batch()
    for harvest in harvests:
        # Within a batch the events are read last, so whatever follows one of the same run needs a new batch.
        if harvest.ticket in batch.told and (harvest.samples or harvest.steps):
            yield batch.take()
        for start in range(0, len(harvest.samples), _SLICE):
            rows = harvest.samples[start : start + _SLICE]
            batch.spans.append(Span(harvest.ticket, harvest.first + start, len(rows)))
            batch.rows += rows
            yield from batch.grown(len(rows) * _SAMPLE_BYTES + 30)
        for start in range(0, len(harvest.steps), _SLICE):
            steps = list(harvest.steps[start : start + _SLICE])
            batch.steps.append((harvest.ticket, steps))
            yield from batch.grown(sum(_STEP_BYTES + len(step.label) + len(step.end_reason) for step in steps))
        for event in harvest.events:
            batch.events.append(event)
            batch.told.add(harvest.ticket)
            yield from batch.grown(len(event.state or b"") + len(event.text) + len(str(event.data)) + 100)
    if batch.size:
        yield batch.take()


class _Batch:
    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self.spans: list[Span] = []
        self.rows: list[tuple[Any, ...]] = []
        self.steps: list[tuple[int, list[StepRecord]]] = []
        self.events: list[Event] = []
        self.told: set[int] = set()
        self.size = 0

    def grown(self, size: int) -> Iterator[bytes]:
        self.size += size
        if self.size >= BATCH_BYTES:
            yield self.take()

    def take(self) -> bytes:
        columns = {}
        missing = array("f", [nan]).tobytes() * len(self.rows)
        for (name, code), values in zip(COLUMNS.items(), zip(*self.rows, strict=True), strict=False):
            column = array(code, values)
            if column.tobytes() != missing:
                if sys.byteorder == "big":
                    column.byteswap()
                columns[name] = column.tobytes()
        contents = Contents.model_construct(spans=self.spans, columns=columns, steps=self.steps, events=self.events)
        self._clear()
        return encode(contents)
