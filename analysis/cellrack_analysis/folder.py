"""The folder that `--out` gets for each run."""

import json
import re
import unicodedata
from pathlib import Path

from cellrack_analysis.exports import bdf
from cellrack_analysis.exports.whole import whole_file
from cellrack_analysis.report.page import render
from cellrack_analysis.report.run import RunReport
from cellrack_analysis.source import RunSource
from cellrack_analysis.survey import Piece
from cellrack_schemas.record import RunInfo

SAMPLES_FILE = "samples.bdf.csv"


def _slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")[:48].rstrip("-")


def folder_name(info: RunInfo) -> str:
    """The run's number comes first, which makes the name unique and never one that Windows reserves."""
    procedure = re.sub(r"\.(ya?ml|json)$", "", info.procedure, flags=re.IGNORECASE)
    if procedure != info.procedure:
        procedure = re.split(r"[/\\]", procedure)[-1]
    return "_".join(filter(None, (f"{info.id:04d}", _slug(info.specimen.serial), _slug(procedure))))


class _SampleFile(bdf.CsvWriter):
    def add(self, piece: Piece) -> None:
        self.write(piece.samples)


def write_run_folder(source: RunSource, out: Path) -> Path:
    """Reads the samples once. results.json is written last, so a folder that has it is complete."""
    folder = out / folder_name(source.info)
    with whole_file(folder / SAMPLES_FILE) as file:
        samples = _SampleFile(file, bdf.fields_of(source))
        report = RunReport(source, samples)
    with whole_file(folder / "report.html") as file:
        file.write(render(report.page({SAMPLES_FILE: samples.hash.hexdigest()})).encode(errors="replace"))
    with whole_file(folder / "results.json") as file:
        file.write(json.dumps(report.findings.document(), indent=2, allow_nan=False).encode() + b"\n")
    return folder
