"""All of a run's conformity lines. To add a line, add a `Check` to `CHECKS`."""

from functools import cached_property

from cellrack_analysis.conformity.cycling import Cycling
from cellrack_analysis.conformity.heating import Heating
from cellrack_analysis.conformity.instruments import Instruments
from cellrack_analysis.conformity.line import Check, Line, Verdict
from cellrack_analysis.conformity.record import Continuity, Counters
from cellrack_analysis.conformity.setpoints import Setpoints
from cellrack_analysis.conformity.shaking import Shaking
from cellrack_analysis.conformity.short_circuit import ShortCircuit
from cellrack_analysis.conformity.temperature import Ambient, Stabilisations
from cellrack_analysis.conformity.timing import Durations, RestWindows, Sampling
from cellrack_analysis.survey import Piece, Survey
from cellrack_schemas.record import EventKind, Result

CHECKS: tuple[type[Check], ...] = (
    Shaking,
    Heating,
    Cycling,
    ShortCircuit,
    Setpoints,
    Durations,
    Ambient,
    Stabilisations,
    RestWindows,
    Sampling,
    Continuity,
    Counters,
    Instruments,
)


class Conformity:
    """A reader of samples. Ask for its lines once it has seen them all."""

    def __init__(self, run: Survey) -> None:
        self._run = run
        self._checks = [check(run) for check in CHECKS]

    def add(self, piece: Piece) -> None:
        for check in self._checks:
            check.add(piece)

    @cached_property
    def lines(self) -> list[Line]:
        return [line for check in self._checks for line in check.lines()]

    @cached_property
    def results(self) -> list[Result]:
        return [result for check in self._checks for result in check.results()]

    def binds(self, line: Line) -> bool:
        """A lab's own procedure does not claim the standard's tolerances."""
        return bool(self._run.program.clause) or not line.clause

    @cached_property
    def deviations(self) -> list[str]:
        """Those known before the run, those recorded during it, and the lines that were not met."""
        recorded: dict[str, int] = {}
        for event in self._run.events_of(EventKind.DEVIATION):
            recorded[event.text] = recorded.get(event.text, 0) + 1
        missed = [line for line in self.lines if line.verdict is Verdict.NOT_MET and self.binds(line)]
        return [
            *self._run.program.deviations,
            *(text if times == 1 else f"{text} ({times} times)" for text, times in recorded.items()),
            *(f"Not met: {line.requirement}. {line.evidence}" for line in missed),
        ]
