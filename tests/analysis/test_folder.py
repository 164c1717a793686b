import hashlib
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_analysis.folder import folder_name, write_run_folder
from cellrack_analysis.results import quick_results, results_document
from cellrack_procedures import program as p
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.errors import InputError
from cellrack_schemas.record import RunState
from support.recorded import GOOD, capacity_at, discharge, placement, program_of, record, report, rest

SHORT = record(program_of(rest(60)))


def test_a_folder_holds_three_files_from_one_reading_of_the_samples(tmp_path):
    source = record(program_of(*capacity_at(25), name="iec62660-1/capacity"))
    folder = write_run_folder(source, tmp_path / "out")
    assert source.reads == 1
    assert folder == tmp_path / "out" / "0001_A001_iec62660-1-capacity"
    assert {path.name for path in folder.iterdir()} == {"report.html", "results.json", "samples.bdf.csv"}
    document = json.loads((folder / "results.json").read_text())
    assert document == results_document(source)
    fixed = {"format": 1, "cell": "A001", "simulated": True, "state": "completed", "end_reason": "finished"}
    assert fixed.items() <= document.items()
    (result,) = document["results"]
    assert result["value"] == pytest.approx(50 * (1 - (1 + 50 / 3) * 0.001 / 1.2), rel=1e-5)
    assert (result["reported"], result["unit"], result["conditions"]) == ("49.3", "Ah", {"temperature_c": 25})
    html = (folder / "report.html").read_text("utf-8")
    assert hashlib.sha256((folder / "samples.bdf.csv").read_bytes()).hexdigest() in html
    assert document["samples_sha256"] == hashlib.sha256(source.rows.tobytes()).hexdigest()
    assert document["samples_sha256"] in html


def test_an_interrupted_result_is_listed_apart():
    program = program_of(discharge(name="d"), report("capacity", "d.capacity", "Ah", 3600))
    source = record(program, at={100: lambda it: it.pause("door"), 200: lambda it: it.resume()})
    document = results_document(source)
    assert document["results"] == quick_results(source.events) == []
    assert [result["quantity"] for result in document["invalid_results"]] == ["capacity"]
    assert document["deviations"] == ["The measurement of capacity was interrupted, and is invalid"]


def test_deviations_come_from_the_program_the_events_and_the_lines():
    again = p.Block(body=[p.Note(text="during", deviation=True), rest(60)], passes=3)
    source = record(program_of(again, deviations=["before"]), drift=lambda time: time / 30)
    before, during, line = results_document(source)["deviations"]
    assert (before, during) == ("before", "during (3 times)")
    assert line.startswith("Not met: Ambient temperature")


def test_one_simulated_instrument_marks_the_run():
    source = record(program_of(rest(60))).having(simulated=False)
    assert results_document(source)["simulated"] is False
    assert results_document(source.having(placements=[placement(**GOOD, simulated=True)]))["simulated"] is True


@pytest.mark.parametrize(("stop_s", "state"), [(0, RunState.QUEUED), (40, RunState.RUNNING), (9000, RunState.PAUSED)])
def test_a_run_that_has_not_ended_has_its_present_state(tmp_path, stop_s, state):
    folder = write_run_folder(record(program_of(*capacity_at(0)), stop_s=stop_s).having(state=state), tmp_path)
    document = json.loads((folder / "results.json").read_text())
    assert (document["state"], document["ended"], document["deviations"]) == (state.value, None, [])
    assert "This run has not ended" in (folder / "report.html").read_text("utf-8")


@given(st.text(max_size=100) | st.sampled_from(["CON", "..", "a/../b", "nul.txt", "x. "]), st.text())
def test_a_folder_s_name_is_safe_and_unique(serial, procedure):
    info = SHORT.info.model_copy(update={"specimen": Specimen.model_construct(serial=serial), "procedure": procedure})
    assert re.fullmatch(r"0001(_[A-Za-z0-9-]{1,48}){0,2}", folder_name(info))
    assert folder_name(info) != folder_name(info.model_copy(update={"id": 10001}))


def test_a_procedure_file_is_named_without_its_path():
    assert folder_name(SHORT.info.model_copy(update={"procedure": "../own/Prüfung 1.yaml"})) == "0001_A001_Prufung-1"


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_run_folder(SHORT, tmp_path / "file")
