"""What each node of a program is meant to do, as columns that a step's or a sample's `node` indexes."""

from math import inf, nan

import numpy as np

from cellrack_analysis.step_table import Flags, Floats, StepTable
from cellrack_procedures.program import Block, Expr, Node, Profile, Program, Step, children


def _constant(expr: Expr | None, absent: float) -> float:
    if expr is None:
        return absent
    return float(expr) if isinstance(expr, int | float) else nan


class Intent:
    """Index 0 is a wait or a pause. A figure that the program computes while it runs is NaN."""

    def __init__(self, program: Program) -> None:
        self._nodes = program.nodes
        size = len(self._nodes) + 1
        self.floor: Floats = np.full(size, -inf)
        self.ceiling: Floats = np.full(size, inf)
        self.max_current: Floats = np.full(size, inf)
        self.every: Floats = np.full(size, inf)
        self.duration: Floats = np.full(size, nan)
        self.at_most: Floats = np.full(size, nan)
        self.stabilises: Flags = np.zeros(size, bool)
        self.abuse: Flags = np.zeros(size, bool)
        self.timed_outside: Flags = np.zeros(size, bool)
        """The time of something around it can run out first."""
        self._number = 0
        self._visit(program.root, abuse=False, timed=False)

    def _visit(self, node: Node, abuse: bool, timed: bool) -> None:
        self._number += 1
        number = self._number
        if isinstance(node, Block | Profile):
            timed = timed or node.duration is not None
        abuse = abuse or (isinstance(node, Block) and node.limits is not None)
        self.abuse[number], self.timed_outside[number] = abuse, timed
        if isinstance(node, Step | Profile):
            self.floor[number] = _constant(node.floor, -inf)
            self.ceiling[number] = _constant(node.ceiling, inf)
            self.every[number] = node.log.every
        if isinstance(node, Step):
            self.max_current[number] = _constant(node.max_current, inf)
            self.duration[number] = _constant(node.duration, nan)
            self.at_most[number] = _constant(node.at_most, nan)
            self.stabilises[number] = node.stabilise is not None
        for part in children(node):
            for child in part:
                self._visit(child, abuse, timed)

    def durations(self, steps: StepTable) -> tuple[Floats, Flags]:
        """Each step's nominal duration, and whether it is a row that may be lengthened."""
        nominal, open_ended = self.duration[steps.node], np.zeros(len(steps), bool)
        for number, node in self._nodes.items():
            if isinstance(node, Profile):
                rows = np.flatnonzero(steps.node == number)
                nominal[rows] = np.array(node.durations)[steps.row[rows] - 1]
                if node.lengthen_while is not None:
                    open_ended[rows] = steps.row[rows] == len(node.durations)
        return nominal, open_ended
