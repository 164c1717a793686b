"""From a file to columns of cells: text, gzip, xlsx and Parquet."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellrack_analysis.readers.headers import REQUIRED, Layout, lay_out, unmatched, with_units
from cellrack_analysis.readers.options import ReadOptions
from cellrack_analysis.recording import Flags, Ints
from cellrack_schemas import tables
from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.text import decode

Cells = Any
"""An Arrow array."""

_MAX_BYTES = 2_000_000_000
_BATCH = 20_000
_MOST_TEXT_LINES = 20_000
# Joins the cells of a workbook's row, or of a quoted one, since no cell holds it.
_JOINT = "\x1f"
_HOLDS_NUMBER = r'(^|[\t;,|"\x1f]) *[-+]?\d[\d.eE+-]* *([\t;,|"\x1f]|$)|^ *\d\S* +[-+]?\d'
_TOTAL = r'(?i)^\W*(totals?|sum|summe|gesamt|average|mean|min|max)[:" ]*[\t;,|\x1f][^a-df-z]*$'
_BLANK = r'^[\s;,|"\x1f\x1a\x00]*$'


@dataclass
class Grid:
    """The rows under one header, which the file may repeat."""

    layout: Layout
    cells: dict[int, Cells]
    """By position, the columns that have a role."""
    lines: Ints
    block: Ints
    """For each row, which occurrence of the header it follows."""
    separator: str = "\t"
    titles: dict[int, str] = field(default_factory=dict)
    """In a workbook, the sheet of each block."""
    widths: Ints | None = None
    """The number of cells in each row."""
    overhang: Flags | None = None
    """Rows with something beyond the last header."""
    outline: dict[int, list[str]] = field(default_factory=dict)
    """The cycle and step rows of a layered export, by line."""


class _Header(NamedTuple):
    row: int
    body: int
    separator: str
    cells: tuple[str, ...]


def read_grids(path: Path, options: ReadOptions) -> list[Grid]:
    """Every table in the file that has a time, a voltage and a current."""
    name, data = str(path), _content(path)
    workbook = tables.is_workbook(data, name)
    if options.sheet is not None and not workbook:
        raise InputError("--sheet is for xlsx workbooks, and this is not one", Where(name))
    if data.startswith(b"PAR1"):
        grids = [_parquet(data, name, options)]
    elif workbook:
        grids = _workbook(data, name, options)
    else:
        text, separators = tables.declared_separators(decode(data))
        del data
        lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
        del text
        grids = list(_grids(lines, np.arange(1, len(lines) + 1), separators + " ", name, options))
    for grid in grids:
        for role in unmatched(grid.layout, options):
            raise _no_such_column(role, grid.layout, options, Where(name))
    return grids


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1) if not path.is_file() or path.stat().st_size > _MAX_BYTES else file.read()
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as packed:
                data = packed.read(_MAX_BYTES + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot read '{path}': {getattr(error, 'strerror', None) or error}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"larger than the limit of {_MAX_BYTES // 10**9} GB; export it in parts", Where(str(path)))
    return data


def _parquet(data: bytes, name: str, options: ReadOptions) -> Grid:
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
        table.validate(full=True)
        layout = lay_out(table.column_names, options)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"cannot be read as Parquet ({error})", Where(name)) from None
    if layout.missing:
        raise _incomplete(layout, options, Where(name))
    cells = {position: _plain(table.column(position).combine_chunks()) for position in _positions(layout)}
    return Grid(layout, cells, np.arange(1, len(table) + 1), np.zeros(len(table), dtype=np.int64))


def _plain(column: Cells) -> Cells:
    """Numbers as floats, and all else as the text that an export would hold."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return pc.cast(column, pa.float64(), safe=False)
    try:
        if pa.types.is_duration(column.type):
            seconds = pc.cast(pc.cast(column, pa.duration("us"), safe=False), pa.int64()).to_numpy(False) / 1e6
            return pa.array([f"0:00:{each:.6f}" for each in seconds])
        return pc.fill_null(pc.cast(column, pa.string()), "")
    except pa.ArrowException:
        return pa.array([""] * len(column), pa.string())


def _workbook(data: bytes, name: str, options: ReadOptions) -> list[Grid]:
    """Sheets are read as one text, since cyclers carry a long test on from one sheet to the next."""
    sheets = tables.sheets(data, name)
    if options.sheet is not None:
        titles = [title for title, _ in sheets]
        sheets = [sheet for sheet in sheets if sheet[0].casefold() == options.sheet.casefold()]
        if not sheets:
            raise InputError(f"there is no sheet '{options.sheet}'; {suggest(options.sheet, titles)}", Where(name))
    rows = [(title, line, _JOINT.join(cells)) for title, body in sheets for line, cells in body]
    lines = pa.array([text for *_, text in rows], pa.large_string())
    numbers = np.array([line for _, line, _ in rows], dtype=np.int64)
    return list(_grids(lines, numbers, _JOINT, name, options, [title for title, *_ in rows]))


def _grids(
    lines: Cells, numbers: Ints, separators: str, name: str, options: ReadOptions, titles: list[str] | None = None
) -> Iterator[Grid]:
    filled = ~_matches(lines, _BLANK)
    tail = np.flatnonzero(filled)[-5:]
    filled[tail] = ~_matches(lines.take(tail), _TOTAL)
    if not len(rows := np.flatnonzero(filled)):
        raise InputError("the file is empty", Where(name))
    wordy = np.flatnonzero(filled & ~_matches(lines, _HOLDS_NUMBER))[:_MOST_TEXT_LINES]
    headers = list(_headers(lines, wordy, rows, separators, options)) or _numbered(lines, rows, separators, options)
    if not headers:
        raise _no_header(lines, numbers, wordy, separators, name, options)
    ends = [header.row for header in headers[1:]] + [len(lines)]
    if titles:
        sheet_ends = {title: row + 1 for row, title in enumerate(titles)}
        ends = [min(end, sheet_ends[titles[header.row]]) for header, end in zip(headers, ends, strict=True)]
    groups: dict[tuple[str, tuple[str, ...]], dict[int, Ints]] = {}
    for header, end in zip(headers, ends, strict=True):
        body = rows[np.searchsorted(rows, header.body) : np.searchsorted(rows, end)]
        groups.setdefault((header.separator, header.cells), {})[header.row] = body
    for (separator, cells), blocks in groups.items():
        body = np.concatenate(list(blocks.values()))
        block = np.repeat(list(blocks), [len(each) for each in blocks.values()])
        grid = Grid(lay_out(list(cells), options), {}, numbers[body], block, separator)
        grid.titles = {row: titles[row] for row in blocks} if titles else {}
        if len(body):
            unbroken = body[-1] - body[0] + 1 == len(body)
            _fill(grid, lines.slice(int(body[0]), len(body)) if unbroken else lines.take(body))
            yield grid


def _matches(lines: Cells, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"\s+(?=[(\[])", "", line).split()
    if separator == _JOINT or '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return next((cells for _, cells in tables.split(line, separator)), [])


def _headers(lines: Cells, wordy: Ints, rows: Ints, separators: str, options: ReadOptions) -> Iterator[_Header]:
    known: dict[tuple[str, ...], bool] = {}
    for row, line in zip(wordy.tolist(), lines.take(wordy).to_pylist(), strict=True):
        below = int(rows[min(np.searchsorted(rows, row) + 1, len(rows) - 1)])
        for separator in separators:
            if line.count(separator) < 2 or len(line) > 100_000:
                continue
            cells = _cells(line, separator)
            joined = with_units(cells, _cells(lines[below].as_py(), separator)) if below != row else None
            names = joined or cells
            while names and not names[-1]:
                names.pop()
            if (key := tuple(names)) not in known:
                known[key] = not lay_out(names, options).missing
            if known[key] and (separator != " " or len(lines[below].as_py().split()) >= len(names)):
                yield _Header(row, (below if joined else row) + 1, separator, key)
                break


def _numbered(lines: Cells, rows: Ints, separators: str, options: ReadOptions) -> list[_Header]:
    """A file without a header can be read if the flags give each column's position."""
    if all((getattr(options, role) or "").isdecimal() for role in REQUIRED):
        for separator in separators:
            if (width := len(_cells(lines[int(rows[0])].as_py(), separator))) >= len(REQUIRED):
                names = [f"column {position + 1}" for position in range(width)]
                return [] if lay_out(names, options).missing else [_Header(0, 0, separator, tuple(names))]
    return []


def _positions(layout: Layout) -> list[int]:
    return sorted({column.position for columns in layout.roles.values() for column in columns})


def _fill(grid: Grid, lines: Cells) -> None:
    """Splits the lines into the columns that have a role. Rows may differ in length."""
    separator, named = grid.separator, len(grid.layout.columns)
    if separator == " ":
        lines, separator = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"\s+", _JOINT), _JOINT
    elif separator != _JOINT and pc.any(pc.match_substring(lines, '"')).as_py():
        lines, separator = _unquoted(lines, separator)
    indent = next(column.position for column in grid.layout.columns if column.header)
    if indent:
        # In a layered export the samples are indented as their header is, below rows for cycles and steps.
        sample = _matches(lines, rf"^( *\x{{{ord(separator):x}}}){{{min(indent, 100)}}}")
        if sample.any() and sample.mean() > 0.3:
            outer = zip(grid.lines[~sample].tolist(), lines.filter(~sample).to_pylist(), strict=True)
            grid.outline = {line: _cells(text, separator) for line, text in outer}
            lines, grid.lines, grid.block = lines.filter(sample), grid.lines[sample], grid.block[sample]
    positions = _positions(grid.layout)

    def part(start: int) -> tuple[list[Cells], Ints, Flags]:
        split = pc.split_pattern(lines.slice(start, _BATCH).cast(pa.string()), separator, max_splits=named)
        offsets = split.offsets.to_numpy()
        width = np.diff(offsets).astype(np.int64)
        taken = (split.values.take(pa.array(offsets[:-1] + each, mask=width <= each)) for each in (*positions, named))
        *columns, beyond = (pc.ascii_trim(pc.fill_null(column, ""), ' \t"') for column in taken)
        return columns, width, ~_matches(beyond, _BLANK)

    # Arrow works without the interpreter's lock.
    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as pool:
        columns, widths, overhang = zip(*pool.map(part, range(0, len(lines), _BATCH)), strict=True)
    grid.cells = dict(zip(positions, map(pa.concat_arrays, zip(*columns, strict=True)), strict=True))
    grid.widths, grid.overhang = np.concatenate(widths), np.concatenate(overhang)


def _unquoted(lines: Cells, separator: str) -> tuple[Cells, str]:
    """Lines that a plain split will part correctly, and their separator."""
    mark = rf"\x{{{ord(separator):x}}}"
    if not _matches(lines, rf'^[^"]*("[^"]*"[^"]*)*"[^"]*{mark}').any():
        return lines, separator
    cell = rf'((?:"[^"]*"|[^"{mark}])*){mark}'
    ended = pc.binary_join_element_wise(lines, pa.scalar("", lines.type), pa.scalar(separator, lines.type))
    return pc.utf8_slice_codeunits(pc.replace_substring_regex(ended, cell, rf"\1{_JOINT}"), 0, -1), _JOINT


def _no_header(
    lines: Cells, numbers: Ints, wordy: Ints, separators: str, name: str, options: ReadOptions
) -> InputError:
    """Describes the row that comes nearest to being a header."""
    head = "".join(line[:1000] for line in lines.slice(0, 50).to_pylist())
    if sum(not character.isprintable() and character not in "\t\x1f" for character in head) > len(head) / 20:
        return InputError("this is a binary file; export it from the cycler's software as text or xlsx", Where(name))
    nearest = [
        (lay_out(cells, options), int(numbers[row]))
        for row in wordy[:1000].tolist()
        for separator in separators.strip(" ")
        if len(cells := _cells(lines[row].as_py()[:10_000], separator)) > 1
    ]
    if not nearest:
        advice = "give the columns' positions with --time, --voltage and --current, and their units"
        return InputError(f"found no header that names time, voltage and current; {advice}", Where(name))
    layout, line = min(nearest, key=lambda found: (len(found[0].missing), -len(found[0].columns)))
    return _incomplete(layout, options, Where(name, line))


def _incomplete(layout: Layout, options: ReadOptions, where: Where) -> InputError:
    for role in unmatched(layout, options):
        return _no_such_column(role, layout, options, where)
    missing = layout.missing or list(REQUIRED)
    found = ", ".join(f"'{column.header[:40]}'" for column in layout.columns[:30] if column.header)
    flags = " and ".join(f"--{role} COLUMN" for role in missing)
    return InputError(f"found no column for {' or '.join(missing)} among {found}; name it with {flags}", where)


def _no_such_column(role: str, layout: Layout, options: ReadOptions, where: Where) -> InputError:
    wanted = getattr(options, role)
    known = suggest(wanted, [column.header for column in layout.columns if column.header])
    return InputError(f"--{role}: there is no column '{wanted}'; {known}", where)
