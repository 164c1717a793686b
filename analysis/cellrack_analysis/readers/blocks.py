"""Which rows of a file are the recording, and which of those are whole."""

from typing import NamedTuple

import numpy as np

from cellrack_analysis.readers import values
from cellrack_analysis.readers.clocks import Axis, read_axis
from cellrack_analysis.readers.grid import Grid
from cellrack_analysis.readers.options import ReadOptions
from cellrack_analysis.readers.source import Source
from cellrack_analysis.recording import Flags, Ints, changes, some
from cellrack_schemas.errors import InputError, Where


class _Block(NamedTuple):
    source: Source
    axis: Axis
    rows: Ints
    whole: Flags
    """For every row of the grid, whether it has a time, a voltage and a current."""
    title: str


def choose_block(name: str, grids: list[Grid], options: ReadOptions) -> tuple[Source, Axis]:
    """One recording, where a file holds several: a test that was restarted, or several cells or sheets."""
    blocks, refusals = [], []
    for grid in grids:
        try:
            blocks += _blocks(Source(name, grid, options, np.arange(len(grid.lines))))
        except InputError as error:
            refusals.append((len(grid.lines), error))
    if refusals and max(size for size, _ in refusals) > max((len(block.rows) for block in blocks), default=0):
        raise max(refusals, key=lambda refusal: refusal[0])[1]
    if not blocks:
        raise InputError("there are no samples below the header", Where(name))
    blocks.sort(key=lambda block: (block.source.grid.block[block.rows[0]], block.rows[0]))
    listing = some([f"{number}: {block.title}" for number, block in enumerate(blocks, 1)], 8)
    if options.block is not None and not 1 <= options.block <= len(blocks):
        raise InputError(f"--block: found {options.block}, but the file holds {listing}", Where(name))
    number = options.block or _default(blocks)
    source, axis, rows, whole, _ = blocks[number - 1]
    if len(blocks) > 1 and options.block is None:
        source.warnings.append(
            f"The file holds {len(blocks)} recordings ({listing}). Only number {number} is read; "
            "--block chooses another."
        )
    source.warnings += [f"Another table in the file is left out: {error}" for _, error in refusals]
    source.rows = rows
    if not whole[rows].all():
        source.warnings.append(
            f"Rows without a whole time, voltage and current are left out: {source.lines(~whole[rows])}."
        )
    source.rows = rows[whole[rows]]
    return source, axis._replace(values=axis.values[source.rows])


def _default(blocks: list[_Block]) -> int:
    """The longest sheet. In a text, the last try of the main table, since the earlier ones were abandoned."""
    longest = max(range(len(blocks)), key=lambda index: len(blocks[index].rows))
    source = blocks[longest].source
    if source.grid.titles:
        return longest + 1
    return max(number for number, block in enumerate(blocks, 1) if block.source is source)


def _blocks(source: Source) -> list[_Block]:
    grid, axis = source.grid, read_axis(source)
    columns = {"time": axis.column, "voltage": source.required("voltage"), "current": source.required("current")}
    readable = {
        role: ~np.isnan(axis.values if role == "time" else source.numbers(column)) for role, column in columns.items()
    }
    for role, column in columns.items():
        # Many cells in a form that is not understood are no stray fault: they may be every negative number.
        others = np.logical_and.reduce([rows for other, rows in readable.items() if other != role])
        suspects = np.flatnonzero(others & ~readable[role])
        odd = suspects[values.with_digits(source.cells(column, suspects))]
        if not readable[role].any() or len(odd) > max(len(others) / 20, 5):
            row = int(odd[0]) if len(odd) else 0
            cell = str(source.cells(column)[row].as_py())[:40]
            raise source.error(f"found '{cell}' under '{column.header}', wanted a {role} as a plain number", row)
    whole = np.logical_and.reduce(list(readable.values()))
    if grid.widths is not None and not grid.titles and len(whole) > 2:
        # A file that is still being written ends within a row, and perhaps within a number.
        whole[-1] &= grid.widths[-1] >= min(*grid.widths[-3:-1], len(grid.layout.columns))
        # In a row that has lost a cell, the others may stand under the wrong header.
        if (short := grid.widths < len(grid.layout.columns)).mean() < 0.05:
            whole &= ~short
    if not whole.any():
        raise source.error("no row has a time, a voltage and a current together")
    # Text below the last sample of a block is a footer, or the preamble of the next.
    numeric = np.flatnonzero(np.logical_or.reduce(list(readable.values())))
    last = numeric[np.append(changes(grid.block[numeric])[1:], True)]
    spans = zip(np.searchsorted(grid.block, grid.block[last]), last + 1, strict=True)
    rows = np.concatenate([np.arange(start, end) for start, end in spans])
    return [
        _Block(source, axis, part, whole, cell + _title(grid, part))
        for cell, own in _by_cell(source, rows, whole)
        for part in _by_restart(grid, axis, own, whole)
        if whole[part].any()
    ]


def _by_cell(source: Source, rows: Ints, whole: Flags) -> list[tuple[str, Ints]]:
    for column in source.grid.layout.roles["channel"]:
        codes, names = values.codes(source.cells(column))
        found = [code for code in np.unique(codes[whole]).tolist() if names[code]]
        if 1 < len(found) <= min(len(rows) / 3, 1000):
            return [(f"{column.header} {names[code]}, ", rows[codes[rows] == code]) for code in found]
    return [("", rows)]


def _by_restart(grid: Grid, axis: Axis, rows: Ints, whole: Flags) -> list[Ints]:
    """A repeated header starts another recording only if time starts again below it."""
    samples = rows[whole[rows]]
    if axis.kind == "step" or not len(samples):
        return [rows]
    time, heads = axis.values[samples], np.flatnonzero(changes(grid.block[samples]))
    begun, before = time[heads[:-1]], time[heads[1:] - 1]
    again = heads[1:][time[heads[1:]] < before - 0.5 * (before - begun)]
    return np.split(rows, np.searchsorted(grid.block[rows], grid.block[samples[again]]))


def _title(grid: Grid, rows: Ints) -> str:
    if grid.titles:
        return f"sheet '{grid.titles[int(grid.block[rows[0]])]}'"
    return f"lines {grid.lines[rows[0]]} to {grid.lines[rows[-1]]}"
