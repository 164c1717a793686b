"""A campaign on a simulated rack that has whatever its procedures need."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cellrack.memory_lab import FULL_SPEED, MemoryLab
from cellrack_agents.sim.rack import simulated_rack
from cellrack_analysis.folder import write_run_folder
from cellrack_orchestrator.archive.reader import StoredRun, snapshot
from cellrack_orchestrator.submission import submit
from cellrack_orchestrator.views import Views
from cellrack_procedures.campaigns import CompiledCampaign
from cellrack_schemas.api import RunResults
from cellrack_schemas.record import EventKind, RunState
from cellrack_schemas.units import show_duration

MOST_CHANNELS = 64


class Outcome(NamedTuple):
    summary: RunResults
    charged_ah: float
    discharged_ah: float
    trips: list[str]


def dry_run(campaign: CompiledCampaign, out: Path | None, longest_s: float) -> Iterator[Outcome]:
    with tempfile.TemporaryDirectory(prefix="cellrack-") as scratch, MemoryLab(Path(scratch), dry_run=True) as lab:
        lab.add_rack(simulated_rack("simulation", min(len(campaign.specimens), MOST_CHANNELS), FULL_SPEED))
        queued, _ = submit(lab.core, "simulation", replace(campaign, racks=[], channels=[]))
        while lab.core.floor.runs:
            lab.step()
            _end_the_stuck(lab, longest_s)
        lab.step()
        views = Views(lab.core)
        with snapshot(lab.core.archive.path) as reader:
            for source in reader.sources(queued.id):
                if out:
                    write_run_folder(source, out)
                summary = RunResults(run=views.run(source.run), results=reader.results(source.run.id))
                trips = [event.text for event in source.events if event.kind == EventKind.ALARM]
                yield Outcome(summary, *_throughput(source), trips)


def _end_the_stuck(lab: MemoryLab, longest_s: float) -> None:
    """Nobody is there to resume a run, or to abort one that never ends."""
    floor = lab.core.floor
    for slot in floor.slots.values():
        if (run := slot.run) and not run.stop:
            if floor.elapsed_s(run) > longest_s:
                run.stop = "failed", f"still running after {show_duration(longest_s)}, the limit of --longest"
            elif reason := run.paused or run.hold or slot.chamber.trouble:
                run.stop = "failed", reason
            if run.stop and run.ticket:
                lab.core.ledger.changed(run)
            elif run.stop:
                lab.core.ledger.end(run, RunState.FAILED, run.stop[1])


def _throughput(source: StoredRun) -> tuple[float, float]:
    charged = discharged = 0.0
    for step in source.steps():
        if step.charge_ah > 0:
            charged += step.charge_ah
        else:
            discharged -= step.charge_ah
    return charged, discharged
