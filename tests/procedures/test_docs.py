"""The examples of the manual run, and its tables leave nothing out."""

import re
from pathlib import Path

import pytest

from cellrack_procedures import library
from cellrack_procedures.campaigns import load_campaign
from cellrack_procedures.compiler import compile_procedure
from cellrack_procedures.evaluate import SIGNALS
from cellrack_procedures.inspection import summarise
from cellrack_procedures.language import grammar
from cellrack_procedures.language.formulas import FUNCTIONS
from cellrack_procedures.variables import FIGURES
from cellrack_schemas.files import BundledFiles
from support.bench import Bench
from support.cells import BEV

DOCS = Path(__file__).parents[2] / "docs"
LANGUAGE, FILES, PART_1 = ((DOCS / f"{name}.md").read_text("utf-8") for name in ("language", "files", "iec62660-1"))


def examples(page, kind="yaml"):
    return [text.encode() for text in re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL)]


CELL_LIST, DRIVE_CYCLE = examples(FILES, "csv")


@pytest.mark.parametrize("example", examples(LANGUAGE), ids=lambda text: text[:24].decode())
def test_an_example_of_the_language_runs(example):
    files = BundledFiles({"example.yaml": example, "town.csv": DRIVE_CYCLE})
    bench = Bench(compile_procedure(files, "example.yaml", BEV).program).run()
    assert (bench.outcome, bench.deviations) == (("completed", "finished"), [])
    assert bench.steps


def test_the_examples_of_files_load():
    campaign, cell = examples(FILES)
    listed = b"name: Listed\ncell: cell.yaml\ncells: cells.csv\n" + examples(PART_1)[0]
    files = BundledFiles({"a.yaml": campaign, "b.yaml": listed, "cell.yaml": cell, "cells.csv": CELL_LIST})
    assert load_campaign(files, "a.yaml").specimens[2].mass == 0.9034
    assert [specimen.serial for specimen in load_campaign(files, "b.yaml").specimens] == ["007", "1E5"]


def test_the_reference_names_every_word_of_the_language():
    tables = grammar.PROCEDURE, grammar.PARAMETER, grammar.LOG, grammar.QUESTION, grammar.LIMITS
    tables += grammar.SPECTRUM, grammar.HALF_SINE
    words = {word for table in (*tables, *grammar.STEPS.values(), SIGNALS, FIGURES, FUNCTIONS) for word in table}
    assert {word for word in words if not re.search(rf"[`.]{word}[`(]|\b{word}:", LANGUAGE)} == set()


@pytest.mark.parametrize("part", ["iec62660-1", "iec62660-2"])
def test_the_page_of_a_part_names_every_procedure_and_parameter(part):
    page = (DOCS / f"{part}.md").read_text("utf-8")
    summaries = [summarise(name) for name in library.names() if name.startswith(f"{part}/")]
    words = {each.name.partition("/")[2] for each in summaries}
    words |= {parameter.name for each in summaries if not each.part for parameter in each.parameters}
    assert {word for word in words if f"`{word}`" not in page} == set()
