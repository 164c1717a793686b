"""`check`, `procedures` and `schema`, and the example files."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from typer.testing import CliRunner

from cellrack.main import build
from cellrack_procedures import library
from cellrack_procedures.json_schemas import KINDS, schema_text
from cellrack_schemas.errors import InputError
from support.cells import BEV_BLOCK
from support.resaved import SAVINGS

ROOT = Path(__file__).parents[2]
APP = build()
EXAMPLES = [(kind, file) for kind in KINDS for file in sorted((ROOT / "examples" / f"{kind}s").glob("*.yaml"))]
RACK = """name: rack1
resume_within: 2,5 min
instruments:
  sim: {driver: simulated-cycler, accuracy: {input_resistance: 10000 kΩ, temperature: 0.5 °C}}
  air: {driver: simulated-chamber}
channels:
  a: {cycler: sim/1, thermocouple: sim/1, chamber: air}
"""


def cellrack(*arguments):
    result = CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (json.dumps({"name": "x", "cell": BEV_BLOCK, "cells": ["A"], "tests": ["iec62660-1/energy"]}), "campaign"),
        (json.dumps(BEV_BLOCK), "cell"),
        (json.dumps({"cell": BEV_BLOCK}), "cell"),
        ("- Rest for 1 hour", "procedure"),
        ("parameters: {t: {unit: degC}}\nsteps: [stabilise: t]", "procedure"),
        (RACK, "rack"),
        ("name: Lab\nlisten: 127.0.0.1:8662", "lab"),
    ],
    ids=range(7),
)
def test_the_kind_of_a_file_is_told_from_its_keys(write, text, kind):
    assert f"a valid {kind}" in cellrack("check", write("file.yaml", text))


@pytest.mark.parametrize("saving", [*SAVINGS, "upper case"])
def test_a_rack_file_reads_however_it_is_saved(write, saving):
    data = SAVINGS[saving](RACK) if saving in SAVINGS else RACK.replace("driver", "Driver").replace("name", "NAME")
    assert "a valid rack" in cellrack("check", write("rack.yaml", data))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "this file is empty"),
        ("colour: blue", "cannot tell what kind"),
        ("name: x\ncells: [A]\ntest: [a]", "file.yaml:3: unknown key 'test'; did you mean 'tests'"),
        ("steps:\n  - rest: 1 V", "file.yaml:2: rest: found '1 V'"),
        (RACK.replace("chamber: air", "chamber: oven"), "file.yaml:7: .*unknown instrument 'oven'"),
        ("listen: nowhere", "file.yaml:1: listen: found 'nowhere'"),
    ],
    ids=range(6),
)
def test_a_fault_is_bad_input(write, text, message):
    with pytest.raises(InputError, match=message):
        cellrack("check", write("file.yaml", text))


def test_set_points_are_checked_only_against_a_cell(write):
    procedure = write("p.yaml", "- Charge at 1C until 4.4 V")
    assert "valid" in cellrack("check", procedure)
    with pytest.raises(InputError, match=r"beyond the cell's limit of 4\.2 V"):
        cellrack("check", procedure, "--cell", write("cell.yaml", json.dumps(BEV_BLOCK)))


def test_procedures_are_listed_with_their_parameters():
    listed = {each["name"]: each for each in json.loads(cellrack("procedures", "--json"))}
    assert list(listed) == library.names()
    assert listed["iec62660-1/capacity"]["parameters"][0]["default"] == "[0 degC, 25 degC, 45 degC]"
    assert "temperatures, currents" in cellrack("procedures")


def test_a_shown_procedure_is_a_valid_file(write):
    assert "valid" in cellrack("check", write("copy.yaml", cellrack("procedures", "show", "iec62660-1/cycle-life")))
    with pytest.raises(InputError, match="did you mean 'iec62660-1/power'"):
        cellrack("procedures", "show", "power")


@pytest.mark.parametrize("kind", KINDS)
def test_the_committed_schemas_are_current(kind):
    hint = f"run: cellrack schema {kind} > schemas/json/{kind}.json"
    assert cellrack("schema", kind) == (ROOT / "schemas" / "json" / f"{kind}.json").read_text(), hint


def faults(kind, text):
    document = json.loads(json.dumps(yaml.safe_load(text), default=str))
    validator = jsonschema.Draft202012Validator(json.loads(schema_text(kind)))
    return [error.message for error in validator.iter_errors(document)]


@pytest.mark.parametrize(("kind", "file"), EXAMPLES, ids=[file.name for _, file in EXAMPLES])
def test_an_example_fits_its_schema(kind, file):
    assert faults(kind, file.read_text(encoding="utf-8")) == []
    if kind not in ("rack", "lab"):
        assert f"a valid {kind}" in cellrack("check", file)


def test_the_built_in_procedures_fit_the_schema():
    assert [name for name in library.names() if faults("procedure", library.text(name))] == []


def test_the_schemas_catch_a_misspelt_key():
    assert faults("procedure", "steps: [{rest: 1 h, untill: 3 V}]")
    assert faults("cell", json.dumps(BEV_BLOCK | {"mas": "1 kg"}))
    assert not faults("rack", RACK)
