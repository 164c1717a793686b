import csv

import numpy as np
import openpyxl
import pytest
from pyarrow import parquet

from cellrack_analysis.exports import sheets
from cellrack_analysis.exports.export import write_export
from cellrack_procedures import program as p
from cellrack_schemas.errors import InputError
from support.recorded import START, capacity_at, charge, current, discharge, program_of, record, rest

PULSE = program_of(rest(60), current(-20.1, 10))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def exported(tmp_path, sources, table, format="csv"):
    path = tmp_path / f"{table}.{format}"
    write_export(sources, table, format, path)
    return path


def test_samples_have_no_false_digits_and_lose_none(tmp_path):
    source = record(PULSE)
    source.rows["ambient"][-1] = np.nan
    rows = rows_of(exported(tmp_path, [source], "samples"))
    wanted = {
        "Test Time / s": "70",
        "Current / A": "-20.1",
        "Unix Time / s": f"{START + 70:.0f}",
        "Step Count / 1": "2",
        "Surface Temperature / degC": "25",
        "Ambient Temperature / degC": "",
    }
    assert wanted.items() <= rows[-1].items()
    assert np.array_equal(np.array([row["Voltage / V"] for row in rows], np.float32), source.rows["voltage"])
    assert "Force / N" not in rows[0]


def test_force_is_exported_where_the_procedure_measures_it(tmp_path):
    source = record(program_of(rest(60), needs={"cycler": p.Needs(min_voltage=3, max_voltage=4, inputs=["force"])}))
    source.rows["force"] = 9000
    assert rows_of(exported(tmp_path, [source], "samples"))[0]["Force / N"] == "9000"


@pytest.mark.parametrize("stop_s", [0, 100])
def test_parquet_holds_the_same_samples_and_says_that_they_are_simulated(tmp_path, stop_s):
    source = record(PULSE, stop_s=stop_s)
    table = parquet.read_table(exported(tmp_path, [source], "samples", "parquet"))
    assert table.column_names == exported(tmp_path, [source], "samples").read_text().splitlines()[0].split(",")
    assert table["Current / A"].to_pylist() == source.rows["current"].tolist()
    assert table.schema.metadata[b"simulated"] == b"true"


def test_tables_hold_several_runs(tmp_path):
    sources = [record(program_of(*capacity_at(celsius)), f"S{celsius}", celsius) for celsius in (10, 45)]
    results = rows_of(exported(tmp_path, sources, "results"))
    found = [(row["cell"], row["simulated"], row["reported"], row["temperature_c"]) for row in results]
    assert found == [("S10", "true", "49.3", "10"), ("S45", "true", "49.3", "45")]
    steps = rows_of(exported(tmp_path, sources, "steps"))
    assert [row["label"] for row in steps if row["run"] == "45"] == ["stabilise", "charge", "stabilise", "discharge"]
    assert float(steps[-1]["charge_ah"]) == pytest.approx(-float(results[-1]["value"]))


def test_cycles_are_totalled(tmp_path):
    source = record(program_of(discharge(), p.Block(body=[charge(), discharge()], passes=2, cycles=True)))
    before, _, last = rows_of(exported(tmp_path, [source], "cycles"))
    assert (before["cycle"], before["charge_ah"], before["coulomb_efficiency_percent"]) == ("0", "0", "")
    assert float(last["discharge_ah"]) == pytest.approx(49.264, abs=0.001)
    assert float(last["coulomb_efficiency_percent"]) == pytest.approx(100, abs=0.001)
    assert float(last["energy_efficiency_percent"]) == pytest.approx(98.85, abs=0.05)


@pytest.mark.parametrize("serial", ["=1+1", "+SUM(A1)", "-2+3", "@x", "007", "1E5", "#N/A", 'a,"b"', "電池"])
def test_a_serial_number_stays_text(tmp_path, serial):
    source = record(program_of(rest(1, label="bell\x07")), serial)
    sheet = openpyxl.load_workbook(exported(tmp_path, [source], "steps", "xlsx"))["steps"]
    assert (sheet["B2"].value, sheet["B2"].data_type) == (serial, "s")
    assert (sheet["M1"].value, sheet["M2"].value) == ("duration_s", 1)
    assert rows_of(exported(tmp_path, [source], "steps"))[0]["cell"] == "'" * (serial[0] in "=+-@") + serial


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "ROWS_IN_A_SHEET", 120)
    sheets.write_table(tmp_path / "t.xlsx", "xlsx", "steps", ["n"], ([number] for number in range(250)))
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames == ["steps", "steps 2", "steps 3"]
    assert [row[0] for sheet in book for row in list(sheet.values)[1:]] == list(range(250))


@pytest.mark.parametrize(
    ("runs", "table", "format", "cause"),
    [
        (1, "step", "csv", "did you mean 'steps'"),
        (1, "samples", "xlsx", "use csv or parquet"),
        (1, "results", "parquet", "use csv or xlsx"),
        (2, "samples", "csv", "holds one run"),
    ],
)
def test_a_bad_request_names_its_cause_and_writes_nothing(tmp_path, runs, table, format, cause):
    with pytest.raises(InputError, match=cause):
        exported(tmp_path, [record(PULSE)] * runs, table, format)
    assert not list(tmp_path.iterdir())


def test_a_failed_export_leaves_the_earlier_file(tmp_path):
    def broken():
        yield [1]
        raise RuntimeError("the archive is gone")

    path = tmp_path / "t.csv"
    path.write_text("earlier")
    with pytest.raises(RuntimeError):
        sheets.write_table(path, "csv", "t", ["n"], broken())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
