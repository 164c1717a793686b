"""What a cycler says about its rows: step, cycle and mode."""

from typing import NamedTuple

import numpy as np

from cellrack_analysis.readers import values
from cellrack_analysis.readers.source import Source
from cellrack_analysis.recording import Flags, Floats, Ints, carry_forward, changes


class Labels(NamedTuple):
    begins: Flags | None
    """The rows at which a step begins."""
    cycle: Ints | None
    mode: Floats | None


def read_labels(source: Source) -> Labels:
    if source.grid.outline:
        return _from_outline(source)
    begins, cycle = _step_begins(source), _cycle(source)
    mode = None
    for column in source.grid.layout.roles["mode"]:
        codes, texts = values.codes(source.cells(column))
        meanings = np.array([values.mode(text) for text in texts[:1000]])
        if len(texts) <= 1000 and not np.isnan(meanings).all():
            source.used["mode"], mode = column.header, meanings[codes]
            begins = changes(codes) if begins is None else begins
            break
    else:
        if source.options.mode is not None:
            raise source.error("--mode: the column holds no words such as charge, discharge, C or D")
    if begins is not None and cycle is not None:
        begins = begins | changes(cycle)
    return Labels(begins, cycle, mode)


def _step_begins(source: Source) -> Flags | None:
    if not (column := source.column("step")):
        return None
    step = carry_forward(source.numbers(column))
    if np.isnan(step).all():
        step = (2 * values.codes(source.cells(column))[0]).astype(np.float64)
    begins = changes(np.nan_to_num(step))
    counts_rows = np.append(False, np.diff(step) == 1)
    if len(step) > 10 and counts_rows.mean() > 0.8:
        # The column numbers the rows, within each step or throughout.
        begins &= ~counts_rows
    if not begins[1:].any():
        return None
    source.used["step"] = column.header
    return begins


def _cycle(source: Source) -> Ints | None:
    if column := source.column("cycle"):
        cycle = carry_forward(source.numbers(column))
        if (np.abs(cycle) < 1e9).all():
            source.used["cycle"] = column.header
            return cycle.astype(np.int64)
    return None


def _from_outline(source: Source) -> Labels:
    """In a layered export, a row for each cycle and each step stands above its samples."""
    outline = source.grid.outline
    above = np.searchsorted(list(outline), source.grid.lines[source.rows])
    cycles, modes = [np.nan], [np.nan]
    for cells in outline.values():
        number = cells[0].strip('" ')
        cycles.append(int(number) if number.isdecimal() and len(number) < 9 else cycles[-1])
        modes.append(next((mode for cell in cells if not np.isnan(mode := values.mode(cell))), np.nan))
    cycle = np.array(cycles)[above]
    return Labels(changes(above), None if np.isnan(cycle).any() else cycle.astype(np.int64), np.array(modes)[above])
