import json
import sys

import pytest

from cellrack.main import main
from support.recordings import CYCLE, STEPPED, samples, text

CELL = """
name: <b>Small</b>
application: BEV
rated_capacity: 1 Ah
voltage: {min: 2.5 V, max: 4.2 V}
temperature: {min: 0 degC, max: 60 degC}
charge: {current: 1 A, cutoff: 0.05 A}
mass: 20 g
size: {width: 10 mm, thickness: 10 mm, height: 100 mm}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = samples([*CYCLE, *CYCLE, *CYCLE, *[(1, 10), (0, 60)] * 3], every=1, late=1)
    rows = [row for row in rows if not 5000 < row.t < 5100]
    (tmp_path / "a&b.csv").write_text(text(STEPPED | {"Temp (°C)": "25"}, rows), encoding="utf-8")
    (tmp_path / "cell.yaml").write_text(CELL)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["cellrack", "analyse", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_tables_go_to_standard_output_and_warnings_to_standard_error(run):
    status, out, err = run("a&b.csv")
    assert status == 0 and all(title in out for title in ("Steps", "Cycles", "Pulses at 10 s", "1.0000"))
    assert err.startswith("warning: A gap")


def test_json_with_densities(run):
    document = json.loads(run("a&b.csv", "--json", "--cell", "cell.yaml")[1])
    assert document["format"] == "table" and len(document["warnings"]) == 1
    expected = {"start_s": 11999, "duration_s": 1800, "capacity_ah": 1, "energy_wh": 3.4}
    expected |= {"energy_wh_per_kg": 170, "energy_wh_per_l": 340}
    assert {key: document["steps"][8][key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert document["pulses"][0]["power_w_per_kg"] == pytest.approx(document["pulses"][0]["power_w"] / 0.02)


def test_a_cell_file_that_does_not_fit_is_reported(run):
    assert "is rated 1 Ah" in run("a&b.csv", "--cell", "cell.yaml", "--time-unit", "min")[2]


def test_out_writes_a_report_and_samples_that_give_the_same_figures(run, tmp_path):
    first = json.loads(run("a&b.csv", "--json", "--cell", "cell.yaml", "--out", "out")[1])
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Small" in report and "a&b.csv" not in report and "A gap in the samples" in report
    assert json.loads((tmp_path / "out/analysis.json").read_text()) == first
    assert len((tmp_path / "out/steps.csv").read_text().splitlines()) == len(first["steps"]) + 1
    second = json.loads(run("out/samples.bdf.csv", "--json", "--cell", "cell.yaml")[1])
    assert second["format"] == "bdf"
    assert second["steps"] == [pytest.approx(step) for step in first["steps"]]
    assert run("out/samples.bdf.csv", "--out", "out")[0] == 2


@pytest.mark.parametrize(
    "arguments", [["absent.csv"], ["."], ["cell.yaml"], ["a&b.csv", "--sheet", "A"], ["a&b.csv", "--out", "cell.yaml"]]
)
def test_bad_input_exits_with_a_message(run, arguments):
    status, out, err = run(*arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
