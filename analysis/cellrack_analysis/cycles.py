"""Charge and discharge of each cycle of a recording, and the efficiencies (IEC 62660-1, 7.9)."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from cellrack_analysis.steps import StepFigures

# A step with less than this share of the largest step's charge is a pulse, and starts no cycle.
_PULSE = 0.05
# Beyond these, a cycle plainly did not end at the state of charge at which it began, and has no efficiency.
_CLOSED = 0.5, 1.05


class CycleFigures(NamedTuple):
    cycle: int
    start_s: float
    duration_s: float
    charge_ah: float
    discharge_ah: float
    charge_wh: float
    discharge_wh: float
    average_voltage: float | None
    """Of the discharge."""
    coulomb_efficiency_percent: float | None
    energy_efficiency_percent: float | None


def number_cycles(steps: list[StepFigures]) -> list[StepFigures]:
    """Keeps the cycler's numbers if it counted. Otherwise a cycle begins with each charge that follows a discharge."""
    if len({step.cycle for step in steps if step.kind != "rest"}) > 1:
        return steps
    numbers = list(_inferred(steps))
    if numbers[-1] == 1 and steps[0].cycle is not None:
        return steps
    return [step._replace(cycle=number) for step, number in zip(steps, numbers, strict=True)]


def _inferred(steps: list[StepFigures]) -> Iterator[int]:
    least = _PULSE * max(step.capacity_ah for step in steps)
    number, previous = 1, "rest"
    for step in steps:
        if step.kind != "rest" and step.capacity_ah >= least:
            number += (previous, step.kind) == ("discharge", "charge")
            previous = step.kind
        yield number


def find_cycles(steps: list[StepFigures]) -> list[CycleFigures]:
    """Cycles that hold nothing but rests are left out."""
    cycles = []
    for number, group in groupby(steps, key=lambda step: step.cycle):
        members = list(group)
        charges, discharges = ([step for step in members if step.kind == kind] for kind in ("charge", "discharge"))
        if not charges and not discharges:
            continue
        ah_in, ah_out = (sum((step.capacity_ah for step in part), 0.0) for part in (charges, discharges))
        wh_in, wh_out = (sum((step.energy_wh for step in part), 0.0) for part in (charges, discharges))
        start, end = members[0].start_s, members[-1].start_s + members[-1].duration_s
        voltage = wh_out / ah_out if ah_out else None
        closed = wh_in and _CLOSED[0] * ah_in < ah_out < _CLOSED[1] * ah_in
        efficiencies = (100 * ah_out / ah_in, 100 * wh_out / wh_in) if closed else (None, None)
        totals = ah_in, ah_out, wh_in, wh_out
        cycles.append(CycleFigures(number or 0, start, round(end - start, 6), *totals, voltage, *efficiencies))
    return cycles
