"""One line of the conformity table, and what computes it."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.step_table import Flags, Floats
from cellrack_analysis.survey import Piece, Survey
from cellrack_schemas.record import Result
from cellrack_schemas.rounding import three_figures

# Clause 4.3, for controlled and for measured values.
VOLTAGE_TOLERANCE = 0.001
CURRENT_TOLERANCE = 0.01
TIME_TOLERANCE = 0.001


class Verdict(StrEnum):
    MET = "met"
    NOT_MET = "not met"
    NOT_VERIFIABLE = "not verifiable"


def verdict(met: bool | np.bool_) -> Verdict:
    return Verdict.MET if met else Verdict.NOT_MET


class Line(NamedTuple):
    name: str
    """The key in results.json."""
    requirement: str
    verdict: Verdict
    evidence: str
    clause: str = ""
    """Present if only the standard asks for this, so that it does not bind a lab's own procedure."""


class Check:
    """Sees every sample once, and then gives its lines. It gives none for what the run has not done."""

    def __init__(self, run: Survey) -> None:
        self.run = run

    def add(self, piece: Piece) -> None:
        """A check that needs no samples leaves this as it is."""

    def lines(self) -> Iterator[Line]:
        raise NotImplementedError

    def results(self) -> Iterator[Result]:
        """Figures that only the samples or an attachment show, so that the procedure could not record them."""
        return iter(())


def derived(quantity: str, value: float, unit: str, formula: str, **fields: Any) -> Result:
    value = float(value)
    return Result(quantity=quantity, value=value, reported=three_figures(value), unit=unit, formula=formula, **fields)


class Errors:
    """The largest relative error in each step, over the samples that can be judged."""

    def __init__(self, run: Survey) -> None:
        self._steps = run.steps
        self._worst = np.full(len(run.steps), -1.0)
        self._samples = 0

    def add(self, piece: Piece, judged: Flags, errors: Floats) -> None:
        judged = judged & np.isfinite(errors)
        self._samples += int(np.count_nonzero(judged))
        piece.gather(np.maximum, np.where(judged, np.abs(errors), -1.0), self._worst)

    def judge(self, tolerance: float) -> tuple[Verdict, str]:
        if not self._samples:
            return Verdict.NOT_VERIFIABLE, "No sample was taken after settling and clear of a limit."
        worst = int(self._worst.argmax())
        # The margin is the resolution of a stored sample.
        missed = int(np.count_nonzero(self._worst > tolerance + 1e-6))
        steps = wording.count(int(np.count_nonzero(self._worst >= 0)), "step")
        largest = wording.percent(self._worst[worst])
        if missed:
            where = self._steps.name(worst)
            return Verdict.NOT_MET, f"Missed in {missed:,} of {steps}. The largest error was {largest}, in {where}."
        return (
            Verdict.MET,
            f"The largest error was {largest}, over {wording.count(self._samples, 'sample')} in {steps}.",
        )

    def __bool__(self) -> bool:
        return self._samples > 0
