"""Tables as people save them: text with any common separator, encoding and decimal mark, and xlsx."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.text import decode
from cellrack_schemas.units import normalise

Row = tuple[int, list[str]]

# The comma comes last, since it also occurs within names and numbers.
SEPARATORS = "\t;|,"
_TITLE_ROWS = 200
_MAX_UNPACKED_BYTES = 2_000_000_000
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?", re.ASCII) for mark in ".,"}
# Spreadsheets may show -2 as (2) or 2-.
_NEGATIVE = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")
_GROUP_SPACES = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


@dataclass(frozen=True)
class Notation:
    """How one table writes its numbers."""

    decimal: str | None
    """None where nothing shows whether `1,234` is about one or about a thousand."""
    groups: bool = False
    """Whether the other mark is seen to group thousands."""

    @classmethod
    def of(cls, cells: Iterable[str], separator: str) -> "Notation":
        votes, groups, doubtful = {".": 0, ",": 0}, False, set()
        for cell in cells:
            point, comma = cell.rfind("."), cell.rfind(",")
            if point == comma:
                continue
            mark, other = (".", ",") if point > comma else (",", ".")
            if other in cell:
                if _GROUPED[other].fullmatch(cell):
                    votes[mark] += 1
                    groups = True
            elif _GROUPED[mark].fullmatch(cell):
                doubtful.add(mark)
            elif _PLAIN.fullmatch(cell.replace(",", ".")):
                votes[mark] += 1
        if any(votes.values()):
            decimal = max(votes, key=votes.__getitem__)
            # Within a comma-separated file, only quotes make `1,234` one cell, and spreadsheets write it so.
            return cls(decimal, groups or (decimal == "." and separator == ","))
        # Spreadsheets choose the semicolon where the comma is the decimal mark.
        return cls("," if separator == ";" and "," in doubtful else None)

    def number(self, text: str) -> float:
        """Raises ValueError, with words for the user, unless `text` is one finite number."""
        clean = text if _PLAIN.fullmatch(text) else _NEGATIVE.sub(r"-\1\2", _GROUP_SPACES.sub("", normalise(text)))
        group = "." if self.decimal == "," else ","
        if group in clean and _GROUPED[group].fullmatch(clean):
            both = "." in clean and "," in clean
            if not (both or self.groups):
                whole, fraction = clean.replace(group, ""), clean.replace(group, self.decimal or ".")
                raise ValueError(f"'{text}' is ambiguous; write {whole} or {fraction}")
            clean = clean.replace(group, "")
        clean = clean.replace(",", ".")
        if not _PLAIN.fullmatch(clean) or not math.isfinite(value := float(clean)):
            raise ValueError(f"found '{text}', wanted a number" if text else "found an empty cell, wanted a number")
        return value


@dataclass
class Table:
    name: str
    header: list[str]
    """Empty if no row is a header."""
    rows: list[Row]
    """The 1-based line and the trimmed cells of each row below the header, padded to the header's width."""
    separator: str

    @cached_property
    def notation(self) -> Notation:
        return Notation.of((cell for _, cells in self.rows for cell in cells), self.separator)

    def number(self, text: str, line: int) -> float:
        try:
            return self.notation.number(text)
        except ValueError as error:
            raise InputError(str(error), Where(self.name, line)) from None


def read_table(data: bytes, name: str, is_header: Callable[[list[str]], bool]) -> Table:
    """The first table with a header: of a workbook's sheets, or of the ways to split a text."""
    if is_workbook(data, name):
        candidates = [("\t", list(_filled(rows))) for _, rows in sheets(data, name)]
        for separator, rows in candidates:
            if header := _find_header(rows, is_header):
                return _table(name, separator, header, rows)
        return _table(name, "\t", None, next((rows for _, rows in candidates if rows), []))
    text, separators = declared_separators(decode(data))
    if "\0" in text:
        raise InputError("this is not a table; save it as CSV or xlsx", Where(name))
    heads = {separator: list(islice(split(text, separator), _TITLE_ROWS)) for separator in separators}
    headers = {separator: found for separator, rows in heads.items() if (found := _find_header(rows, is_header))}
    if headers:
        separator = max(headers, key=lambda each: len(headers[each][1]) > 1)
    else:
        separator = max(heads, key=lambda each: 2 * sum(len(cells) > 1 for _, cells in heads[each]) > len(heads[each]))
    return _table(name, separator, headers.get(separator), split(text, separator, name))


def declared_separators(text: str) -> tuple[str, str]:
    """The text with Excel's `sep=;` line left blank, and the separators that remain possible."""
    if match := re.match(r'"?sep=([^\w"\n])"?[^\w\n]*(?=\n|$)', text, re.IGNORECASE):
        return text[match.end() :], match[1]
    return text, SEPARATORS


def split(text: str, separator: str, name: str | None = None) -> Iterator[Row]:
    """The rows that are not empty. With a `name`, a quote that is never closed is refused."""
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells[-1:] == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error
            yield from _filled([(line, cells)])
            line = reader.line_num + 1
    except csv.Error:
        if name:
            raise InputError('a quote (") is not closed, or a cell is far too long', Where(name, line)) from None


def is_workbook(data: bytes, name: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an xls workbook, or one with a password; save it as plain xlsx or CSV", Where(name))
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes, name: str) -> list[tuple[str, list[Row]]]:
    """The title and the rows of each visible sheet, with every cell as text."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError("this workbook is too large; save the table as CSV", Where(name))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            found = []
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    # Some writers state a wrong size, which would cut the sheet short.
                    sheet.reset_dimensions()
                    rows = enumerate(sheet.iter_rows(), 1)
                    found.append((sheet.title, [(line, list(map(_cell_text, row))) for line, row in rows]))
            return found
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"cannot be read as an xlsx workbook ({error})", Where(name)) from None


def _cell_text(cell: object) -> str:
    value = getattr(cell, "value", None)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", shown := getattr(cell, "number_format", "")):
        return str(value).zfill(len(shown))
    return "" if value is None else str(value)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells in rows:
        trimmed = [cell.strip().strip("\ufeff\u200b\x1a") for cell in cells]
        if any(trimmed):
            yield line, trimmed


def _find_header(rows: Iterable[Row], is_header: Callable[[list[str]], bool]) -> Row | None:
    return next((row for row in islice(rows, _TITLE_ROWS) if is_header(row[1])), None)


def _table(name: str, separator: str, header: Row | None, rows: Iterable[Row]) -> Table:
    start, names = header or (0, [])
    names = _without_empty_tail(names, 0)
    body = [(line, _without_empty_tail(cells, len(names))) for line, cells in rows if line > start]
    return Table(name, names, body, separator)


def _without_empty_tail(cells: list[str], width: int) -> list[str]:
    end = len(cells)
    while end > width and not cells[end - 1]:
        end -= 1
    return cells[:end] + [""] * (width - end)
