"""Periods for which a cycler was offline."""

import numpy as np

from cellrack_analysis.recording import Flags, Floats, Recording, changes, some
from cellrack_schemas.units import show_duration

_SHORTEST_S = 30
_NEIGHBOURS = 10
# How many of the usual intervals make a gap. Logging on a change of voltage varies far more than logging by time.
_REGULAR, _IRREGULAR = 5, 20


def mark_gaps(recording: Recording) -> None:
    """Sets `gaps`, and adds a warning that lists them."""
    width = np.diff(recording.time, prepend=recording.time[:1])
    begins = changes(np.zeros(len(width)) if recording.step is None else recording.step)
    gaps = _holes(np.where(begins, _before_step_zero(recording, width), width), width, begins)
    bridged = gaps & ~begins & _counted(recording, width)
    gaps &= ~bridged
    if recording.step_time is not None:
        # A step's clock stands still during a pause.
        advance = np.diff(recording.step_time, prepend=np.nan)
        gaps |= ~begins & (width > 2 * advance + 5)
    recording.gaps = gaps
    for rows, text in (
        (gaps, "A gap in the samples adds no charge or energy: {}."),
        (bridged, "Samples are missing, but the cycler's counter ran on, so the current is interpolated: {}."),
    ):
        if rows.any():
            found = zip(recording.time[rows] - width[rows], width[rows], strict=True)
            recording.warnings.append(text.format(some([f"{show_duration(s)} from {at:.0f} s" for at, s in found])))


def _before_step_zero(recording: Recording, width: Floats) -> Floats:
    return width if recording.step_time is None else width - np.nan_to_num(recording.step_time)


def _holes(unlogged: Floats, width: Floats, begins: Flags) -> Flags:
    """Rows that come far later than the rows around them would suggest."""
    step = np.cumsum(begins)
    shorter = np.minimum(np.append(np.inf, width[:-1]), np.append(width[1:], np.inf))
    rows = np.flatnonzero((unlogged > _SHORTEST_S) & (unlogged > _REGULAR * shorter))
    near = rows[:, None] + np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
    inside = (near > 0) & (near < len(width))
    near = near.clip(0, len(width) - 1)
    # Each step has its own logging interval. Only the space between two steps is compared with both.
    usable = inside & (width[near] > 0) & ~begins[near] & ((step[near] == step[rows, None]) | begins[rows, None])
    intervals, count = np.sort(np.where(usable, width[near], np.inf)), usable.sum(axis=1)
    each = np.arange(len(rows))
    low, high = intervals[each, count // 4], intervals[each, np.maximum(count - 2, 0)]
    # Many programs log fast at first and then slowly, which may leave room for only two slow intervals.
    similar = (usable & (width[near] > width[rows, None] / _REGULAR))[:, _NEIGHBOURS - 1 : _NEIGHBOURS + 1]
    slowed = similar.any(axis=1) & (usable[:, _NEIGHBOURS:].sum(axis=1) == similar[:, 1])
    holes = np.zeros(len(width), dtype=bool)
    limit = np.where(low > 0.8 * high, _REGULAR, _IRREGULAR) * high
    holes[rows] = (count >= 3) & ~slowed & (unlogged[rows] > limit)
    return holes


def _counted(recording: Recording, width: Floats) -> Flags:
    """Rows up to which a counter rose by what the current would give."""
    expected = np.abs(recording.current + np.roll(recording.current, 1)) / 2 * width / 3600
    counted = np.zeros(len(width), dtype=bool)
    for counter in recording.counters:
        if counter.unit == "Ah":
            counted |= np.abs(np.abs(np.diff(counter.values, prepend=np.nan)) - expected) < 0.1 * expected
    return counted
