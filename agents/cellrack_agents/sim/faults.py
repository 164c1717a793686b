"""Faults of simulated instruments, from the rack file or injected by a test."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Annotated, Literal, NamedTuple

from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_schemas import units
from cellrack_schemas.fields import NOT_NEGATIVE, POSITIVE, FileModel, Fraction, Seconds, quantity

CyclerFaultKind = Literal[
    "silent", "nonsense", "thermocouple-open", "gain", "bounds-ignored", "reversed", "empty", "door-open"
]
ChamberFaultKind = Literal["silent", "nonsense", "stuck", "drifting"]
OVERLOAD = 9.9e37
"""What a SCPI instrument answers when it has no reading."""
GAIN = 0.5
DRIFT = 1 / 60


class Timed(FileModel):
    after: Annotated[Seconds, NOT_NEGATIVE] = 0.0
    """From the agent's start, on the rack's clock."""
    lasts: Annotated[Seconds, POSITIVE] | None = None
    """For good, if it is left out."""


class CyclerFault(Timed):
    kind: CyclerFaultKind
    port: str | None = None
    """Every holder, if it is left out."""
    gain: Annotated[Fraction, NOT_NEGATIVE] = GAIN
    """For `gain`: the share of the current that was asked for which flows."""


class ChamberFault(Timed):
    kind: ChamberFaultKind
    rate: Annotated[float, quantity(units.TEMPERATURE_RATE)] = DRIFT
    """For `drifting`: positive is warmer."""


class Span(NamedTuple):
    kind: str
    port: str | None
    value: float
    start: float
    end: float


class Faults:
    """When each fault of one instrument holds. A fault that is over stays listed, for holders that have to catch up."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self.spans: list[Span] = []

    def add(self, kind: str, port: str | None, value: float, timed: Timed) -> None:
        start = self._now() + timed.after
        self.spans.append(Span(kind, port, value, start, start + (timed.lasts or inf)))

    def end(self, kind: str | None) -> None:
        now = self._now()
        self.spans[:] = [
            span._replace(end=min(span.end, now)) if kind in (None, span.kind) else span for span in self.spans
        ]

    def at(self, time: float, port: str | None = None) -> dict[str, float]:
        """The value of each fault that holds then."""
        return {span.kind: span.value for span in self._of(port) if span.start <= time < span.end}

    def changes(self, since: float, until: float, port: str | None = None) -> list[float]:
        times = {time for span in self._of(port) for time in (span.start, span.end)}
        return sorted(time for time in times if since <= time <= until)

    def answering(self, port: str | None = None) -> dict[str, float]:
        """The faults that hold now. Raises if the link is silent."""
        faults = self.at(self._now(), port) if self.spans else {}
        if "silent" in faults:
            raise InstrumentError("the simulated instrument does not answer")
        return faults

    def _of(self, port: str | None) -> Iterable[Span]:
        return (span for span in self.spans if span.port in (None, port))
