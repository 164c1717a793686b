"""Mends a time column until it never falls."""

import numpy as np

from cellrack_analysis.readers.clocks import Axis, wall_clock
from cellrack_analysis.readers.source import Source
from cellrack_analysis.recording import Flags, Floats, Ints
from cellrack_schemas.errors import InputError

_HOUR, _DAY = 3600.0, 86400.0
_LONGEST_STRAY = 3


def counts_steps(axis: Axis, begins: Flags | None) -> bool:
    """Whether a plain `Time` is the step time: it starts again with most steps, and nowhere else."""
    if axis.kind != "test" or axis.column.name != "time" or begins is None:
        return False
    falls = np.diff(axis.values) < 0
    return bool(falls.sum() > 0.7 * begins[1:].sum() and begins[1:][falls].all())


def _disorder(source: Source, axis: Axis, row: int) -> InputError:
    advice = "sort the rows, or name the right column with --time"
    return source.error(f"'{axis.column.header}' keeps going backwards; {advice}", row)


def rows_in_order(source: Source, axis: Axis, voltage: Floats) -> Ints:
    """The rows to keep, oldest first: without those that repeat earlier ones, or whose time is out of line."""
    time = axis.values
    rows = np.arange(len(time))
    width = np.diff(time)
    if not (width < 0).any():
        return rows
    if not (width > 0).any():
        source.warnings.append("The newest row comes first; the rows are read from the bottom up.")
        return rows[::-1]
    if (repeats := _repeats(time, voltage)).any():
        source.warnings.append(f"Rows that repeat earlier ones are left out: {source.lines(repeats)}.")
        rows = rows[~repeats]
    if (strays := _strays(time[rows])).any():
        if strays.sum() > max(len(rows) / 4, 3):
            raise _disorder(source, axis, int(rows[strays][0]))
        source.warnings.append(f"Rows whose time is out of order are left out: {source.lines(rows[strays])}.")
        rows = rows[~strays]
    return rows


def _repeats(time: Floats, voltage: Floats) -> Flags:
    """Exports that were pasted together overlap: time goes back, and every row until it has caught up is known."""
    reached = np.maximum.accumulate(time)
    behind = np.append(False, (time[1:] < reached[:-1]) | ((time[1:] == reached[:-1]) & (np.diff(time) > 0)))
    _, first = np.unique(time + 1j * voltage, return_index=True)
    known, run = np.ones(len(time), dtype=bool), np.cumsum(~behind)
    known[first] = False
    # A time that starts again with each step or cycle may meet the same voltages, but does not overlap an export.
    repeats = behind & (np.bincount(run, behind & ~known)[run] == 0)
    restarts = np.count_nonzero(np.diff(time) < 0)
    return repeats if len(np.unique(run[repeats])) == restarts else np.zeros(len(time), dtype=bool)


def _strays(time: Floats) -> Flags:
    """A few rows that are too early or too late, between rows that agree with each other."""
    falls = np.flatnonzero(np.diff(time) < 0) + 1
    strays, open_falls = np.zeros(len(time), dtype=bool), falls
    padded = np.concatenate([time, np.full(_LONGEST_STRAY, -np.inf), np.full(_LONGEST_STRAY + 1, np.inf)])
    for length in range(1, _LONGEST_STRAY + 1):
        early = padded[open_falls + length] >= time[open_falls - 1]
        early |= (open_falls + length == len(time)) & (length == 1)
        late = ~early & (padded[open_falls - length - 1] <= time[open_falls])
        # Where a time starts again after a short step, the rows before it are not late.
        late &= time[open_falls] > time.min()
        for offset in range(length):
            strays[open_falls[early] + offset] = strays[open_falls[late] - offset - 1] = True
        open_falls = open_falls[~(early | late)]
    return strays if 2 * len(open_falls) <= len(falls) else np.zeros(len(time), dtype=bool)


def from_step_time(source: Source, axis: Axis, step_time: Floats, begins: Flags) -> Floats:
    """Elapsed time for a file that only counts within steps. The wall clock shows what passed between them."""
    width = np.diff(step_time, prepend=step_time[0])
    first = np.flatnonzero((width < 0) | (begins & (step_time <= 2 * np.append(width[1:], 0))))
    first = first[first > 0]
    width[first] = np.maximum(step_time[first], 0)
    if len(first) and (wall := wall_clock(source, axis, np.concatenate([first - 1, first]))):
        passed = wall[1][len(first) :] - wall[1][: len(first)]
        unlogged = passed - width[first]
        width[first] = np.where((unlogged > 1.5) & (unlogged < _HOUR / 2), passed, width[first])
    return np.cumsum(width)


def monotonic(source: Source, axis: Axis, time: Floats, step_time: Floats | None) -> Floats:
    """Seconds from the first row, carried on across every place where the clock was set or started again."""
    width = np.diff(time, prepend=time[0])
    falls = width < 0
    usual = np.maximum(np.maximum(np.roll(width, 1), np.roll(width, -1)), 0)
    mended = width.copy()
    explained = (time >= 0) & (time <= 3 * usual)
    mended[falls] = np.where(explained, time, usual)[falls]
    for period in (_DAY, _HOUR):
        wrapped = falls & (width + period >= 0) & (width + period <= 3 * usual)
        mended[wrapped] = width[wrapped] + period
        explained |= wrapped
    if np.count_nonzero(falls & ~explained) > max(len(time) / 100, 3) or falls.sum() > max(len(time) / 4, 3):
        raise _disorder(source, axis, int(np.argmax(falls)))
    if axis.kind == "local":
        # Summer time begins in the small hours, and looks like exactly one hour without samples.
        skipped = (width >= _HOUR) & (width - _HOUR <= 1.5 * usual) & (usual < _HOUR / 4) & (time % _DAY < 4.5 * _HOUR)
        mended[skipped] -= _HOUR
        if skipped.any():
            source.warnings.append(
                f"'{axis.column.header}' skips one hour at {source.lines(skipped)}, which is read as the start of "
                "summer time and not as time that passed."
            )
    if falls.any():
        if step_time is not None:
            advance = np.diff(step_time, prepend=np.nan)
            mended[falls] = np.nan_to_num(np.where(advance >= 0, advance, step_time).clip(min=0))[falls]
        source.warnings.append(
            f"'{axis.column.header}' goes backwards at {source.lines(falls)}. Time is counted on from the row before."
        )
    return np.maximum.accumulate(time - time[0] + np.cumsum(mended - width))
