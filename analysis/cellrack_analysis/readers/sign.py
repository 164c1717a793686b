"""Makes charge positive, whatever the file does."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cellrack_analysis.readers.options import Sign
from cellrack_analysis.recording import Floats, Recording, carry_forward, changes
from cellrack_analysis.segments import Segments, last_rows, rest_threshold, segment

# A smaller change of voltage, as a share of the voltage, says nothing about the direction.
_FLAT = 0.001
_OVERRIDE = "--sign overrides this"


def orient(recording: Recording, sign: Sign | None) -> None:
    """Corrects `current`, by the flag, the mode column or the voltage, and adds a warning for what it inferred."""
    current = recording.current
    if sign == Sign.DISCHARGE_POSITIVE:
        recording.current = 0.0 - current
    elif sign == Sign.UNSIGNED:
        recording.current = np.abs(current)
        _give_signs(recording)
    elif sign is None and current.any():
        if _is_signed(recording):
            _check_convention(recording)
        else:
            _give_signs(recording)


def _is_signed(recording: Recording) -> bool:
    current = recording.current
    if recording.mode is not None:
        charging, discharging = (current[recording.mode == direction].sum() for direction in (1, -1))
        if charging and discharging:
            return bool(charging * discharging < 0)
    threshold = rest_threshold(current)
    # One overshoot below zero does not make a current signed.
    return bool(np.count_nonzero(current < -threshold) > np.count_nonzero(current > threshold) / 1000)


def _check_convention(recording: Recording) -> None:
    current = recording.current
    if recording.mode is not None and (votes := np.nan_to_num(recording.mode) * current).any():
        witness = "the mode column"
    else:
        steps = segment(recording)
        rise = recording.voltage[steps.last] - recording.voltage[np.maximum(steps.first - 1, 0)]
        votes, witness = steps.direction * _telling(rise, recording), "the voltage"
    agreement = votes.sum() / np.abs(votes).sum() if votes.any() else 1.0
    if agreement < -0.5:
        recording.current = 0.0 - current
        recording.warnings.append(
            f"Discharge current is positive in this file, as {witness} shows, so the sign is reversed; {_OVERRIDE}."
        )
    elif agreement < 0.5:
        recording.warnings.append(
            f"The sign of the current often disagrees with {witness}. Charge is taken as positive; {_OVERRIDE}."
        )


def _telling(rise: Floats, recording: Recording) -> Floats:
    return np.where(np.abs(rise) > _FLAT * np.abs(recording.voltage).max(), rise, 0)


def _give_signs(recording: Recording) -> None:
    """For a current that is never negative: it has no sign, or the file holds only charges."""
    steps = segment(replace(recording, mode=None if recording.mode is None else np.abs(recording.mode)))
    stated = np.full(len(recording.time), np.nan)
    if recording.mode is not None:
        begins = np.zeros(len(stated), dtype=bool)
        begins[steps.first] = True
        stated = carry_forward(recording.mode, begins)
        stated = carry_forward(stated[::-1], np.roll(begins, -1)[::-1])[::-1]
    if recording.step is None:
        steps = _split_at_turns(recording, steps)
    count = steps.last - steps.first + 1
    unknown = np.isnan(stated) & np.repeat(steps.direction != 0, count)
    trend = np.repeat(_trends(recording, steps), count)
    direction = np.where(unknown, trend, stated)
    # Adding zero turns -0.0 into 0.0.
    recording.current = np.where(np.abs(direction) == 1, direction * np.abs(recording.current), recording.current) + 0.0
    if (trend[unknown] < 0).any():
        recording.warnings.append(
            "The current has no sign, or is positive in discharge. Its direction is inferred from the voltage: "
            f"a step in which the voltage falls is a discharge; {_OVERRIDE}."
        )
    if np.isnan(trend[unknown]).any():
        recording.warnings.append(
            f"The current is never negative, and the voltage does not always show its direction. "
            f"Such steps are taken as charges; {_OVERRIDE}."
        )


def _trends(recording: Recording, steps: Segments) -> Floats:
    """The direction of each step by its voltage, or NaN where that is flat."""
    voltage, resting = recording.voltage, steps.direction == 0
    before = np.maximum(steps.first - 1, 0)
    # After a rest the jump counts too. After a current it may be recovery, unless the step itself is flat.
    rise = _telling(voltage[steps.last] - voltage[np.where(np.roll(resting, 1), before, steps.first)], recording)
    stronger = recording.current[steps.first] > 1.05 * recording.current[before]
    rise = np.where((rise == 0) & stronger, _telling(voltage[steps.last] - voltage[before], recording), rise)
    # A hold at constant voltage goes the way of the step that led to it.
    return carry_forward(np.where(rise == 0, np.nan, np.sign(rise)), resting | np.roll(resting, 1))


def _split_at_turns(recording: Recording, steps: Segments) -> Segments:
    """Without a step column, only the turn of the voltage parts a charge from the discharge right after it."""
    voltage = recording.voltage
    swing = max(0.4 * float(np.ptp(voltage)), 0.03 * float(np.abs(voltage).max()))
    turns = np.zeros(len(voltage), dtype=bool)
    turns[steps.first] = True
    for first, last in zip(steps.first[steps.direction != 0], steps.last[steps.direction != 0], strict=True):
        if np.ptp(part := voltage[first : last + 1]) > swing:
            turns[first + np.array(_turns(part, swing), dtype=np.int64)] = True
    first = np.flatnonzero(turns)
    direction = steps.direction[np.searchsorted(steps.first, first, side="right") - 1]
    return Segments(first, last_rows(first, len(voltage)), direction)


def _turns(voltage: Floats, swing: float) -> list[int]:
    """The first row after each summit and each trough."""
    high, low = voltage > voltage.max() - swing / 2, voltage < voltage.min() + swing / 2
    side = carry_forward(np.where(high, 1.0, np.where(low, -1.0, np.nan)))
    visits = np.flatnonzero(changes(np.nan_to_num(side)))
    found = []
    for start, end in pairwise([*visits.tolist(), len(voltage)]):
        height = voltage[start:end] * np.nan_to_num(side[start])
        # A hold at constant voltage wavers, so the turn is where the voltage leaves the summit for good.
        turn = start + int(np.flatnonzero(height >= height.max() - 0.005 * swing)[-1]) + 1
        if min(np.ptp(voltage[:turn]), np.ptp(voltage[turn - 1 :])) > swing / 2 and 3 <= turn <= len(voltage) - 3:
            found.append(turn)
    return found
