"""The four profiles of clause 7.8, found row for row in the samples that `cellrack simulate` exports."""

import csv
import json
from itertools import groupby

from pytest import approx
from typer.testing import CliRunner

from cellrack.main import build
from support.cells import BEV_BLOCK, HEV_BLOCK

# As in the standard, discharge is positive.
A_SECONDS = [16, 28, 12, 8, 16, 24, 12, 8, 16, 24, 12, 8, 16, 36, 8, 24, 8, 32, 8, 44]
B_SECONDS = [*A_SECONDS[:15], 120, *A_SECONDS[16:]]
PERCENT = [0, 12.5, 25, -12.5] * 3 + [0, 12.5, 100, 62.5, -25, 25, -50, 0]
DISCHARGE_RICH = (
    [5, 10, 32, 20, 5, 10, 37, 20, 5, 10, 37, 20, 5, 7, 35, 42],
    [20, 10, 5, 0, -15, -10, -5, 0, 15, 10, 5, 0, -12.5, -7.5, -5, 0],
)
CHARGE_RICH = (
    [5, 10, 37, 20, 5, 10, 32, 20, 5, 7, 49, 20, 5, 10, 23, 42],
    [-15, -10, -5, 0, 20, 10, 5, 0, -12.5, -7.5, -5, 0, 15, 10, 5, 0],
)


def exported(folder, cell, days):
    """The results by quantity, and each step's samples as time, voltage and discharge current."""
    test = {"procedure": "iec62660-1/cycle-life", "with": {"rounds": 1, "days": days}}
    campaign = folder / "campaign.yaml"
    campaign.write_text(json.dumps({"name": "Cycle life", "cell": cell, "cells": ["A1"], "tests": [test]}))
    done = CliRunner().invoke(build(), ["simulate", str(campaign), "--out", str(folder)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    (file,) = folder.glob("*/results.json")
    record = json.loads(file.read_text(encoding="utf-8"))
    assert record["end_reason"] == "condition A"
    assert [text.split()[2] for text in record["deviations"]] == ["rounds", "days"]
    with file.with_name("samples.bdf.csv").open(encoding="utf-8") as samples:
        steps = [
            [(float(row["Test Time / s"]), float(row["Voltage / V"]), -float(row["Current / A"])) for row in rows]
            for _, rows in groupby(csv.DictReader(samples), lambda row: row["Step Count / 1"])
        ]
    return {result["quantity"]: result["value"] for result in record["results"]}, steps


def occurrences(steps, seconds, levels, level_of):
    def is_row(samples, lasts, level):
        on_time = samples[-1][0] - samples[0][0] == approx(lasts, rel=1e-3)
        return on_time and [level_of(*sample[1:]) for sample in samples] == approx([level] * len(samples), rel=1e-3)

    windows = (steps[start : start + len(seconds)] for start in range(len(steps) - len(seconds) + 1))
    return sum(all(map(is_row, window, seconds, levels)) for window in windows)


def test_profiles_a_and_b(tmp_path):
    results, steps = exported(tmp_path, BEV_BLOCK, days=0.3)

    def percent(volts, amperes):
        return 100 * volts * amperes / results["test_power"]

    assert occurrences(steps, B_SECONDS, PERCENT, percent) == results["profile_b_count"] == 2
    # In each cycle and each of three dynamic capacities, the first profile holds the full cell's voltage limit,
    # and the last one is cut short.
    begun = occurrences(steps, A_SECONDS[:3], PERCENT[:3], percent) - results["profile_b_count"]
    assert occurrences(steps, A_SECONDS, PERCENT, percent) == begun - 2 * (results["cycles"] + 3) > 90


def test_discharge_rich_and_charge_rich_profiles(tmp_path):
    results, steps = exported(tmp_path, HEV_BLOCK, days=0.25)
    # One of each sets a switching voltage.
    for profile, count in ((DISCHARGE_RICH, "discharge_rich_count"), (CHARGE_RICH, "charge_rich_count")):
        assert occurrences(steps, *profile, lambda volts, amperes: amperes / 6) == results[count] + 1 > 10
