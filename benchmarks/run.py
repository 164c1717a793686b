"""`make bench`: measure, print a table, and write build/bench.json. Name some parts to run only those."""

import json
import multiprocessing
import operator
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import analyse
import long_runs
import reports
import scheduling
import throughput
import timing
from cellrack.terminal import print_table, say

PARTS = {
    "ingest": throughput.ingest,
    "influx": throughput.influx,
    "channels": throughput.channels,
    "steps": timing.steps,
    "memory": timing.memory,
    "dry-run": long_runs.dry_run,
    "report": reports.measure,
    "analyse": analyse.measure,
    "start-up": long_runs.start_up,
    "scheduling": scheduling.measure,
    "history": long_runs.history,
}
AT_LEAST = {"ingest_vs_baseline": 15, "influx_vs_ceiling": 0.4, "channels_at_10_hz": 4096}
AT_MOST = {
    "status_ms": 200,
    "step_error_p99_ms": 10,
    "agent_mb_256_channels": 150,
    "guard_off_p99_ms": 10,
    "stop_all_ms": 250,
    "hev_dry_run_s": 120,
    "hev_dry_run_mb": 1000,
    "report_s": 15,
    "report_mb": 1000,
    "archive_bytes_per_sample": 30,
    "analyse_million_rows_s": 5,
    "help_s": 0.3,
    "schedule_pass_s": 1,
    "restart_s": 10,
}
OUTPUT = Path(__file__).parents[1] / "build" / "bench.json"


def verdict(key: str, value: float) -> tuple[str, str]:
    for targets, holds, words in ((AT_LEAST, operator.ge, "or more"), (AT_MOST, operator.le, "or less")):
        if key in targets:
            return f"{targets[key]:,} {words}", "met" if holds(value, targets[key]) else "MISSED"
    return "", ""


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"unknown part {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
    figures = {}
    for name in names or PARTS:
        began = time.monotonic()
        # What the last part left in memory or on its way to the disk would be counted against this one.
        os.sync()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            measured = fresh.submit(PARTS[name]).result()
        figures |= {key: round(value) if value >= 100 else float(f"{value:.3g}") for key, value in measured.items()}
        say(f"{name}: {time.monotonic() - began:.0f} s")
    OUTPUT.parent.mkdir(exist_ok=True)
    OUTPUT.write_text(json.dumps(figures, indent=2) + "\n")
    print_table(("Key", "Measured", "Target", ""), ((k, f"{v:,}", *verdict(k, v)) for k, v in figures.items()))


if __name__ == "__main__":
    main(sys.argv[1:])
