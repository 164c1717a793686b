"""IEC 62660-2, 6.2.1: did the oven rise at its rate, and then hold its temperature for long enough?"""

from collections.abc import Iterator
from math import inf

import numpy as np

from cellrack_analysis.conformity.line import TIME_TOLERANCE, Check, Line, Verdict, derived, verdict
from cellrack_analysis.conformity.temperature import RESOLUTION_K
from cellrack_analysis.step_table import Flags, Floats
from cellrack_analysis.survey import Piece, Survey
from cellrack_analysis.wording import figure
from cellrack_procedures.program import Chamber, Node
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.record import Result
from cellrack_schemas.units import show_duration

CLAUSE = "6.2.1"
LEAST_READINGS = 3


def is_verified(node: Node) -> bool:
    return isinstance(node, Chamber) and bool(node.ramp_tolerance or node.dwell)


class _Ramp:
    """From the release of one chamber step to that of the next."""

    def __init__(self, node: Chamber, begins: float, ends: float) -> None:
        self.node, self.begins, self.ends = node, begins, ends
        self.goal = node.points[0][1]
        self.parts = [np.empty((3, 0))]

    def add(self, piece: Piece) -> None:
        inside = (piece["time"] >= self.begins) & (piece["time"] <= self.ends) & np.isfinite(piece["ambient"])
        self.parts.append(np.stack([piece[name][inside] for name in ("time", "ambient", "step")]))

    def _readings(self) -> tuple[Floats, Floats, Floats, Flags]:
        time, air, step = np.concatenate(self.parts, axis=1)
        return time, air, step, np.abs(air - self.goal) <= TEMPERATURE_TOLERANCE + RESOLUTION_K

    def rate(self) -> tuple[float, float, float, tuple[int, int]] | None:
        """In K/s until the air is first in the band, with its first and last temperature and step."""
        time, air, step, in_band = self._readings()
        last = int(in_band.argmax()) if in_band.any() else len(time) - 1
        if last + 1 < LEAST_READINGS or time[last] == time[0]:
            return None
        slope = np.polyfit(time[: last + 1] - time[0], air[: last + 1], 1)[0]
        return abs(slope), air[0], air[last], (int(step[0]), int(step[last]))

    def hold(self) -> tuple[float, float, float, tuple[int, int]] | None:
        """The longest unbroken time in the band, with its extremes and its first and last step."""
        time, air, step, in_band = self._readings()
        edges = np.flatnonzero(np.diff(in_band, prepend=False, append=False))
        if not len(edges):
            return None
        first, last = max(zip(edges[::2], edges[1::2] - 1, strict=True), key=lambda it: time[it[1]] - time[it[0]])
        held = air[first : last + 1]
        return time[last] - time[first], held.min(), held.max(), (int(step[first]), int(step[last]))

    @property
    def measured(self) -> bool:
        return sum(part.shape[1] for part in self.parts) >= LEAST_READINGS


class Heating(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        nodes = run.program.nodes
        gates = run.passed_gates() if any(map(is_verified, nodes.values())) else ()
        changes = [(node, time) for number, time in gates if isinstance(node := nodes[number], Chamber)]
        ends = [*(time for _, time in changes[1:]), inf]
        self._ramps = [_Ramp(node, time, end) for (node, time), end in zip(changes, ends) if is_verified(node)]  # noqa: B905

    def add(self, piece: Piece) -> None:
        for ramp in self._ramps:
            ramp.add(piece)

    def lines(self) -> Iterator[Line]:
        for ramp in self._ramps:
            node = ramp.node
            if node.ramp and node.ramp_tolerance:
                wanted = f"Air ramped at {figure(60 * node.ramp, 3)} ± {figure(60 * node.ramp_tolerance, 3)} K/min"
                yield Line("ramp_rate", wanted, *_judge_rate(ramp, node.ramp, node.ramp_tolerance), CLAUSE)
            if node.dwell:
                wanted = f"Air held at {figure(ramp.goal, 4)} °C ± 2 K for {show_duration(node.dwell)}"
                yield Line("hold", wanted, *_judge_hold(ramp, node.dwell), CLAUSE)

    def results(self) -> Iterator[Result]:
        for ramp in self._ramps:
            conditions = {"temperature_c": int(ramp.goal) if ramp.goal.is_integer() else ramp.goal}
            if rate := ramp.rate():
                how = "least-squares slope of the air, until it is within 2 K of its goal"
                yield derived("ramp_rate", 60 * rate[0], "K/min", how, conditions=conditions, steps=rate[3])
            if hold := ramp.hold():
                how = "longest unbroken time with the air within 2 K of its goal"
                yield derived("hold_time", hold[0] / 60, "min", how, conditions=conditions, steps=hold[3])


_UNMEASURED = Verdict.NOT_VERIFIABLE, "There are too few readings of the air."


def _judge_rate(ramp: _Ramp, wanted: float, tolerance: float) -> tuple[Verdict, str]:
    if not (rate := ramp.rate()):
        return _UNMEASURED
    slope, first, last, _ = rate
    evidence = f"It went from {figure(first, 4)} to {figure(last, 4)} °C at {figure(60 * slope, 3)} K/min."
    return verdict(abs(slope - wanted) <= tolerance), evidence


def _judge_hold(ramp: _Ramp, dwell: float) -> tuple[Verdict, str]:
    if not (hold := ramp.hold()):
        return (Verdict.NOT_MET, "It never came within 2 K of that.") if ramp.measured else _UNMEASURED
    seconds, lowest, highest, _ = hold
    evidence = f"It stayed between {figure(lowest, 4)} and {figure(highest, 4)} °C for {show_duration(seconds)}."
    return verdict(seconds >= dwell * (1 - TIME_TOLERANCE)), evidence
