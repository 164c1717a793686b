"""The archive, the report and the export of a synthetic run with 15 million samples in 800,000 steps."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from cellrack_analysis.exports.export import write_export
from cellrack_analysis.report.run import run_report
from cellrack_analysis.source import SAMPLE_TYPE, RunSource, Samples
from cellrack_orchestrator.archive.reader import snapshot
from cellrack_orchestrator.archive.tables import FILE_NAME
from cellrack_orchestrator.archive.writer import Archive
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import Campaign, Run
from cellrack_procedures.program import Block, Logging, Needs, Profile, Program
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.clock import SystemClock
from cellrack_schemas.control import Mode
from cellrack_schemas.record import Event, EventKind, Result, RunState
from cellrack_schemas.samples import StepRecord
from harness import cost_of, scratch, script
from support.cells import HEV

STEPS, SAMPLES_IN_A_STEP, STEPS_IN_A_PIECE, STEPS_IN_A_CYCLE = 800_000, 19, 400, 4400
STEP_S, START = SAMPLES_IN_A_STEP - 1.0, 1.8e9
AMPERES = [-100.0, -50.0, -25.0, 0.0, 75.0, 50.0, 50.0, 0.0]


def _fading(number: int) -> Event:
    value = 5 - number / 40
    result = Result(quantity="capacity", value=value, reported=f"{value:.2f}", unit="Ah", conditions={"round": number})
    return Event(run=1, kind=EventKind.RESULT, unix=START, data=result.model_dump())


class Synthetic:
    """Half a year of one current profile, with noise on every signal."""

    def __init__(self) -> None:
        profile = Profile(
            label="profile", mode=Mode.CURRENT, durations=[STEP_S] * len(AMPERES), values=AMPERES, log=Logging(every=1)
        )
        self.program = Program(
            name="synthetic",
            clause="IEC 62660-1:2018, 7.8.3",
            cell=HEV,
            root=Block(body=[profile], passes=STEPS / len(AMPERES)),
            needs={"cycler": Needs(min_voltage=3, max_voltage=4.2)},
            estimate_s=STEPS * STEP_S,
        )
        self.events = [_fading(number) for number in range(27)]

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


def _archive(folder: Path) -> None:
    """Store the run as ingest would."""
    run = Synthetic()
    with closing(Archive(folder, durable=False)) as archive:
        ledger = Ledger(archive, SystemClock())
        ledger.save_campaign(
            Campaign(id=1, name="Benchmark", fingerprint="", submitted=START, submitted_by="", version="0")
        )
        stored = Run(
            id=1,
            campaign=1,
            position=1,
            specimen=Specimen(serial="S1"),
            procedure="synthetic",
            program=run.program.digest,
        )
        ledger.add_run(stored, run.program)
        steps = run.steps()
        for piece in run.samples():
            ledger.series.append("r", piece, [(1, 0, len(piece))], [(1, list(islice(steps, STEPS_IN_A_PIECE)))], 0)
            ledger.commit()
            ledger.series.tidy(0)
        for event in run.events:
            ledger.record(1, event)
        ledger.end(stored, RunState.COMPLETED, "finished")
        for _ in range(3):
            ledger.commit()
            ledger.series.tidy(0)


JOBS: dict[str, Callable[[RunSource, Path], object]] = {
    "report": lambda run, out: (out / "report.html").write_text(run_report(run), "utf-8"),
    "export_csv": lambda run, out: write_export([run], "samples", "csv", out / "samples.bdf.csv"),
}


def measure() -> dict[str, float]:
    with scratch() as folder:
        _archive(folder)
        figures = {"archive_bytes_per_sample": (folder / FILE_NAME).stat().st_size / (STEPS * SAMPLES_IN_A_STEP)}
        for job in JOBS:
            cost = cost_of(script("reports", job, folder))
            figures |= {f"{job}_s": cost.seconds, f"{job}_mb": cost.peak_mb}
    return figures


if __name__ == "__main__":
    with snapshot(Path(sys.argv[2], FILE_NAME)) as reader:
        JOBS[sys.argv[1]](reader.source(1), Path(sys.argv[2]))
