"""Tables as CSV and xlsx, in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from cellrack_analysis.exports.whole import whole_file

Value: TypeAlias = str | int | float | bool | None
Rows: TypeAlias = Iterable[Sequence[Value]]

ROWS_IN_A_SHEET = 1_048_575
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_table(path: Path, format: str, title: str, header: Sequence[str], rows: Rows) -> None:
    """`format` is `csv` or `xlsx`, and `title` names the sheet. None and NaN are left empty."""
    with whole_file(path) as file:
        if format == "xlsx":
            _write_xlsx(file, title, header, rows)
        else:
            _write_csv(file, header, rows)


def _field(value: Value) -> Value:
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    if isinstance(value, str):
        # CSV has no types. The apostrophe keeps a spreadsheet from running the text as a formula.
        return f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
    return str(value).lower() if isinstance(value, bool) else value


def _write_csv(file: BinaryIO, header: Sequence[str], rows: Rows) -> None:
    with io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
        csv.writer(text).writerows(map(_field, row) for row in chain([header], rows))


def _write_xlsx(file: BinaryIO, title: str, header: Sequence[str], rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    remaining = iter(rows)
    first = list(islice(remaining, 100))
    while first or not book.worksheets:
        sheet = book.create_sheet(f"{title} {len(book.worksheets) + 1}" if book.worksheets else title)
        sheet.freeze_panes = "A2"
        for number, column in enumerate(zip(header, *first, strict=True), 1):
            longest = max(len(value) if isinstance(value, str) else 8 for value in column)
            sheet.column_dimensions[get_column_letter(number)].width = min(longest + 3, 50)
        headings = [_cell(sheet, name) for name in header]
        for heading in headings:
            heading.font = Font(bold=True)
        sheet.append(headings)
        remaining = chain(first, remaining)
        for row in islice(remaining, ROWS_IN_A_SHEET):
            sheet.append([_cell(sheet, value) for value in row])
        first = list(islice(remaining, 100))
    book.save(file)


def _cell(sheet: Any, value: Value) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not isinstance(value, str):
        return value
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
    cell.data_type = "s"
    return cell
