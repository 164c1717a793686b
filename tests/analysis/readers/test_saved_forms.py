"""Recordings as people save, paste and cut them."""

import io
import json
from contextlib import suppress
from datetime import timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellrack_schemas.errors import InputError
from support.recordings import PLAIN, STEPPED, analysed, assert_cycle, hms, samples, table, text, wall, word

COLUMNS = STEPPED | {"Temperature (°C)": "25.5", "Capacity (mAh)": lambda r: f"{1000 * r.ah:.3f}", "R (mΩ)": "50"}
TEXT = text(COLUMNS)


def quoted(rows, separator=","):
    return "\n".join(separator.join(f'"{cell}"' for cell in row) for row in rows)


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": TEXT.encode("cp1252", "replace"),
    "DOS code page": TEXT.encode("cp437", "replace"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": TEXT.replace(",", "\t").replace(".", ","),
    "quoted": quoted(table(COLUMNS)),
    "quoted decimal commas": quoted(with_commas(table(COLUMNS))),
    "sep line": "sep=|\n" + TEXT.replace(",", "|"),
    "title rows": "Cell 007; time, voltage, current,,\n2026,,\n,,\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n\n,,,\n"),
    "footer": TEXT + "End of test\n\x1a",
    "upper case": TEXT.upper(),
    "lower case": TEXT.lower(),
    "spaces": TEXT.replace(",", " , "),
    "empty first column": "".join(f",{line}\n" for line in TEXT.splitlines()),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "minus sign": TEXT.replace("-", "−"),
    "negatives in brackets": TEXT.replace("-2.0000", "(2.0000)"),
    "full-width digits": TEXT.replace("2", "２"),
    "total row": TEXT + "Total,420.5,0,375,1000,3000,5000,6000\n",
    "thousands": text(COLUMNS | {"Time (s)": '"{t:,.1f}"'}),
    "repeated header": TEXT.replace("\n1200,", "\n" + TEXT.splitlines()[0] + "\n1200,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_same_figures(tmp_path, form):
    result = analysed(tmp_path, FORMS[form])
    assert_cycle(result)
    assert result.recording.temperature == pytest.approx(25.5)
    assert result.recording.counters[0].values.max() == pytest.approx(1)


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def test_a_test_that_runs_on_over_two_sheets(tmp_path):
    header, rows = list(PLAIN), [[timedelta(days=1, seconds=row.t), row.v, row.i] for row in samples()]
    data = workbook(Info=[["Cell", 7]], A=[["Title"], [], header, *rows[:50]], B=[header, *rows[50:]], C=[[1, 2, 3]])
    assert_cycle(analysed(tmp_path, data))


def test_of_several_sheets_the_longest_is_read_unless_one_is_named(tmp_path):
    data = workbook(Long=table(), Short=table(rows=samples([(-1, 600)])))
    assert_cycle(analysed(tmp_path, data), "1: sheet 'Long', 2: sheet 'Short'")
    assert [step.kind for step in analysed(tmp_path, data, sheet="short").steps] == ["discharge"]
    with pytest.raises(InputError, match="did you mean 'Short'"):
        analysed(tmp_path, data, sheet="Shorty")


def test_of_a_restarted_test_the_last_try_is_read(tmp_path):
    content = text(rows=samples([(-1, 600)])) + "[Summary]\nMass (g): 5\n[Data]\n" + text()
    assert_cycle(analysed(tmp_path, content), "holds 2 recordings (1: lines 2 to 12")
    assert analysed(tmp_path, content, block=1).steps[0].capacity_ah == pytest.approx(1 / 6)
    with pytest.raises(InputError, match="--block: found 3"):
        analysed(tmp_path, content, block=3)


def test_a_second_table_is_not_read_under_the_first_header(tmp_path):
    other = text({"Time (s)": lambda r: r.t + 7200, "Current (A)": "{i}", "Voltage (V)": "{v}"}, samples([(1, 120)]))
    assert_cycle(analysed(tmp_path, text() + other), "holds 2 recordings")


def test_two_cells_in_one_table_are_not_mixed(tmp_path):
    one, two = table(PLAIN | {"Cell ID": "007"}), table(PLAIN | {"Current (A)": "5", "Cell ID": "1E5"})
    content = "\n".join(",".join(row) for pair in zip(two[1:], one[1:], strict=True) for row in pair)
    assert_cycle(analysed(tmp_path, ",".join(one[0]) + "\n" + content), "Cell ID 007")


@pytest.mark.parametrize("cell", ["", "N/A", "#DIV/0!", "nan", "9.9E37"])
def test_a_row_without_a_reading_is_left_out_and_reported(tmp_path, cell):
    content = text(PLAIN | {"Current (A)": lambda r: cell if r.t == 1200 else r.i})
    assert_cycle(analysed(tmp_path, content), "left out: line 23")


def test_a_last_row_that_is_cut_short_is_left_out(tmp_path):
    assert_cycle(analysed(tmp_path, text(STEPPED) + "7260,3.0,1"), "left out: line 127")


def test_a_row_that_has_lost_a_cell_is_not_read_shifted(tmp_path):
    rows = table(STEPPED)
    del rows[20][1]
    assert_cycle(analysed(tmp_path, "\n".join(map(",".join, rows))), "left out: line 21")


def test_overlapping_exports_and_newest_first(tmp_path):
    rows = samples()
    assert_cycle(analysed(tmp_path, text(STEPPED, rows[:50] + rows[30:])), "repeat earlier ones")
    assert_cycle(analysed(tmp_path, text(STEPPED, rows[::-1])), "bottom up")


RICH = COLUMNS | {"Mode": word("R", "C", "D"), "Date": lambda r: wall(r.t), "Cycle": "1", "Cell": "A"}
SEEDS = [
    table(columns, samples([(0, 20), (1, 10), (0, 20), (-1, 20)], every=5))
    for columns in (
        RICH,
        PLAIN,
        {"Date": lambda r: wall(r.t), "U/V": "{v}", "I/A": lambda r: abs(r.i)},
        {"Step time": lambda r: hms(r.st), "Step": "{step}", "U/V": "{v}", "I/A": "{i}", "Date": lambda r: wall(r.t)},
    )
]
ODD = ["", "0", "-1", "1e19", "-1e19", "1e-320", "nan", "inf", '"', ",", "\n", "1:2", "99:99:99", "1,234", "٣", "Step"]
EDIT = st.tuples(st.integers(-1, 18), st.integers(0, 11), st.sampled_from(ODD) | st.text(max_size=5))


@st.composite
def damaged(draw):
    rows = [list(row) for row in draw(st.sampled_from(SEEDS))]
    for line, position, cell in draw(st.lists(EDIT, max_size=6)):
        for row in rows[1:] if line < 0 else [rows[line]]:
            row[position % len(row)] = cell
    body = draw(st.just(rows[1:]) | st.lists(st.sampled_from(rows), max_size=12))
    return "\n".join(",".join(row) for row in [rows[0], *body]).encode(errors="replace")


@settings(max_examples=200)
@given(damaged() | st.tuples(st.sampled_from([b"", b"PAR1", b"PK\3\4", b"\x1f\x8b"]), st.binary()).map(b"".join))
def test_garbage_gives_sound_figures_or_a_message(tmp_path, content):
    with suppress(InputError):
        result = analysed(tmp_path, content)
        time = result.recording.time
        assert time[0] == 0 and (time[1:] >= time[:-1]).all()
        assert all(step.capacity_ah >= 0 and step.duration_s >= 0 for step in result.steps)
        json.dumps(result.document(), allow_nan=False)
