"""Where steps begin, and which way the current flows in each."""

from typing import NamedTuple

import numpy as np

from cellrack_analysis.recording import Floats, Ints, Recording, carry_forward, changes

# Shares of the largest current: below the first a reading may be an offset, and above the second it is never noise.
_SMALL = 0.002
_NOISE = 0.02
# A small, steady current is a step once it moves this share of the largest step's charge.
_TELLING = 0.01


class Segments(NamedTuple):
    first: Ints
    last: Ints
    direction: Floats
    """1 charge, -1 discharge, 0 rest."""


def last_rows(first: Ints, rows: int) -> Ints:
    return np.append(first[1:] - 1, rows - 1)


def peak(current: Floats) -> float:
    """The largest magnitude, such that a wild reading or two do not count."""
    size = np.abs(current)
    return float(np.partition(size, -3)[-3] if np.count_nonzero(size) > 20 else size.max())


def rest_threshold(current: Floats) -> float:
    """The current up to which a reading may be the noise or offset of a rest."""
    largest, size = peak(current), np.abs(current)
    pair = np.maximum(size[1:], size[:-1])
    noise = pair[(current[1:] * current[:-1] < 0) & (pair < _NOISE * largest)]
    steady_noise = len(noise) > 10 and np.median(noise) > 0.2 * _SMALL * largest
    return max(_SMALL * largest, 2 * float(np.quantile(noise, 0.9)) if steady_noise else 0.0)


def segment(recording: Recording) -> Segments:
    """The cycler's steps, split further wherever the current stops or reverses."""
    rows = len(recording.time)
    begins = changes(np.zeros(rows) if recording.step is None else recording.step)
    directions = _row_directions(recording)
    first = np.flatnonzero(begins | changes(np.nan_to_num(directions, nan=2)))
    direction, opens = _with_slow_steps(recording, first, directions[first]), begins[first]
    if recording.step is not None:
        count, closes = np.diff(first, append=rows), np.append(opens[1:], True)
        # A step's first row may still show the current of the step before.
        direction[opens & ~closes & (count == 1) & (np.roll(count, -1) > 1)] = np.nan
        # Small readings next to a current belong to it: the ramp before, the taper after.
        direction = carry_forward(direction, opens)
        direction = carry_forward(direction[::-1], closes[::-1])[::-1]
    direction = np.nan_to_num(direction)
    keep = opens | changes(direction)
    return Segments(first[keep], last_rows(first[keep], rows), direction[keep])


def _row_directions(recording: Recording) -> Floats:
    """NaN where the current is too small to tell."""
    current = recording.current
    direction = np.where(np.abs(current) > rest_threshold(current), np.sign(current), np.nan)
    zero = current == 0
    run = np.cumsum(changes(zero)) - 1
    direction[zero & (np.bincount(run)[run] >= 3)] = 0
    if (mode := recording.mode) is not None:
        confirmed = mode * current > 0
        direction[confirmed] = mode[confirmed]
        direction[(mode == 0) & (np.abs(current) <= _NOISE * peak(current))] = 0
    return direction


def _with_slow_steps(recording: Recording, first: Ints, direction: Floats) -> Floats:
    """Tells a C/100 step from a rest, even in a file that also holds 10 C pulses."""
    time, current = recording.time, recording.current
    last = last_rows(first, len(time))
    count = last - first + 1
    moved = np.abs(np.add.reduceat(current, first)) / count * (time[last] - time[first])
    agreement = np.add.reduceat(np.sign(current), first) / count
    slow = np.isnan(direction) & (np.abs(agreement) > 0.95) & (count >= 3) & (moved > _TELLING * moved.max())
    return np.where(slow, np.sign(agreement), direction)
