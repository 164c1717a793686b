"""IEC 62660-2, 6.3.1: what resistance did the cell see, going by its samples?"""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis.conformity.line import (
    CURRENT_TOLERANCE,
    VOLTAGE_TOLERANCE,
    Check,
    Line,
    Verdict,
    derived,
    verdict,
)
from cellrack_analysis.survey import Piece, Survey
from cellrack_analysis.wording import count, figure
from cellrack_procedures.program import Node, Step
from cellrack_schemas.record import Result

MOST_OHMS = 0.005
LEAST_CURRENT = 0.1
"""In It. Below it the contactor or the cell's own fuse is open, and the voltage says nothing about the circuit."""


def is_short(node: Node) -> bool:
    return isinstance(node, Step) and "contactor" in node.outputs


class ShortCircuit(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._nodes = np.array([False, *map(is_short, run.program.nodes.values())])
        self._steps = run.steps.step[self._nodes[run.steps.node]].tolist()
        self._watts = self._squares = self._peak = 0.0
        self._samples = 0

    def add(self, piece: Piece) -> None:
        if not self._steps:
            return
        flowing = piece.of_node(self._nodes) & (np.abs(piece["current"]) >= LEAST_CURRENT * self.run.cell.it)
        flowing &= np.isfinite(piece["voltage"])
        voltage, current = (np.abs(piece[name][flowing], dtype=float) for name in ("voltage", "current"))
        self._watts += voltage @ current
        self._squares += current @ current
        self._peak = current.max(initial=self._peak)
        self._samples += len(current)

    def lines(self) -> Iterator[Line]:
        if not self._steps:
            return
        outcome, evidence = Verdict.NOT_MET, "No current flowed while the contactor was to be closed."
        if self._samples:
            ohms = self._watts / self._squares
            outcome = verdict(ohms <= MOST_OHMS * (1 + CURRENT_TOLERANCE + VOLTAGE_TOLERANCE))
            evidence = f"Voltage over current gives {figure(1000 * ohms, 3)} mΩ, in {count(self._samples, 'sample')}."
        yield Line("circuit_resistance", "External circuit of at most 5 mΩ", outcome, evidence, "6.3.1")

    def results(self) -> Iterator[Result]:
        if self._samples:
            steps = self._steps[0], self._steps[-1]
            yield derived(
                "measured_circuit_resistance", self._watts / self._squares, "ohm", "Σ U I / Σ I²", steps=steps
            )
            yield derived("peak_current", self._peak, "A", "largest current in the samples", steps=steps)
