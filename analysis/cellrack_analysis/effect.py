"""What a test of IEC 62660-2 did to the cell: the operator's classes, and how the abuse ended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellrack_analysis.survey import Survey
from cellrack_procedures.program import Prompt, Step
from cellrack_schemas.record import Answer, EventKind

CLASSIFICATION, FIXTURE = "classification", "fixture"
# Clause 7.
CLASSES = {
    "No effect": "It looks unchanged",
    "Deformation": "Its shape or look has changed, swelling included",
    "Venting": "Electrolyte or mist left through the vent",
    "Leakage": "Electrolyte left elsewhere than through the vent",
    "Smoking": "Smoke came from the vent",
    "Rupture": "The case failed and exposed or spilled its contents, without throwing them out",
    "Fire": "There were flames",
    "Explosion": "The case burst and threw out major parts",
}


class Effect(NamedTuple):
    """The fields are keys of results.json."""

    classification: list[str]
    fixture: str | None
    end_criterion: str | None
    made_safe: str | None
    """Why the abuse steps were given up."""


def effect_of(run: Survey, answers: Sequence[Answer]) -> Effect | None:
    """None unless the procedure asks for a classification."""
    prompts = (node for node in run.program.nodes.values() if isinstance(node, Prompt))
    if not any(question.name == CLASSIFICATION for prompt in prompts for question in prompt.questions):
        return None
    given = {answer.name: answer.text for answer in answers}
    classes = [name.strip() for name in given.get(CLASSIFICATION, "").split(",") if name.strip()]
    reasons = (event.data.get("made_safe") for event in run.events_of(EventKind.DEVIATION, EventKind.NOTE))
    return Effect(classes, given.get(FIXTURE), _criterion(run), next(filter(None, reasons), None))


def _criterion(run: Survey) -> str | None:
    deciding = {
        number: [end.name for end in node.until]
        for number, node in run.program.nodes.items()
        if isinstance(node, Step) and node.decides
    }
    for index in np.flatnonzero(np.isin(run.steps.node, list(deciding)))[-1:].tolist():
        if (reason := run.steps.end_reason[index]) in deciding[int(run.steps.node[index])]:
            return reason
    return None
