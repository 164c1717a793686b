"""Reasons to doubt the figures of a recording: its own counters, its sampling, and the cell's data sheet."""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis.cycles import CycleFigures
from cellrack_analysis.recording import Counter, Floats, Ints, Recording, resolution, some
from cellrack_analysis.steps import StepFigures
from cellrack_schemas.cell import Cell

_COUNTER_TOLERANCE = 0.005
# No cell gives back more than it took in. One that gives back far less was not taken back to where it began.
_CLOSED_PERCENT = 90, 101


def doubts(recording: Recording, steps: list[StepFigures], cycles: list[CycleFigures], cell: Cell | None) -> list[str]:
    active = [(number, step) for number, step in enumerate(steps, 1) if step.kind != "rest"]
    found = [*_counters(recording, active), *_late_starts(recording, active)]
    found += [*_coarse_time(recording, steps), *_open_cycles(cycles)]
    if not any(step.kind == "discharge" for step in steps):
        found.append("The recording holds no discharge.")
    return found + (list(_unlike(cell, recording, steps)) if cell else [])


def _counters(recording: Recording, active: list[tuple[int, StepFigures]]) -> Iterator[str]:
    """Compares what a counter adds from a step's first row to its last, so it does not matter where it restarts."""
    active = [(number, step) for number, step in active if step.last > step.first and step.duration_s > step.gap_s]
    if not active or not recording.counters:
        return
    numbers, steps = zip(*active, strict=True)
    first, last = np.array([(step.first, step.last) for step in steps]).T
    direction = np.array([1 if step.kind == "charge" else -1 for step in steps])
    time, power = recording.time, np.abs(recording.voltage * recording.current)
    lead_in = np.array([step.lead_in_s for step in steps])
    # Counters may lag by a sample, which matters for a pulse. Times may be cut to whole seconds.
    unsure_s = np.minimum(np.maximum(time[first + 1] - time[first], time[last] - time[last - 1]), 1) + resolution(time)
    for unit, rate, totals in (
        ("Ah", np.abs(recording.current) / 3600, [step.capacity_ah for step in steps]),
        ("Wh", power / 3600, [step.energy_wh for step in steps]),
    ):
        integral = np.array(totals) - lead_in * rate[first]
        slack = _COUNTER_TOLERANCE * integral + unsure_s * np.maximum(rate[first + 1], rate[last])
        counters = [each for each in recording.counters if each.unit == unit and np.nanstd(each.values) > 0]
        if not counters:
            continue
        counted = np.array([_counted(counter, first, last, direction) for counter in counters])
        digits = np.array([[2 * resolution(counter.values)] for counter in counters])
        excess = np.nan_to_num(np.abs(counted - integral) - slack - digits, nan=np.inf, posinf=np.inf)
        best, least = excess.argmin(axis=0), excess.min(axis=0)
        if len(bad := np.flatnonzero((least > 0) & np.isfinite(least))):
            worst = bad[least[bad].argmax()]
            yield (
                f"The cycler's counter '{counters[best[worst]].name}' disagrees with the samples in step "
                f"{some([str(numbers[each]) for each in bad])}: in step {numbers[worst]} it adds "
                f"{counted[best[worst], worst]:.4g} {unit} and the samples {integral[worst]:.4g} {unit}. "
                "The figures are those of the samples."
            )


def _counted(counter: Counter, first: Ints, last: Ints, direction: Ints) -> Floats:
    """NaN for the steps that this counter does not count."""
    added = np.abs(counter.values[last] - counter.values[first])
    return np.where((direction == counter.direction) | (counter.direction == 0), added, np.nan)


def _late_starts(recording: Recording, active: list[tuple[int, StepFigures]]) -> Iterator[str]:
    if recording.step_time is None:
        late = [(number, step) for number, step in active if step.lead_in_s > max(0.02 * step.duration_s, 1)]
        if late:
            yield (
                f"The file has no step time, and the start of step {some([str(number) for number, _ in late])} is "
                f"known only to within {max(step.lead_in_s for _, step in late):.3g} s, over 2 % of the step."
            )


def _coarse_time(recording: Recording, steps: list[StepFigures]) -> Iterator[str]:
    """Spreadsheets drop the seconds of a date, and the last digits of a long number, when they save it."""
    width = np.delete(np.diff(recording.time), [step.last for step in steps[:-1]])
    moving = width[width > 0]
    if 0 < len(moving) < 0.6 * len(width) and (tick := float(np.median(moving))) >= 1:
        yield f"Many rows share their time, which moves {tick:g} s at once. Durations may be off by as much."


def _open_cycles(cycles: list[CycleFigures]) -> Iterator[str]:
    low, high = _CLOSED_PERCENT
    odd = [str(each.cycle) for each in cycles if not low <= (each.coulomb_efficiency_percent or 100) <= high]
    if odd:
        yield (
            f"The coulomb efficiency of cycle {some(odd)} is outside {low} to {high} %. It is the cell's efficiency "
            "only if the cycle ends at the state of charge at which it began."
        )


def _unlike(cell: Cell, recording: Recording, steps: list[StepFigures]) -> Iterator[str]:
    largest, rated = max(step.capacity_ah for step in steps), cell.rated_capacity / 3600
    advice = "Check the units, and that this is the right cell file."
    if largest > 1.5 * rated or 0 < largest < rated / 2000:
        yield f"The largest step moves {largest:.4g} Ah, but '{cell.name}' is rated {rated:.4g} Ah. {advice}"
    low, high = recording.voltage.min(), recording.voltage.max()
    if low < cell.voltage.min - cell.margins.voltage or high > cell.voltage.max + cell.margins.voltage:
        limits = f"{cell.voltage.min:g} to {cell.voltage.max:g} V"
        yield f"The voltage spans {low:.4g} to {high:.4g} V, beyond the {limits} of '{cell.name}'. {advice}"
    for missing, what in ((cell.mass is None, "mass"), (cell.size is None, "size")):
        if missing:
            yield f"The cell file gives no {what}, so the densities that need it are left out."
