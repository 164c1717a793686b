"""Finds the two columns that matter in a shaker controller's export, whatever else it holds."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellrack_analysis.step_table import Floats
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.tables import Row, Table, read_table
from cellrack_schemas.units import normalise

LEAST_ROWS = 5
_MEASURED = re.compile(r"control|ctrl|measur|actual|\bist\b|regel")
_NOT_MEASURED = re.compile(
    r"demand|\bref|target|profile|nominal|ideal|soll|abort|alarm|\btol|limit|upper|lower|drive|veloc|displ|index|^(#|no\.?|line)$"
)
_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[.,]?(e[+-]?\d+)?", re.IGNORECASE)


class Layout(NamedTuple):
    """What one kind of export holds. A unit is a pattern, and its factor to SI."""

    x_name: str
    x_pattern: str
    x_units: Sequence[tuple[str, float]]
    y_name: str
    y_units: Sequence[tuple[str, float]]
    foreign: str
    """A first column like this belongs to the other kind of export."""


class Column(NamedTuple):
    values: Floats
    factor: float | None
    """None where the file names no unit."""


def read_columns(data: bytes, name: str, layout: Layout) -> tuple[Column, Column]:
    table = read_table(data, name, lambda cells: _is_header(cells, layout))
    start = next((index for index, (_, cells) in enumerate(table.rows) if _is_data(cells)), len(table.rows))
    rows = [row for row in table.rows[start:] if _is_data(row[1], least=1)]
    if len(rows) < LEAST_ROWS:
        raise InputError(f"wanted {LEAST_ROWS} rows or more of {layout.x_name} and {layout.y_name}", Where(name))
    # Units often have a row of their own, below the names.
    above = [table.header, *(cells for _, cells in table.rows[:start][-2:] if len(cells) > 1)]
    width = max(len(cells) for _, cells in rows)
    heads = [_folded(" ".join(cells[n] for cells in above if n < len(cells))) for n in range(width)]
    x, y = _choose(heads, name, layout)
    rows = [(line, cells) for line, cells in rows if max(x, y) < len(cells) and cells[x] and cells[y]]
    xs, ys = (np.array([table.number(cells[n], line) for line, cells in rows]) for n in (x, y))
    _check_order(table, rows, xs, layout)
    y_factor = _factor(heads[y], layout.y_units) or _stated_above(data, name, rows[0][0], layout)
    if not y_factor and (unit := re.search(r"[(\[]\s*([^\d)\]\s][^)\]]*)[)\]]\s*$", heads[y])) and unit[1] not in "ft":
        raise InputError(f"the unit '{unit[1]}' is not one of {layout.y_name}", Where(name))
    return Column(xs, _factor(heads[x], layout.x_units)), Column(ys, y_factor)


def _folded(text: str) -> str:
    """One spelling of a unit: `g²/Hz`, `G^2/Hz` and `g**2 / Hz` are all `g2/hz`."""
    plain = re.sub(r"\^|\*\*", "", normalise(text).lower()).replace("_", " ")
    return re.sub(r"\s*/\s*| per ", "/", plain).strip()


def _is_data(cells: list[str], least: int = 2) -> bool:
    """Two numbers or more, with no text before them."""
    filled = [cell for cell in cells if cell][:2]
    return len(filled) == 2 and all(_NUMBER.fullmatch(normalise(cell)) for cell in filled[:least])


def _is_header(cells: list[str], layout: Layout) -> bool:
    names = [_folded(cell) for cell in cells if cell]
    if len(names) < 2 or any(re.match(r"[+-]?\d[\d.,:/ -]*( ?[a-z]{1,3})?$", name) for name in names):
        return False
    return any(
        re.match(rf"\W*({layout.x_pattern}|{layout.foreign})", name) and not name.endswith(":") for name in names
    )


def _choose(heads: list[str], name: str, layout: Layout) -> tuple[int, int]:
    named = [n for n, head in enumerate(heads) if re.match(rf"\W*({layout.x_pattern})", head)]
    if not named and (other := next((it for it in heads if re.match(rf"\W*({layout.foreign})", it)), None)):
        raise InputError(f"found the column '{other}', wanted {layout.x_name} and {layout.y_name}", Where(name))
    x = named[0] if named else 0
    others = [n for n, head in enumerate(heads) if n > x and n not in named and not _NOT_MEASURED.search(head)]
    measured = [n for n in others if _MEASURED.search(heads[n])] or others
    if not measured:
        raise InputError("found only nominal values or limits, wanted the control channel's measurement", Where(name))
    if len(measured) > 1 and not _MEASURED.search(heads[measured[0]]):
        raise InputError("several columns could be the measurement; name that one 'Control'", Where(name))
    return x, measured[0]


def _check_order(table: Table, rows: list[Row], xs: Floats, layout: Layout) -> None:
    if len(xs) < LEAST_ROWS:
        raise InputError(f"the column of {layout.y_name} is empty, or nearly", Where(table.name))
    for index in np.flatnonzero(np.diff(xs) <= 0)[:1].tolist():
        raise InputError(f"wanted a rising {layout.x_name}", Where(table.name, rows[index + 1][0]))


def _factor(text: str, units: Sequence[tuple[str, float]]) -> float | None:
    return next((factor for pattern, factor in units if re.search(pattern, text)), None)


def _stated_above(data: bytes, name: str, first_line: int, layout: Layout) -> float | None:
    """From a line such as `Units: g` in the title."""
    title = (" ".join(cells) for line, cells in read_table(data, name, lambda _: False).rows if line < first_line)
    stated = (_factor(text, layout.y_units) for text in map(_folded, title) if "unit" in text)
    return next(filter(None, stated), None)


def nearest_unit(found: float, nominal: float, units: dict[str, float], what: str, assumed: list[str]) -> float:
    """For a file that names no unit: the factor that brings a figure nearest to its nominal value. It is noted."""
    symbol = min(units, key=lambda symbol: abs(np.log(max(found, 1e-300) * units[symbol] / nominal)))
    assumed.append(f"The file names no unit of {what}; by its size it is {symbol}.")
    return units[symbol]
