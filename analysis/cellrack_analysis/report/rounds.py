"""Figures that a life test measures again in each round."""

from collections.abc import Sequence
from typing import NamedTuple

from cellrack_analysis import wording
from cellrack_schemas.record import Result

FADING = ("Ah", "Wh", "W")


class Course(NamedTuple):
    quantity: str
    unit: str
    conditions: str


def by_round(results: Sequence[Result]) -> dict[Course, dict[float, Result]]:
    """The valid results that have more than one round."""
    numbered = [(it, n) for it in results if it.valid and isinstance(n := it.conditions.get("round"), int | float)]
    # The initial figure can come from another procedure, which states fewer conditions.
    shared: dict[str, set[str]] = {}
    for result, _ in numbered:
        shared[result.quantity] = shared.get(result.quantity, set(result.conditions) - {"round"}) & set(
            result.conditions
        )
    courses: dict[Course, dict[float, Result]] = {}
    for result, number in numbered:
        conditions = {key: value for key, value in result.conditions.items() if key in shared[result.quantity]}
        courses.setdefault(Course(result.quantity, result.unit, wording.conditions(conditions)), {})[number] = result
    return {key: course for key, course in courses.items() if len(course) > 1}


def fading(results: Sequence[Result]) -> dict[str, tuple[list[float], list[float]]]:
    """For each capacity, energy and power: its rounds, and per cent of its initial value in each."""
    return {
        ", ".join(filter(None, (wording.words(key.quantity), key.conditions))): (
            list(course),
            [100 * result.value / course[0].value for result in course.values()],
        )
        for key, course in by_round(results).items()
        if key.unit in FADING and 0 in course and course[0].value
    }
