"""The three clocks that a file may have: test time, step time and the clock on the wall."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellrack_analysis.readers import values
from cellrack_analysis.readers.headers import Column
from cellrack_analysis.readers.source import Source
from cellrack_analysis.recording import Floats, Ints
from cellrack_schemas import units

_UNITS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# Wall clocks may show whole minutes only.
_WALL_SLACK_S = 120
_SPREADSHEET_1970 = 25569


class Axis(NamedTuple):
    """The column that orders the rows."""

    column: Column
    kind: str
    """`test`, `step`, `local` (a wall clock without a time zone) or `zoned`."""
    values: Floats
    in_seconds: bool


def read_axis(source: Source) -> Axis:
    """Test time where there is one, since nobody resets it; failing that, step time; and last, the wall clock."""
    roles = source.grid.layout.roles
    timers = [("test", source.required("time"))] if roles["time"] else []
    timers += [("step", column) for column in roles["step_time"][:1] if source.options.time is None]
    for kind, column in timers:
        if source.shape(column) not in ("moment", "date") and not _day_column(source, column):
            return Axis(column, kind, *_elapsed(source, column))
    clocks = [column for _, column in timers] + (roles["clock"] if source.options.time is None else [])
    for column in clocks:
        cells = source.cells(column)
        if day := _day_column(source, column):
            cells = pc.binary_join_element_wise(source.cells(day), cells, pa.scalar(" ", cells.type))
        if values.shape(cells) == "moment":
            seconds, zoned = values.moments(cells)
            return Axis(column, "zoned" if zoned else "local", seconds, True)
    column = clocks[0]
    if not column.factor(units.DURATION) and (unix := _unix(column, source.numbers(column))) is not None:
        return Axis(column, "zoned", unix, True)
    return Axis(column, "test", *_elapsed(source, column))


def _day_column(source: Source, column: Column) -> Column | None:
    """The column of dates that goes with a column of times of day."""
    if column.name not in ("time", "zeit") or source.shape(column) != "duration":
        return None
    return next((day for day in source.grid.layout.roles["clock"] if source.shape(day) == "date"), None)


def _elapsed(source: Source, column: Column) -> tuple[Floats, bool]:
    """The values, and whether they are known to be seconds."""
    shape = source.shape(column)
    if shape == "duration":
        return values.durations(source.cells(column)), True
    if shape == "short duration":
        # 12:30 may be hours and minutes, or minutes and seconds. Only seconds have a fraction.
        found = values.short_durations(source.cells(column))
        if column.symbol.lower().startswith("h") and column.symbol.count(":") == 1:
            return 60 * found, True
        return found, column.symbol.lower().startswith("m") or bool(np.nansum(found % 1))
    return source.numbers(column), False


def _unix(column: Column, numbers: Floats) -> Floats | None:
    """Seconds since 1970, if the numbers are that in any multiple of a thousand, or are a spreadsheet's dates."""
    if "dat" in column.name and ((numbers > 32_000) & (numbers < 73_000)).all():
        return ((numbers - _SPREADSHEET_1970) * 86400).round(3)
    for scale in (1, 1e3, 1e6, 1e9):
        if np.count_nonzero((numbers > 6e8 * scale) & (numbers < 4e9 * scale)) > len(numbers) / 2:
            return numbers / scale
    return None


def wall_clock(source: Source, axis: Axis, rows: Ints) -> tuple[Column, Floats] | None:
    """The wall clock at some rows, if the file has one beside its axis."""
    for column in source.grid.layout.roles["clock"]:
        if column == axis.column:
            continue
        cells = source.cells(column, rows)
        shape = values.shape(cells)
        if shape == "moment":
            return column, values.moments(cells)[0]
        if shape == "number" and (unix := _unix(column, source.numbers(column)[rows])) is not None:
            return column, unix
    return None


def _spread(count: int, most: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, most).astype(np.int64))


def _pace(time: Floats, other: Floats, least: float) -> float | None:
    """How far `other` usually moves for each unit of `time`, over stretches in which it moves by `least`."""
    own, theirs = np.diff(time), np.diff(other)
    usable = (own > 1e-12) & (theirs >= least)
    return float(np.median(theirs[usable] / own[usable])) if usable.any() else None


def _unit_near(pace: float | None) -> str | None:
    return next((unit for unit, factor in _UNITS.items() if pace and 0.7 < pace / factor < 1.4), None)


def seconds_per_unit(source: Source, axis: Axis, time: Floats) -> float:
    """By the flag, the wall clock or the header, in that order: some exports write milliseconds under `s`."""
    column = axis.column
    stated = source.stated_factor("time", column)
    if axis.in_seconds:
        source.used["time"] = column.header
        return 1.0
    pace, witness = None, ""
    for stretches in (20, 4):
        rows = _spread(len(time), stretches)
        if pace is None and axis.kind == "test" and (wall := wall_clock(source, axis, rows)):
            pace, witness = _pace(time[rows], wall[1], 5), wall[0].header
    unit = _unit_near(pace)
    if not unit or _UNITS[unit] == stated:
        return stated or source.assumed_factor("time", column)
    if source.options.time_unit is not None:
        source.warnings.append(f"'{witness}' shows that '{column.header}' is in {unit}, but --time-unit is followed.")
        return stated or 1.0
    source.used["time"] = f"{column.header}, in {unit}"
    if stated:
        source.warnings.append(
            f"'{witness}' shows that '{column.header}' is in {unit}, and it is read so; --time-unit overrides this."
        )
    elif unit != "s":
        source.warnings.append(f"'{column.header}' names no unit; '{witness}' shows that it is in {unit}.")
    return _UNITS[unit]


def read_step_time(source: Source, axis: Axis, time: Floats) -> Floats | None:
    """Step time in seconds. Its unit follows from its pace against `time`, which also shows whether it is one."""
    for column in source.grid.layout.roles["step_time"]:
        if column == axis.column or source.shape(column) in ("moment", "date"):
            continue
        found, in_seconds = _elapsed(source, column)
        stated = 1.0 if in_seconds else column.factor(units.DURATION)
        pace = _pace(found, time, 1e-9)
        unit = _unit_near(pace)
        # A plain `Time` beside a test time is a step time only if it starts again.
        plausible = column.name != "time" or (found[0] <= time[-1] - time[0] and (np.diff(found) < 0).any())
        if plausible and (factor := _UNITS[unit] if unit else stated if pace is None else None):
            source.used["step_time"] = column.header
            return found * factor
    return None


def check_wall_clock(source: Source, axis: Axis, time: Floats) -> None:
    """Reports where the wall clock and the elapsed time part company: a pause, or a clock that was set."""
    rows = _spread(len(time), 2000)
    if wall := wall_clock(source, axis, rows):
        elapsed = np.diff(time[rows])
        slip = np.diff(wall[1]) - elapsed
        if (jumps := np.abs(slip) > _WALL_SLACK_S + 0.01 * elapsed).any():
            largest = units.show_duration(float(np.abs(slip[jumps]).max()))
            source.warnings.append(
                f"'{wall[0].header}' jumps by up to {largest} against the elapsed time near "
                f"{source.lines(rows[1:][jumps])}: the test was paused or the clock was changed. "
                f"Durations follow '{axis.column.header}'."
            )
