"""Charge and energy of each step, integrated from time, voltage and current."""

from typing import Literal, NamedTuple

import numpy as np

from cellrack_analysis.recording import Flags, Floats, Ints, Recording, changes, resolution
from cellrack_analysis.segments import last_rows, segment

Kind = Literal["charge", "discharge", "rest"]
_KINDS: dict[float, Kind] = {1: "charge", -1: "discharge", 0: "rest"}


class Totals(NamedTuple):
    """One value for each step. Charge and energy are positive into the cell."""

    charge_ah: Floats
    energy_wh: Floats
    volt_seconds: Floats
    seconds: Floats
    """The time that was integrated over, which leaves out gaps."""


class StepFigures(NamedTuple):
    kind: Kind
    first: int
    last: int
    """The index of the step's last row."""
    cycle: int | None
    start_s: float
    duration_s: float
    gap_s: float
    """The part of the duration for which the cycler was offline."""
    lead_in_s: float
    """The part of the duration before the first row."""
    capacity_ah: float
    energy_wh: float
    average_voltage: float
    average_current: float
    """Charge positive."""
    start_voltage: float
    end_voltage: float


def integrate(
    time: Floats,
    voltage: Floats,
    current: Floats,
    first: Ints,
    lead_in: Floats | None = None,
    gaps: Flags | None = None,
) -> Totals:
    """Trapezoids over the steps that begin at the rows `first`, which rise from 0.

    Nothing is integrated from one step to the next, or up to a row that `gaps` marks.
    A step's first reading is held back for its `lead_in`, in seconds.
    """
    width = np.diff(time, prepend=time[:1])
    if gaps is not None:
        width[gaps] = 0
    width[first] = 0 if lead_in is None else lead_in

    def area(values: Floats) -> Floats:
        height = (values + np.roll(values, 1)) / 2
        height[first] = values[first]
        return np.add.reduceat(height * width, first)

    return Totals(area(current) / 3600, area(voltage * current) / 3600, area(voltage), np.add.reduceat(width, first))


def find_steps(recording: Recording) -> list[StepFigures]:
    time = recording.time
    if not len(time):
        return []
    first, last, direction = segment(recording)
    lead_in = _lead_in(recording, first, last)
    voltage, current = _settled(recording, first, last)
    charge, energy, volt_seconds, seconds = integrate(time, voltage, current, first, lead_in, recording.gaps)
    duration = time[last] - time[first] + lead_in
    over_time = np.divide(volt_seconds, seconds, out=voltage[first], where=seconds > 0)
    figures = (
        np.maximum(time[first] - lead_in, 0).round(9),
        duration.round(9),
        np.abs(duration - seconds).round(4),
        lead_in,
        np.abs(charge),
        np.abs(energy),
        np.divide(energy, charge, out=over_time, where=(direction != 0) & (charge != 0)),
        np.divide(3600 * charge, seconds, out=current[first], where=seconds > 0),
        recording.voltage[first],
        recording.voltage[last],
    )
    kinds = [_KINDS[each] for each in direction.tolist()]
    cycles = [None] * len(first) if recording.cycle is None else recording.cycle[first].tolist()
    columns = (kinds, first.tolist(), last.tolist(), cycles, *(column.tolist() for column in figures))
    return list(map(StepFigures._make, zip(*columns, strict=True)))


def step_count(steps: list[StepFigures]) -> Ints:
    """For each row, the number of its step, from 1."""
    first = np.array([step.first for step in steps], dtype=np.int64)
    return np.repeat(np.arange(1, len(steps) + 1), last_rows(first, steps[-1].last + 1) - first + 1)


def _lead_in(recording: Recording, first: Ints, last: Ints) -> Floats:
    """How long each step had run when its first row was logged."""
    time = recording.time
    room = time[first] - time[np.maximum(first - 1, 0)]
    interval = time[np.minimum(first + 1, last)] - time[first]
    # Without a step time, a step began after the row before it, and at most one of its own intervals ago.
    lead_in = np.where(last > first, np.minimum(room, interval), room)
    lead_in = np.minimum(lead_in, _counted_lead_in(recording, first, last))
    if recording.gaps is not None:
        lead_in[recording.gaps[first]] = 0
    opens = changes(np.zeros(len(time)) if recording.step is None else recording.step)[first]
    if recording.step_time is not None:
        stated = recording.step_time[first]
        # Some step times run on through several steps.
        ran_on = (first > 0) & (room > 0) & (np.abs(stated - recording.step_time[first - 1] - room) < 1e-4 * room)
        # An export may begin in the middle of a step, and what came before it is unknown.
        usual = np.diff(time[: min(last[0], 5) + 1]).max(initial=0)
        room[0] = stated[0] if stated[0] <= 1.5 * usual else 0
        return np.where(opens & ~ran_on & (stated >= 0), np.minimum(stated, room), lead_in)
    if 2 * np.count_nonzero(room[opens][1:] == 0) > np.count_nonzero(opens) - 1:
        # This cycler logs each step's first instant.
        lead_in[opens] = 0
    return lead_in


def _counted_lead_in(recording: Recording, first: Ints, last: Ints) -> Floats:
    """The longest lead-in that the counters allow. It only dates a step's start where the file does not."""
    longest, current = np.full(len(first), np.inf), np.abs(recording.current[first])
    for counter in (each for each in recording.counters if each.unit == "Ah"):
        values = counter.values
        counted = np.minimum(np.abs(values[first]), np.abs(values[first] - values[first - 1]))
        usable = (np.abs(values[last] - values[first]) > 0) & (current > 0)
        seconds = 3600 * (counted + resolution(values))[usable] / current[usable]
        longest[usable] = np.fmin(longest[usable], seconds)
    return longest


def _settled(recording: Recording, first: Ints, last: Ints) -> tuple[Floats, Floats]:
    """Voltage and current, without first readings that were taken before a constant current had settled."""
    if recording.step is None:
        return recording.voltage, recording.current
    voltage, current = recording.voltage.copy(), recording.current.copy()
    rows = first[last - first >= 2]
    level = np.abs(current[rows + 1])
    steady = np.abs(current[rows + 2] - current[rows + 1]) <= 0.01 * level
    rows = rows[steady & (np.abs(current[rows] - current[rows + 1]) > 0.03 * level)]
    off = rows[np.abs(current[rows]) < 0.5 * np.abs(current[rows + 1])]
    current[rows], voltage[off] = current[rows + 1], voltage[off + 1]
    return voltage, current
