"""What a long test and a long history cost."""

import json
import os

from cellrack_orchestrator.views import Views
from harness import command, cost_of, memory_mb, scratch, script, stopwatch
from support.cells import HEV_BLOCK
from support.memory import Lab, write_campaign

HISTORY, AT_ONCE = 5000, 50


def dry_run() -> dict[str, float]:
    with scratch() as folder:
        campaign = write_campaign(folder, "iec62660-1/cycle-life", cell=HEV_BLOCK)
        cost = cost_of(command("simulate", campaign, "--out", folder / "out"))
        (results,) = folder.glob("out/*/results.json")
        if (reason := json.loads(results.read_text())["end_reason"]) != "condition A":
            raise RuntimeError(f"the test ended early: {reason}")
    return {"hev_dry_run_s": cost.seconds, "hev_dry_run_mb": cost.peak_mb}


def start_up() -> dict[str, float]:
    return {"help_s": sorted(cost_of(command("--help")).seconds for _ in range(5))[2]}


def history() -> dict[str, float]:
    return json.loads(cost_of(script("long_runs")).output)


def _live_through_history() -> dict[str, float]:
    """Orchestrator and agent in one process: the last tenth of the runs against the second."""
    with scratch() as folder, Lab(folder) as lab:
        lab.rack(channels=AT_ONCE)
        took: list[float] = []
        sizes = []
        for number in range(HISTORY // AT_ONCE):
            with stopwatch(took):
                lab.submit([f"Rest for {60 + number} seconds"], cells=[f"C{cell}" for cell in range(AT_ONCE)])
                lab.finish()
                Views(lab.core).status()
            sizes.append(memory_mb(os.getpid(), "VmRSS"))
    tenth = len(took) // 10
    return {
        "cost_at_10x_history": sum(took[-tenth:]) / sum(took[1 : tenth + 1]),
        "memory_growth_mb": sizes[-1] - sizes[2 * tenth],
    }


if __name__ == "__main__":
    print(json.dumps(_live_through_history()))
