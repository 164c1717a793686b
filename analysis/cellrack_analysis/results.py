"""results.json: a run's figures, for programs to read."""

import hashlib
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from cellrack_analysis.conformity.checks import Conformity
from cellrack_analysis.conformity.cycling import is_table
from cellrack_analysis.conformity.heating import is_verified
from cellrack_analysis.conformity.short_circuit import is_short
from cellrack_analysis.effect import effect_of
from cellrack_analysis.source import RunSource
from cellrack_analysis.survey import Piece, Reader, Survey, results_in
from cellrack_schemas.record import Answer, Event, EventKind, Result, RunInfo

FORMAT = 1


def quick_results(events: Iterable[Event]) -> list[Result]:
    """The valid results that the procedure recorded, without a look at the samples."""
    return [result for result in results_in(events) if result.valid]


def all_results(source: RunSource) -> list[Result]:
    """The valid results. The samples are read only if some are worked out from them or from attachments."""
    nodes = source.program.nodes.values()
    if source.attachments or any(map(is_verified, nodes)) or any(map(is_table, nodes)) or any(map(is_short, nodes)):
        return [result for result in Findings(Survey(source)).results if result.valid]
    return quick_results(source.events)


def is_simulated(info: RunInfo) -> bool:
    """One simulated instrument is enough."""
    used = (instrument for placement in info.placements for instrument in placement.instruments.values())
    return info.simulated or any(instrument.simulated for instrument in used)


class Findings:
    """What one pass over the samples shows. Other readers can share the pass."""

    def __init__(self, run: Survey, *others: Reader) -> None:
        self.run = run
        self.conformity = Conformity(run)
        self.samples = 0
        self._hash = hashlib.sha256()
        run.read(self, self.conformity, *others)
        self.checksum = self._hash.hexdigest()
        self.results = [*run.results, *self.conformity.results]
        self.answers = [Answer.model_validate(event.data) for event in run.events_of(EventKind.ANSWER)]

    def add(self, piece: Piece) -> None:
        self.samples += len(piece)
        self._hash.update(piece.samples.view("u1").data)

    def document(self) -> dict[str, Any]:
        run, info = self.run, self.run.info
        return {
            "format": FORMAT,
            "run": info.id,
            "campaign": info.campaign_name,
            "cell": info.specimen.serial,
            "procedure": info.procedure,
            "clause": run.program.clause,
            "simulated": is_simulated(info),
            "state": info.state.value,
            "end_reason": info.end_reason,
            "started": _iso(info.started),
            "ended": _iso(info.ended),
            "results": [_entry(result) for result in self.results if result.valid],
            "invalid_results": [_entry(result) for result in self.results if not result.valid],
            "deviations": self.conformity.deviations,
            "conformity": [
                line._asdict() | {"verdict": line.verdict.value, "binding": self.conformity.binds(line)}
                for line in self.conformity.lines
            ],
            "answers": [answer.model_dump(mode="json") for answer in self.answers],
            **(effect._asdict() if (effect := effect_of(run, self.answers)) else {}),
            "samples": self.samples,
            "samples_sha256": self.checksum,
        }


def results_document(source: RunSource) -> dict[str, Any]:
    return Findings(Survey(source)).document()


def _entry(result: Result) -> dict[str, Any]:
    return result.model_dump(mode="json", exclude={"valid"})


def _iso(unix: float | None) -> str | None:
    return None if unix is None else datetime.fromtimestamp(unix, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
