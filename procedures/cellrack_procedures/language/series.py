"""Drive cycles and temperature profiles from CSV and xlsx files."""

import re
from itertools import pairwise
from typing import NamedTuple

from cellrack_procedures.language.context import Context
from cellrack_schemas import units
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.files import beside
from cellrack_schemas.tables import Table, read_table

_TIME = ("time", "t", "duration")
_DRIVES = {"current": units.CURRENT, "i": units.CURRENT, "rate": units.CURRENT, "power": units.POWER, "p": units.POWER}
_TEMPERATURES = dict.fromkeys(("temperature", "temp", "chamber", "ambient"), units.TEMPERATURE)


class Series(NamedTuple):
    file: str
    lines: list[int]
    seconds: list[float]
    stamps: bool
    """Whether `seconds` are times on a clock; otherwise they are durations."""
    values: list[float]
    dimension: units.Dimension


def heading(text: str) -> tuple[list[str], str]:
    """The words and the unit of a column's name: `Time / s`, `time [s]`, `Time (s)`, `time_s` or `time in s`."""
    text = units.normalise(text).lstrip("#").strip()[:200]
    match = re.fullmatch(r"(.*?)[(\[](.*)[)\]]", text) or re.fullmatch(r"(.*?)(?:/|,| in )(.*)", text)
    if not match and (last := re.fullmatch(r"(.*)[ _](\S+)", text)):
        match = last if _is_unit(last[2]) else None
    name, symbol = match.groups() if match else (text, "")
    return re.findall(r"[^\W_]+", name.lower()), symbol.strip()


def take_units_row(table: Table) -> None:
    """Moves units that have a row of their own into the header."""
    symbols = [cell.strip("()[]") for cell in table.rows[0][1]] if table.rows and table.header else []
    given = [symbol for symbol in symbols if symbol not in ("", "-")]
    if given and len(symbols) == len(table.header) and all(map(_is_unit, given)):
        del table.rows[0]
        for index, symbol in enumerate(symbols):
            if symbol in given and not heading(table.header[index])[1]:
                table.header[index] += f" ({symbol})"


def _is_unit(symbol: str) -> bool:
    return symbol != "1" and (bool(units.unit(symbol)) or symbol.lower() in ("c", "it", "degf", "°f"))


def read_series(context: Context, name: str, where: Where, temperatures: bool = False) -> Series:
    path = beside(where.file, name)
    if (path, temperatures) not in context.build.series:
        kinds = _TEMPERATURES if temperatures else _DRIVES
        table = read_table(context.build.files.read(path, where), path, lambda cells: bool(_columns(cells, kinds)))
        context.build.series[path, temperatures] = _series(table, kinds, context.scope.cell.it)
    series: Series = context.build.series[path, temperatures]
    return series


def _columns(cells: list[str], kinds: dict[str, units.Kind]) -> tuple[list[int], list[int]] | None:
    words = [set(heading(cell)[0]) for cell in cells]
    times = [index for index, each in enumerate(words) if each & set(_TIME)]
    values = [index for index, each in enumerate(words) if each & set(kinds) and index not in times]
    return (times, values) if times and values else None


def _series(table: Table, kinds: dict[str, units.Kind], it: float) -> Series:
    file = Where(table.name)
    if not (columns := _columns(table.header, kinds)):
        example = "Temperature / degC" if kinds is _TEMPERATURES else "Current / A' or 'Power / W"
        raise InputError(f"wanted a header with 'Time / s' or 'Duration / s', and '{example}'", file)
    for several in columns:
        if len(several) > 1:
            names = " and ".join(f"'{table.header[index]}'" for index in several)
            raise InputError(f"the columns {names} could each be meant; keep one", file)
    take_units_row(table)
    (time_column,), (value_column,) = columns
    time_words, time_unit = heading(table.header[time_column])
    words, symbol = heading(table.header[value_column])
    kind = next(kinds[word] for word in words if word in kinds)
    if words[-2:] == ["c", "rate"] and not symbol:
        symbol = "C"
    if symbol == "%" and kind != units.TEMPERATURE:
        kind = units.FRACTION
    seconds = _column(table, time_column, time_unit, units.DURATION, it)
    lines, stamps = [line for line, _ in table.rows], "duration" not in time_words
    if len(lines) < 1 + stamps:
        raise InputError("this table has too few rows", file)
    for line, (before, now) in zip(lines[stamps:], pairwise(seconds if stamps else [0.0, *seconds]), strict=True):
        if now <= (before if stamps else 0):
            wanted = f"a time after {before:g} s" if stamps else "a duration above zero"
            raise InputError(f"found {now:g} s, wanted {wanted}", Where(table.name, line))
    return Series(table.name, lines, seconds, stamps, _column(table, value_column, symbol, kind, it), kind.dimension)


def _column(table: Table, index: int, symbol: str, kind: units.Kind, it: float) -> list[float]:
    try:
        zero, one = (units.parse(f"{number} {symbol}", kind, it) for number in (0, 1))
    except ValueError:
        wanted = f"{kind.name}, such as '{kind.example.split()[-1]}'"
        raise InputError(f"the column '{table.header[index]}' needs the unit of {wanted}", Where(table.name)) from None
    return [zero + (one - zero) * table.number(cells[index], line) for line, cells in table.rows]
