"""Current and power profiles, from rows in the procedure or from a file."""

import math
from itertools import pairwise
from typing import Any

from cellrack_procedures.language import drives
from cellrack_procedures.language.conditions import duration, span
from cellrack_procedures.language.context import CONDITION, Context
from cellrack_procedures.language.grammar import Entry, blame, place, plain
from cellrack_procedures.language.series import Series, read_series
from cellrack_procedures.language.values import Quantity, amount, describe
from cellrack_procedures.program import Expr, Node, Profile
from cellrack_schemas import units
from cellrack_schemas.control import Mode
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.fields import found

_SIGNS = {"charge": 1.0, "discharge": -1.0}
_ONE = Quantity(1.0, units.NUMBER.dimension)


def two_columns(written: Any, where: Where, example: str) -> list[tuple[Where, Any, Any]]:
    if not isinstance(written, list) or not written:
        raise InputError(f"found {found(written)}, wanted rows such as {example} or the path of a table", where)
    for row in written:
        if not isinstance(row, list) or len(row) != 2:
            raise InputError(f"found {found(row)}, wanted a row of two values such as {example}", place(row, where))
    return [(place(row, where), row[0], row[1]) for row in written]


def profile(context: Context, entry: Entry) -> list[Node]:
    written, where = context.chosen(entry["profile"]), entry.place("profile")
    series = read_series(context, written, where) if isinstance(written, str) else _rows(context, written, where)
    context.spend(where, rows=len(series.values))
    with entry.at("positive"):
        if (sign := _SIGNS.get(plain(entry.get("positive", "")).lower())) is None:
            raise ValueError("say what a positive value in this profile means: 'positive: discharge' or 'charge'")
    with entry.at("scale"):
        scale = context.quantity(entry["scale"]) if "scale" in entry else _ONE
        dimension = series.dimension.times(scale.dimension or units.NUMBER.dimension)
        if dimension not in (units.CURRENT.dimension, units.POWER.dimension) or scale.missing:
            raise ValueError(f"a row times the scale is {units.describe(dimension)}; wanted a current or a power")
    # With times on a clock, each value holds until the next row, and the last row marks the end.
    durations = [round(b - a, 9) for a, b in pairwise(series.seconds)] if series.stamps else series.seconds
    factor = sign * (1.0 if scale.constant is None else scale.constant)
    values = [factor * value + 0.0 for value in series.values[: len(durations)]]
    if not math.isfinite(sum(durations) + sum(values)):
        raise InputError("profile: the values are too large", where)
    name = written.replace("\\", "/").rpartition("/")[2] if isinstance(written, str) else f"of {len(values)} rows"
    fields = span(context, entry, f"Profile {name}", duration(context, entry))
    with entry.at("until"):
        drives.reachable(context, fields["until"])
    power = dimension == units.POWER.dimension
    if scale.constant is not None:
        values = _within_limits(context, entry, series, values, power, fields["label"])
    for key in ("floor", "ceiling"):
        fields[key] = clamp.expr if (clamp := drives.voltage(context, entry, key)) else None
    return [
        Profile(
            mode=Mode.POWER if power else Mode.CURRENT,
            durations=durations,
            values=values,
            scale=scale.expr if scale.constant is None else 1.0,
            lengthen_while=_lengthening(context, entry),
            log=drives.logging(context, entry),
            **fields,
        )
    ]


def _rows(context: Context, written: Any, where: Where) -> Series:
    lines, seconds, values = [], [], []
    dimension = None
    for at, lasts, level in two_columns(written, where, "[10 s, 2 It]"):
        with blame("profile", at):
            seconds.append(context.constant(lasts, units.DURATION, positive=True))
            value = context.quantity(level)
            if value.constant is None or value.missing:
                raise ValueError(f"'{level}' must be known before the run; a value of the run can be the 'scale'")
            if not value.fits(dimension):
                raise ValueError(f"found '{level}', which is {describe(value)} unlike the rows before it")
        dimension = dimension or value.dimension
        lines.append(at.line)
        values.append(value.constant)
    return Series(where.file, lines, seconds, False, values, dimension or units.CURRENT.dimension)


def _within_limits(
    context: Context, entry: Entry, series: Series, values: list[float], power: bool, label: str
) -> list[float]:
    limits, kind = context.limits, units.POWER if power else units.CURRENT
    volts = limits.max_voltage if power else 1.0
    low, high = -limits.max_discharge * volts, limits.max_charge * volts
    beyond = [row for row, value in enumerate(values) if not low * (1 + 1e-9) <= value <= high * (1 + 1e-9)]
    if not context.flag(entry, "reduce"):
        for row in beyond[:1]:
            with blame("profile", Where(series.file, series.lines[row])):
                context.within(abs(values[row]), kind, 0, high if values[row] > 0 else -low)
    elif beyond:
        rows = ", ".join(str(row + 1) for row in beyond[:10]) + (", ..." if len(beyond) > 10 else "")
        bounds = f"{amount(-low, kind)} in discharge, {amount(high, kind)} in charge"
        context.build.deviations.append(f"{label}: row {rows} reduced to the cell's limits ({bounds})")
    return [min(max(value, low), high) for value in values]


def _lengthening(context: Context, entry: Entry) -> Expr | None:
    if "lengthen_while" not in entry:
        return None
    with entry.at("lengthen_while"):
        holds = context.quantity(entry["lengthen_while"], CONDITION, watched=True)
        if holds.constant and not holds.missing:
            raise ValueError("this always holds, so the last row would never end")
    return holds.expr if holds.constant is None else None
