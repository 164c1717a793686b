"""IEC 62660-2, 6.2.2: did the air follow a table of temperatures, and did the current profile keep in step with it?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.conformity.line import TIME_TOLERANCE, Check, Line, Verdict, derived, verdict
from cellrack_analysis.conformity.temperature import RESOLUTION_K
from cellrack_analysis.step_table import Whole
from cellrack_analysis.survey import Piece, Survey
from cellrack_procedures.flow import TIME
from cellrack_procedures.program import Chamber, Node, Profile
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.record import Result
from cellrack_schemas.units import show_duration

CLAUSE = "6.2.2"
_DUST_S = 0.001


def is_table(node: Node) -> bool:
    return isinstance(node, Chamber) and len(node.points) > 1


class Cycle(NamedTuple):
    """One pass of the chamber through a table."""

    begins: float
    ends: float
    node: int
    steps: Whole
    """The places in the step table of the steps that began during it."""


def cycles_in(run: Survey) -> list[Cycle]:
    nodes = run.program.nodes
    gates = run.passed_gates() if any(map(is_table, nodes.values())) else ()
    changes = [(time, number, node) for number, time in gates if isinstance(node := nodes[number], Chamber)]
    cycles = []
    for (begins, number, node), replaced in zip(changes, [*(it[0] for it in changes[1:]), np.inf], strict=False):
        ends = min(begins + node.points[-1][0], replaced)
        steps = np.arange(*np.searchsorted(run.steps.start_s, (begins, ends - _DUST_S)))
        if is_table(node) and len(steps):
            cycles.append(Cycle(begins, ends, number, steps))
    return cycles


class Cycling(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._cycles = cycles_in(run)
        self._begins, self._ends = np.array([cycle[:2] for cycle in self._cycles]).reshape(-1, 2).T
        self._outside_s = np.zeros(len(self._cycles))
        self._measured_s = self._worst = 0.0

    def add(self, piece: Piece) -> None:
        if not self._cycles:
            return
        time, error = piece["time"], np.abs(piece["ambient"] - piece["target"])
        cycle = np.searchsorted(self._begins, time) - 1
        judged = (cycle >= 0) & (time <= self._ends[cycle] + _DUST_S) & np.isfinite(error)
        outside = judged & (error > TEMPERATURE_TOLERANCE + RESOLUTION_K)
        np.add.at(self._outside_s, cycle[outside], piece.interval[outside])
        self._measured_s += piece.interval.sum(where=judged)
        self._worst = max(self._worst, float(error.max(where=judged, initial=0)))

    def lines(self) -> Iterator[Line]:
        if not self._cycles:
            return
        total = wording.count(len(self._cycles), "cycle")
        outcome, evidence = Verdict.NOT_VERIFIABLE, "The ambient temperature was not measured."
        if self._measured_s:
            missed = int(np.count_nonzero(self._outside_s))
            outcome = verdict(not missed)
            evidence = f"Outside for {show_duration(self._outside_s.sum())} of {show_duration(self._measured_s)}, in "
            evidence += f"{missed:,} of " * bool(missed) + f"{total}. The largest difference was {self._worst:.2f} K."
        yield Line("temperature_cycle", "Air within 2 K of the cycle, ramps included", outcome, evidence, CLAUSE)
        if slips := self._slips():
            share, seconds, number = max(slips)
            missed = sum(slip[0] > TIME_TOLERANCE for slip in slips)
            evidence = f"Missed in {missed:,} of {total}. " if missed else f"Kept in {total}. "
            evidence += f"A row was at most {show_duration(round(seconds, 3))} from its place"
            evidence += f", in cycle {number}." if missed else "."
            wanted = "Current profile in step with the temperature, to 0.1 % of the cycle"
            yield Line("profile_in_step", wanted, verdict(share <= TIME_TOLERANCE), evidence, CLAUSE)

    def _slips(self) -> list[tuple[float, float, int]]:
        """For each cycle with a profile next to its table: the furthest that a row ended from its place in it."""
        steps, slips = self.run.steps, []
        for number, cycle in enumerate(self._cycles, 1):
            profile = self.run.program.nodes.get(cycle.node + 1)
            if not isinstance(profile, Profile):
                continue
            # A row that a pause has delayed can begin after the table is over, so the profile is followed to its end.
            following = self._cycles[number].steps[0] if number < len(self._cycles) else len(steps)
            rows = np.arange(cycle.steps[0], following)
            rows = rows[(steps.node[rows] == cycle.node + 1) & steps.end_reason.among(TIME, "skipped")[rows]]
            if len(rows):
                due = cycle.begins + np.cumsum(profile.durations)[steps.row[rows] - 1]
                seconds = float(np.abs(steps.end_s[rows] - due).max())
                slips.append((seconds / sum(profile.durations), seconds, number))
        return slips

    def results(self) -> Iterator[Result]:
        if self._measured_s:
            steps = self.run.steps.step[[self._cycles[0].steps[0], self._cycles[-1].steps[-1]]].tolist()
            how = "time with the air more than 2 K from the cycle"
            yield derived("time_outside_tolerance", self._outside_s.sum(), "s", how, steps=steps)
