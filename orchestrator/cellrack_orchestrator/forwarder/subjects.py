"""The tags of a run's points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellrack_analysis.source import Samples
from cellrack_orchestrator.archive.reader import Reader
from cellrack_orchestrator.forwarder.lines import Piece, series
from cellrack_schemas.messages import load
from cellrack_schemas.record import Event, EventKind


def campaign_tag(number: int, name: str) -> str:
    """Names repeat, and a number alone tells a reader nothing."""
    return f"{number} {name}"


@dataclass(slots=True)
class Subject:
    """A run. Its tags depend on the test time alone, so a replay gives the same points after the run has moved."""

    tags: dict[str, object]
    started: float | None
    submitted: float
    moves: list[float]
    """The test times at which it left a channel."""
    stays: list[dict[str, object]]
    """The tags of its samples: before the first move, and after each."""
    keys: list[str]
    settled: bool
    """None of this changes until it moves again."""

    @classmethod
    def read(cls, reader: Reader, number: int) -> "Subject":
        run = reader.run(number)
        campaign = reader.campaign(run.campaign)
        query = "SELECT record FROM events WHERE run = ? AND kind = ? ORDER BY id"
        moves = [load(Event, row[0]).time or 0.0 for row in reader.database.execute(query, (number, EventKind.PARKED))]
        # The first samples on a channel can be stored before the event that records the placement.
        rack, _, channel = (run.channel or "").partition("/")
        places = [(place.rack, place.channel) for place in run.placements] + [(rack, channel)] * (len(moves) + 1)
        who: dict[str, object] = {"cell": run.cell, "run": run.id}
        stays = [{**who, "rack": rack, "channel": channel} for rack, channel in places[: len(moves) + 1]]
        return cls(
            tags={**who, "campaign": campaign_tag(campaign.id, campaign.name), "procedure": run.procedure},
            started=run.started,
            submitted=campaign.submitted,
            moves=moves,
            stays=stays,
            keys=[series("samples", **stay) for stay in stays],
            settled=len(run.placements) > len(moves),
        )

    def unix(self, time: float) -> float:
        return (self.started or self.submitted) + time

    def stay(self, time: float) -> int:
        return sum(move < time for move in self.moves)

    def pieces(self, first: int, samples: Samples) -> Iterator[Piece]:
        if not self.moves:
            yield Piece(self.keys[0], first, samples)
            return
        cuts = [0, *np.searchsorted(samples["time"], self.moves, side="right").tolist(), len(samples)]
        for key, start, end in zip(self.keys, cuts, cuts[1:], strict=False):
            if start < end:
                yield Piece(key, first + start, samples[start:end])
