"""Power and resistance at 10 s (IEC 62660-1, 7.5), and the current-voltage line through them (Annex C)."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellrack_analysis.recording import Recording, some
from cellrack_analysis.steps import Kind, StepFigures

READING_S = 10.0
_SHORTEST_S, _LONGEST_S = 9.8, 61.0
# The reading is interpolated between two samples only if one of them is this close.
_NEAR_S = 1.0
# After a shorter rest, a step without a reading is more likely part of a drive cycle than a failed pulse.
_DELIBERATE_REST_S = 60


class Pulse(NamedTuple):
    step: int
    """The step's number, from 1."""
    kind: Kind
    start_s: float
    duration_s: float
    rest_voltage: float
    voltage: float
    current: float
    power_w: float
    resistance_ohm: float
    constant_current: bool
    """False if the current had moved by more than 2 % at 10 s, as it does at a voltage limit."""


class Line(NamedTuple):
    kind: Kind
    steps: list[int]
    resistance_ohm: float
    intercept_voltage: float


def find_pulses(recording: Recording, steps: list[StepFigures]) -> tuple[list[Pulse], list[str]]:
    """Each step of 10 to 60 s after a rest of at least 10 s, and warnings about those that give no figure."""
    pulses = []
    short: list[str] = []
    coarse: list[str] = []
    for number, (rest, step) in enumerate(pairwise(steps), 2):
        if rest.kind != "rest" or rest.duration_s < _SHORTEST_S or step.kind == "rest" or step.duration_s > _LONGEST_S:
            continue
        if step.duration_s >= _SHORTEST_S and (pulse := _read(recording, number, rest, step)):
            pulses.append(pulse)
        elif step.duration_s >= 1 and rest.duration_s >= _DELIBERATE_REST_S:
            (short if step.duration_s < _SHORTEST_S else coarse).append(str(number))
    warnings = []
    if short:
        warnings.append(f"A pulse that ends before 10 s gives no power or resistance: step {some(short)}.")
    if coarse:
        warnings.append(f"A pulse without a sample near 10 s gives no power or resistance: step {some(coarse)}.")
    if limited := [str(pulse.step) for pulse in pulses if not pulse.constant_current]:
        warnings.append(f"The current of a pulse is not constant, as at a voltage limit: step {some(limited)}.")
    return pulses, warnings


def _read(recording: Recording, number: int, rest: StepFigures, step: StepFigures) -> Pulse | None:
    rows = slice(step.first, step.last + 1)
    time = recording.time[rows] - recording.time[step.first] + step.lead_in_s
    if np.abs(time - READING_S).min() > _NEAR_S or step.gap_s:
        return None
    currents = recording.current[rows]
    voltage, current = (float(np.interp(READING_S, time, values)) for values in (recording.voltage[rows], currents))
    change = current - float(recording.current[rest.last])
    if abs(change) <= 0.01 * abs(step.average_current):
        return None
    # The first second is left to the regulator.
    held = currents[(time >= 1) & (time <= READING_S)]
    steady = bool(np.all(np.abs(held - current) <= 0.02 * abs(current)))
    figures = rest.end_voltage, voltage, current, abs(voltage * current), (voltage - rest.end_voltage) / change
    return Pulse(number, step.kind, step.start_s, step.duration_s, *figures, steady)


def find_lines(steps: list[StepFigures], pulses: list[Pulse]) -> list[Line]:
    """A straight line through each series of three or more pulses at rising currents and one state of charge."""
    longer = np.cumsum([step.kind != "rest" and step.duration_s > _LONGEST_S for step in steps]).tolist()
    lines = []
    for kind in ("discharge", "charge"):
        for series in _series([pulse for pulse in pulses if pulse.kind == kind and pulse.constant_current], longer):
            if len(series) >= 3:
                slope, intercept = np.polyfit([each.current for each in series], [each.voltage for each in series], 1)
                lines.append(Line(series[0].kind, [pulse.step for pulse in series], float(slope), float(intercept)))
    return sorted(lines, key=lambda line: line.steps)


def _series(pulses: list[Pulse], longer: list[int]) -> Iterator[list[Pulse]]:
    series: list[Pulse] = []
    for pulse in pulses:
        if series and (
            longer[pulse.step - 1] != longer[series[-1].step - 1] or abs(pulse.current) < 1.1 * abs(series[-1].current)
        ):
            yield series
            series = []
        series.append(pulse)
    yield series
