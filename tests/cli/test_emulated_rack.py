"""From `submit` to a report through the EA, F4T and 34970A drivers, against their emulators."""

import json

import pytest

from cellrack_agents.emulators.bench import Bench
from support.cells import BEV_BLOCK, cell_of
from support.instruments import RACKS
from support.lab import results_in, running_lab

PULSE = """
name: pulse
steps:
  - chamber: -10 degC
  - {rest: 0.5 s, as: before}
  - {discharge: 100 A, for: 1 s, as: pulse}
  - {charge: 40 A, for: 0.5 s}
  - {result: resistance, value: (before.voltage - pulse.voltage) / pulse.current, unit: mohm}
"""
LONG = "name: long\nsteps:\n  - {discharge: 20 A, for: 1 h}"


def start(lab, client, procedure, serial):
    """Submits a campaign of one run, and loads its cell as a technician would."""
    (lab.folder / "procedure.yaml").write_text(procedure)
    campaign = lab.folder / "campaign.yaml"
    campaign.write_text(json.dumps({"name": serial, "cell": BEV_BLOCK, "cells": [serial], "tests": ["procedure.yaml"]}))
    submitted = lab.cellrack("submit", campaign)
    assert submitted.returncode == 0, submitted.stderr
    lab.wait_for(
        lambda: any(chore.cell == serial and chore.ready for chore in client.loading()), "no loading asked for"
    )
    return client.load(serial).id


def test_a_run_ends_in_a_report_and_the_watchdog_outlives_a_killed_agent(tmp_path):
    rack = tmp_path / "rack.yaml"
    rack.write_text((RACKS / "one-channel.yaml").read_text("utf-8").replace("2031", "2999"), "utf-8")
    with Bench(rack, cell_of(BEV_BLOCK)) as bench:
        flags = "--config", bench.write_rack(tmp_path / "emulated.yaml")
        holder, air = bench.holders["1"], bench.airs["chamber"]
        with running_lab(tmp_path, r1=flags) as (lab, client):
            run = start(lab, client, PULSE, "A1")
            lab.wait_for(lambda: air.running and air.set_point == pytest.approx(-10), "the chamber was not started")
            air.hold(-10.0)
            lab.wait_for(lambda: client.run(run).run.state.ended, "the run did not end")
            folder = client.run_folder(run, tmp_path / "out")

            (results,) = results_in(tmp_path / "out")
            assert results["state"] == "completed", results
            assert results["results"][0]["value"] == pytest.approx(0.8, rel=0.03)
            assert [round(change.current) for change in holder.changes] == [-100, 40, 0]
            report = (folder / "report.html").read_text("utf-8")
            assert all(model in report for model in ("PSB 10010-240", "F4T-EMULATED", "34970A"))

            lab.wait_for(lambda: air.set_point == pytest.approx(25), "the chamber was not warmed for unloading")
            air.hold(25.0)
            lab.wait_for(lambda: all(chore.ready for chore in client.loading()), "no unloading asked for")
            client.unload("A1")
            start(lab, client, LONG, "A2")
            lab.wait_for(lambda: holder.cell.current < -19, "the discharge did not start")
            lab.kill("r1")
            lab.wait_for(lambda: bench.skip(1) or not holder.on, "the circuit stayed closed")
        assert bench.emulators["supply"].watchdog_expired
        assert holder.cell.current == 0
        assert not any(emulator.violations for emulator in bench.emulators.values())
