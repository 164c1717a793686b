"""Is the record whole, and do the channel's counters agree with it?"""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.conformity.line import Check, Line, verdict
from cellrack_analysis.steps import integrate
from cellrack_analysis.survey import Piece, Survey
from cellrack_schemas.record import EventKind
from cellrack_schemas.units import show_duration

COUNTER_TOLERANCE = 0.005
# Between two samples the current can move unseen. This is a share of It, for the whole of a step.
UNSEEN_CURRENT = 0.001
_INTEGRATED = "time", "voltage", "current"


class Continuity(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._seen = np.zeros(len(run.steps), bool)
        self._samples = self._incomplete = 0
        # To lose a sensor is a result of an abuse test.
        self._abuse_began = inf

    def add(self, piece: Piece) -> None:
        self._seen[piece.index] = True
        self._samples += len(piece)
        if self._abuse_began == inf and (abuse := piece.of_node(self.run.intent.abuse)).any():
            self._abuse_began = piece["time"][abuse.argmax()]
        missing = np.isnan(piece["voltage"] + piece["current"] + piece["temperature"])
        self._incomplete += int(np.count_nonzero(missing & (piece["node"] > 0) & (piece["time"] < self._abuse_began)))

    def _gaps(self) -> list[float]:
        """Without those in which the cell was on its way to another station."""
        gaps, moving = [], False
        for event in self.run.events:
            if event.kind in (EventKind.GATE, EventKind.RELEASED):
                moving = event.data.get("gate") == "move"
            elif event.kind is EventKind.GAP and not moving and event.data["duration_s"] > 0:
                gaps.append(event.data["duration_s"])
        return gaps

    def lines(self) -> Iterator[Line]:
        if not self._samples and not len(self._seen):
            return
        faults = []
        if gaps := self._gaps():
            faults.append(f"Nothing was measured for {show_duration(sum(gaps))}, in {wording.count(len(gaps), 'gap')}.")
        if unseen := int(np.count_nonzero(~self._seen)):
            faults.append(f"No samples are stored for {wording.count(unseen, 'step')}.")
        if self._incomplete:
            faults.append(f"A reading is missing in {wording.count(self._incomplete, 'sample')}.")
        evidence = " ".join(faults) or f"{wording.count(self._samples, 'sample')}, without a gap."
        yield Line("recording", "Voltage, current and temperature recorded throughout", verdict(not faults), evidence)


class Counters(Check):
    """Results rest on Ah and Wh that the channel integrates at its measuring rate, which is above the logging rate."""

    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._charge, self._energy, self._undecided = np.zeros((3, len(run.steps)))
        self._seen = np.zeros(len(run.steps), bool)

    def add(self, piece: Piece) -> None:
        self._seen[piece.index] = True
        columns: list[Any] = [piece[name] for name in _INTEGRATED]
        first: Any = piece.starts
        lead_in: Any = np.where(piece.first[first], piece.interval[first], 0.0)
        if piece.before is not None and not piece.first[0]:
            # The first step goes on from the last piece.
            columns = [np.insert(piece[name], 0, piece.before[name]) for name in _INTEGRATED]
            first = first + (first > 0)
        time, voltage, current = columns
        totals = integrate(time, voltage, current, first, lead_in)
        self._charge[piece.index] += totals.charge_ah[piece.finished]
        self._energy[piece.index] += totals.energy_wh[piece.finished]
        # A change of current can have come at any moment between two samples.
        change = np.where(piece.first, 0, np.abs(piece["current"] - piece.previous("current")))
        piece.gather(np.add, change * piece.interval / 7200, self._undecided)

    def lines(self) -> Iterator[Line]:
        run, steps = self.run, self.run.steps
        whole = self._seen & np.isfinite(self._energy) & (steps.duration_s > 0)
        judged = np.flatnonzero(run.normal & steps.driven & whole)
        if not len(judged):
            return
        unseen_ah = UNSEEN_CURRENT * run.cell.it * steps.duration_s[judged] / 3600 + self._undecided[judged]
        excess, totals = [], []
        for counted, summed, unseen, unit in (
            (steps.charge_ah[judged], self._charge[judged], unseen_ah, "Ah"),
            (steps.energy_wh[judged], self._energy[judged], unseen_ah * run.cell.voltage.max, "Wh"),
        ):
            excess.append(np.abs(counted - summed) / (COUNTER_TOLERANCE * np.abs(counted) + unseen))
            both = (wording.figure(np.abs(values).sum(), 6) for values in (counted, summed))
            totals.append(" against ".join(f"{value} {unit}" for value in both))
        worse = np.maximum(*excess)
        total = wording.count(len(judged), "step")
        if missed := int(np.count_nonzero(worse > 1)):
            worst = int(judged[worse.argmax()])
            figures = steps.charge_ah, steps.energy_wh, self._charge, self._energy
            evidence = f"They differ in {missed:,} of {total}. The worst was {steps.name(worst)}: "
            evidence += "{} Ah and {} Wh counted, {} Ah and {} Wh in the samples.".format(
                *(wording.figure(abs(column[worst])) for column in figures)
            )
        else:
            evidence = f"They agree in {total}. Counted against integrated, in all: {'; '.join(totals)}."
        yield Line("counters", "Ah and Wh counters agree with the samples", verdict(not missed), evidence)
