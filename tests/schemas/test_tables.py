import io
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_schemas.errors import InputError
from cellrack_schemas.tables import read_table


def read(data):
    data = data.encode() if isinstance(data, str) else data
    return read_table(data, "t.csv", lambda cells: "serial" in map(str.lower, cells))


def numbers(text):
    table = read(text)
    return [table.number(cells[1], line) for line, cells in table.rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_title_rows_and_empty_rows_are_dropped_and_cells_stay_as_typed(encoding, separator):
    text = 'Batch 7,,\r\n\r\nSerial,T °C,\r\n007, 25 ,\r\n,,\r\n"1E5"\r\n'.replace(",", separator)
    table = read(text.encode(encoding))
    assert table.header == ["Serial", "T °C"]
    assert table.rows == [(4, ["007", "25"]), (6, ["1E5", ""])]


def test_one_column_with_and_without_a_header():
    assert read("serial\nA,1\n").rows == [(2, ["A,1"])]
    table = read("007\n\n1E5")
    assert (table.header, table.rows) == ([], [(1, ["007"]), (3, ["1E5"])])
    assert read("a;1,5\nb;2,5\n").rows[0] == (1, ["a", "1,5"])


def test_sep_line_and_quoted_line_break_keep_line_numbers():
    assert read('sep=;\nserial;note\nA;"x\ny"\nB;z').rows == [(3, ["A", "x\ny"]), (5, ["B", "z"])]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("serial;x\na;1,234\nb;−2", [1.234, -2]),
        ("serial;x\na;(0,5)\nb;2-", [-0.5, -2]),
        ("serial;x\na;1.234\nb;2", [1.234, 2]),
        ("serial;x\na;1.234,5\nb;2.000\nc;1 000,5", [1234.5, 2000, 1000.5]),
        ("serial\tx\na\t1,234\nb\t0,5", [1.234, 0.5]),
        ('serial,x\na,"1,234"\nb,0.5\nc,1e-3', [1234, 0.5, 0.001]),
    ],
)
def test_decimal_mark_is_judged_from_the_whole_table(text, expected):
    assert numbers(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial\tx\na\t1,234", "t.csv:2: '1,234' is ambiguous"),
        ("serial;x\na;0,5\nb;1.250", "t.csv:3: '1.250' is ambiguous"),
        ("serial,x\na,nan", "t.csv:2: found 'nan'"),
        ("serial,x\na,1e999", "t.csv:2: found '1e999'"),
        ("serial,x\na", "t.csv:2: found an empty cell"),
        ('serial,x\na,1\n"b,2\nc,3', "t.csv:3: a quote"),
        (b"PK\x03\x04 broken", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "xls workbook"),
    ],
)
def test_bad_input_names_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        numbers(text)


def test_workbook_gives_the_sheet_with_the_header_as_it_is_shown():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Cells")
    for row in (["Batch"], [], ["Serial", "Mass"], [7, 1.234], ["1E5", 2.0]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(data)
    assert read(data.getvalue()).rows == [(4, ["007", "1.234"]), (5, ["1E5", "2"])]
    assert numbers(data.getvalue()) == [1.234, 2]


@given(st.binary() | st.text('serial,;\t"\n.01 e-').map(lambda text: "serial,x\n" + text))
def test_garbage_is_read_or_refused(data):
    with suppress(InputError):
        table = read(data)
        assert all(any(cells) for _, cells in table.rows)
        assert all(isinstance(table.number(cells[-1], line), float) for line, cells in table.rows)
