"""Lists of cells from CSV and xlsx files: serial numbers, and what was measured on each cell."""

from cellrack_procedures.language.grammar import blame
from cellrack_procedures.language.series import heading, take_units_row
from cellrack_schemas import units
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.cell import Cell
from cellrack_schemas.errors import InputError, Problem, Where
from cellrack_schemas.fields import validate
from cellrack_schemas.tables import Table, is_workbook, read_table
from cellrack_schemas.text import OTHER_CODE_PAGE, garbled, is_unicode

# In order of preference, since a list may also number its rows under `ID` or name the type under `Cell`.
_SERIALS = ("serial", "serialnumber", "serialnumbers", "serialno", "serials", "sn", "barcode", "cellid", "cell",
            "cells", "id")  # fmt: skip
_SUMMARIES = ("total", "sum", "mean", "average", "count")
_SIZES = ("width", "thickness", "diameter", "height")
_MEASURED = {"mass": "mass", "weight": "mass"} | {side: side for side in _SIZES}


def read_cell_list(data: bytes, name: str, cell: Cell | None) -> list[tuple[Specimen, Where]]:
    table = read_table(data, name, lambda cells: _serial_column(cells) is not None)
    serial = _serial_column(table.header) or 0
    # A cell may be called A or V, and a row of units has no serial.
    if table.rows and table.rows[0][1][serial] in ("", "-"):
        take_units_row(table)
    while table.header and table.rows and table.rows[-1][1][0].lower().rstrip(":") in _SUMMARIES:
        table.rows.pop()
    if not table.rows:
        raise InputError("this list has no cells", Where(name))
    if not table.header and (wide := next((line for line, cells in table.rows if len(cells) > 1), None)):
        raise InputError("a list with several columns needs a header with 'Serial'", Where(name, wide))
    measured = _measured_columns(table)
    guessed = not is_workbook(data, name) and not is_unicode(data)
    specimens: list[tuple[Specimen, Where]] = []
    problems: list[Problem] = []
    for line, cells in table.rows:
        where = Where(name, line)
        try:
            if table.header and len(cells) > len(table.header):
                raise InputError("this row has more cells than the header; is a decimal comma splitting one?", where)
            if guessed and garbled(cells[serial]):
                raise InputError(OTHER_CODE_PAGE, where)
            values = {key: _measurement(table, cells, key, index, where) for key, index in measured.items()}
            size = {side: value for side in _SIZES if (value := values.get(side)) is not None}
            stated = cell.size.model_dump(exclude_none=True) if cell and cell.size else {}
            fields = {"serial": cells[serial], "mass": values.get("mass"), "size": stated | size if size else None}
            specimens.append((validate(Specimen, fields, where), where))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError.of(problems[:20])
    return specimens


def _serial_column(cells: list[str]) -> int | None:
    names = ["".join(filter(str.isalnum, cell.lower())) for cell in cells]
    return next((names.index(name) for name in _SERIALS if name in names), None)


def _measured_columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, text in enumerate(table.header):
        for key in {_MEASURED[word] for word in heading(text)[0] if word in _MEASURED}:
            if columns.setdefault(key, index) != index:
                raise InputError(f"'{table.header[columns[key]]}' and '{text}' both give the {key}", Where(table.name))
    return columns


def _measurement(table: Table, cells: list[str], key: str, index: int, where: Where) -> float | None:
    text, symbol = cells[index], heading(table.header[index])[1]
    if not text:
        return None
    if symbol and not text[-1].isalpha():
        text = f"{table.number(text, where.line)!r} {symbol}"
    with blame(table.header[index], where):
        return units.parse(text, units.MASS if key == "mass" else units.LENGTH)
