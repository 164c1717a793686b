"""The report and the exports of a synthetic run with 15 million samples in 800,000 steps.

Each is made in a process of its own, so that its peak memory is its own. The samples are generated as they are read,
which stands in for the archive: `source_s` is what that costs, and it is included in the other times.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from cellrack_analysis.exports.export import write_export
from cellrack_analysis.folder import write_run_folder
from cellrack_analysis.report.run import run_report
from cellrack_analysis.source import SAMPLE_TYPE, Samples
from cellrack_procedures.program import Block, Logging, Needs, Profile, Program
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import Mode
from cellrack_schemas.record import AuditEntry, Event, EventKind, Result, RunInfo, RunState
from cellrack_schemas.samples import StepRecord

STEPS, SAMPLES_IN_A_STEP, STEPS_IN_A_PIECE, STEPS_IN_A_CYCLE = 800_000, 19, 400, 4400
STEP_S, START = SAMPLES_IN_A_STEP - 1.0, 1.8e9
AMPERES = [-100.0, -50.0, -25.0, 0.0, 75.0, 50.0, 50.0, 0.0]
CELL = {
    "name": "Synthetic",
    "application": "HEV",
    "rated_capacity": "5 Ah",
    "voltage": {"min": "3 V", "max": "4.2 V"},
    "current": {"max_discharge": "100 A", "max_charge": "75 A"},
    "temperature": {"min": "-40 degC", "max": "85 degC"},
    "charge": {"current": "5 A", "cutoff": "0.25 A"},
}


def _fading(number: int) -> Event:
    value = 5 - number / 40
    result = Result(quantity="capacity", value=value, reported=f"{value:.2f}", unit="Ah", conditions={"round": number})
    return Event(run=1, kind=EventKind.RESULT, unix=START, data=result.model_dump())


class Synthetic:
    """A `RunSource`: half a year of one current profile, with noise on every signal."""

    def __init__(self) -> None:
        profile = Profile(
            label="profile", mode=Mode.CURRENT, durations=[STEP_S] * len(AMPERES), values=AMPERES, log=Logging(every=1)
        )
        self.program = Program(
            name="synthetic",
            clause="IEC 62660-1:2018, 7.8.3",
            cell=Cell.model_validate(CELL),
            root=Block(body=[profile], passes=STEPS / len(AMPERES)),
            needs={"cycler": Needs(min_voltage=3, max_voltage=4.2)},
            estimate_s=STEPS * STEP_S,
        )
        self.info = RunInfo(
            id=1, campaign=1, campaign_name="Benchmark", position=1, specimen=Specimen(serial="S1"),
            procedure="synthetic", state=RunState.COMPLETED, simulated=True, submitted_by="benchmark", submitted=START,
            version="0",
        )  # fmt: skip
        self.events = [_fading(number) for number in range(27)]
        self.audit: list[AuditEntry] = []
        self.attachments: dict[str, bytes] = {}

    def steps(self) -> Iterator[StepRecord]:
        for index in range(STEPS):
            row = index % len(AMPERES)
            amperes = AMPERES[row]
            volts, ah = 3.7 + amperes / 500, amperes * STEP_S / 3600
            yield StepRecord(
                index + 1, 2, row + 1, 1 + index // STEPS_IN_A_CYCLE, "profile", "current" if amperes else "rest",
                amperes, index * STEP_S, STEP_S, ah, ah * volts, volts, volts, amperes, "time",
            )  # fmt: skip

    def samples(self) -> Iterator[Samples]:
        index, age = np.divmod(np.arange(STEPS_IN_A_PIECE * SAMPLES_IN_A_STEP), SAMPLES_IN_A_STEP)
        noise = np.random.default_rng(1).normal(size=(4, len(index)))
        amperes = np.array(AMPERES)[index % len(AMPERES)]
        first = np.zeros(len(index), SAMPLE_TYPE)
        first["voltage"], first["current"] = 3.7 + amperes / 500 + noise[0] / 5000, amperes * (1 + noise[1] / 2000)
        first["temperature"], first["ambient"], first["target"] = 48 + noise[2] / 10, 45 + noise[3] / 10, 45
        first["charge_ah"] = first["current"] * age / 3600
        first["energy_wh"] = first["charge_ah"] * first["voltage"]
        first["force"] = first["displacement"] = np.nan
        first["unix_offset"], first["node"] = START, 2
        template = first.tobytes()
        for done in range(0, STEPS, STEPS_IN_A_PIECE):
            piece = np.frombuffer(bytearray(template), SAMPLE_TYPE)
            piece["time"], piece["step"] = (done + index) * STEP_S + age, done + index + 1
            piece["cycle"] = 1 + done // STEPS_IN_A_CYCLE
            yield piece


JOBS: dict[str, Callable[[Synthetic, Path], object]] = {
    "source": lambda run, _: (sum(1 for _ in run.steps()), sum(map(len, run.samples()))),
    "report": lambda run, out: (out / "report.html").write_text(run_report(run), "utf-8"),
    "export_csv": lambda run, out: write_export([run], "samples", "csv", out / "samples.bdf.csv"),
    "export_parquet": lambda run, out: write_export([run], "samples", "parquet", out / "samples.bdf.parquet"),
    "run_folder": write_run_folder,
}


def _do(job: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        JOBS[job](Synthetic(), Path(folder))
        seconds = time.perf_counter() - began
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return {f"{job}_s": round(seconds, 1), f"{job}_mb": round(peak_mb)}


def measure() -> dict[str, float]:
    figures: dict[str, float] = {}
    for job in JOBS:
        figures |= json.loads(
            subprocess.run([sys.executable, __file__, job], check=True, stdout=subprocess.PIPE).stdout
        )
    return figures


if __name__ == "__main__":
    print(json.dumps(_do(sys.argv[1]) if sys.argv[1:] else measure(), indent=2))
