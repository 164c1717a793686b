"""Clauses 4.3 and 4.4: did the chamber hold its target, and had the cell stabilised?"""

from collections.abc import Iterator
from math import inf

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.conformity.line import Check, Line, Verdict, verdict
from cellrack_analysis.step_table import Flags, Floats
from cellrack_analysis.survey import Piece, Survey
from cellrack_procedures.program import Stabilisation, Step
from cellrack_procedures.temperatures import STABILISED, STABILISED_BY_TIME
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.units import show_duration

LONGEST_APPROACH_S = 7200.0
RESOLUTION_K = 0.001
# The channel judged every reading, and only some of them were logged.
UNLOGGED_K = 0.1


class Ambient(Check):
    """The air is judged, not the cell, which may heat itself.

    A new target, a wait, a stabilisation and an abuse step each begin an approach, which is not judged. It ends when
    the air is first in the band, or when the chamber has had time enough.
    """

    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._unsteady = run.intent.stabilises | run.intent.abuse
        self._paused = run.steps.mode.among("pause")
        self._approach_began, self._arrived = 0.0, False
        self._active = self._measured = False
        self._held_s = self._missed_s = self._on_ramps_s = self._excused_s = 0.0
        self._worst = (-1.0, 0, 0.0)

    def _past_approach(self, time: Floats, begins: Flags, inside: Flags) -> Flags:
        places = np.arange(len(time))
        began = np.maximum.accumulate(np.where(begins, places, -1))
        arrived = np.maximum.accumulate(np.where(inside, places, -1 if self._arrived else -2)) >= began
        since = np.where(began < 0, self._approach_began, time[began])
        self._approach_began, self._arrived = since[-1], arrived[-1]
        past: Flags = ~begins & (arrived | (time - since > LONGEST_APPROACH_S))
        return past

    def add(self, piece: Piece) -> None:
        seconds, active = piece.interval, piece["node"] > 0
        error = np.abs(piece["ambient"] - piece["target"])
        inside, outside = error <= TEMPERATURE_TOLERANCE + RESOLUTION_K, error > TEMPERATURE_TOLERANCE + RESOLUTION_K
        moving = piece.changed("target")
        begins = moving | piece.of_node(self._unsteady) | (~active & ~piece.of_step(self._paused, False))
        held = active & (inside | outside) & self._past_approach(piece["time"], begins, inside)
        self._active |= bool(active.any())
        self._measured |= bool((inside | outside).any())
        self._held_s += seconds.sum(where=held)
        if outside.any():
            on_ramp = moving & ~piece.first
            self._missed_s += seconds.sum(where=outside & held)
            self._on_ramps_s += seconds.sum(where=outside & active & on_ramp)
            self._excused_s += seconds.sum(where=outside & active & ~held & ~on_ramp)
        worst = int(np.where(held, error, -1).argmax())
        if held[worst] and error[worst] > self._worst[0]:
            self._worst = float(error[worst]), int(piece["step"][worst]), float(piece["target"][worst])

    def lines(self) -> Iterator[Line]:
        if not self._active:
            return
        error, step, target = self._worst
        outcome = verdict(error <= TEMPERATURE_TOLERANCE + RESOLUTION_K)
        if not self._measured:
            outcome, evidence = Verdict.NOT_VERIFIABLE, "The ambient temperature was not measured."
        elif error < 0:
            outcome, evidence = Verdict.NOT_VERIFIABLE, "The run had no time at a steady target."
        else:
            evidence = f"Outside ±2 K for {show_duration(self._missed_s)} of {show_duration(self._held_s)} at a steady "
            evidence += f"target. The largest difference was {error:.2f} K"
            evidence += "." if outcome is Verdict.MET else f", in step {step} at {wording.figure(target, 4)} °C."
        apart = (
            (self._on_ramps_s, "on ramps"),
            (self._excused_s, "on the way to a target, stabilising or in abuse steps"),
        )
        if others := [f"{show_duration(seconds)} {where}" for seconds, where in apart if seconds]:
            evidence += f" Outside but not counted: {'; '.join(others)}."
        yield Line("ambient_temperature", "Ambient temperature within 2 K of its target", outcome, evidence, "4.3")


class Stabilisations(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        steps = run.steps
        ended = steps.end_reason.among(STABILISED, STABILISED_BY_TIME, "skipped")
        self._rules: dict[int, Stabilisation] = {}
        self._window_opens = np.full(len(steps), inf)
        for index in np.flatnonzero(ended & run.intent.stabilises[steps.node]).tolist():
            node = run.program.nodes[int(steps.node[index])]
            assert isinstance(node, Step) and node.stabilise
            self._rules[index] = node.stabilise
            self._window_opens[index] = steps.end_s[index] - min(node.stabilise.window, node.stabilise.longest)
        self._lowest, self._highest, self._air, self._cell = np.full((4, len(steps)), np.nan, np.float32)

    def add(self, piece: Piece) -> None:
        if not np.isfinite(self._window_opens[piece.index]).any():
            return
        in_window = piece["time"] >= piece.of_step(self._window_opens)
        cell, air = (np.where(in_window, piece[name], np.nan) for name in ("temperature", "ambient"))
        piece.gather(np.fmin, cell, self._lowest)
        piece.gather(np.fmax, cell, self._highest)
        piece.gather(np.fmax, np.abs(air - piece["target"]), self._air)
        last = (piece.starts + piece.counts - 1)[piece.finished]
        self._cell[piece.index] = np.abs(cell - piece["target"])[last]

    def _fault(self, index: int, rule: Stabilisation) -> str:
        reason, change = self.run.steps.end_reason[index], self._highest[index] - self._lowest[index]
        if reason == "skipped":
            return "it was skipped"
        if self._cell[index] > rule.band + RESOLUTION_K:
            return f"the cell ended {self._cell[index]:.2f} K from the target"
        if self._air[index] > rule.band + RESOLUTION_K:
            return f"the air was {self._air[index]:.2f} K from the target"
        if reason == STABILISED and change >= rule.change + UNLOGGED_K:
            return f"the cell still changed by {change:.2f} K in the last {show_duration(rule.window)}"
        return ""

    def lines(self) -> Iterator[Line]:
        if not self._rules:
            return
        steps, judged = self.run.steps, list(self._rules)
        total = wording.count(len(judged), "stabilisation")
        if faults := [(index, fault) for index, rule in self._rules.items() if (fault := self._fault(index, rule))]:
            outcome, (index, fault) = Verdict.NOT_MET, faults[0]
            evidence = f"Missed in {len(faults):,} of {total}. In {steps.name(index)}, {fault}."
        elif np.isnan(self._cell[judged]).any():
            outcome, evidence = Verdict.NOT_VERIFIABLE, "The cell's temperature is missing at the end of one or more."
        else:
            outcome, change = Verdict.MET, (self._highest - self._lowest)[judged].max()
            evidence = f"Reached in {total}, the shortest after {show_duration(steps.duration_s[judged].min())}. "
            evidence += f"The cell ended within {self._cell[judged].max():.2f} K of the target, "
            evidence += f"and had changed by at most {change:.2f} K in the closing window."
        yield Line("stabilisation", "Cell stabilised at the test temperature", outcome, evidence)
