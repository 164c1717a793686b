"""The tutorial's own commands, with the servers as processes. Only the ports differ: they are free ones."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest

from cellrack.client import Client
from support.lab import ProcessLab
from support.served import command as cellrack

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()


def blocks(language):
    return [line for block in re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL) for line in block.splitlines()]


def test_the_tutorial_leads_from_init_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    with ProcessLab(tmp_path) as lab:
        lab.start_broker()
        for line in blocks("sh"):
            program, command, *arguments = shlex.split(line)
            if program == "cd":
                monkeypatch.chdir(command)
            elif command in ("orchestrator", "agent"):
                ports = ["--broker", lab.broker, *(["--listen", lab.listen] if command == "orchestrator" else [])]
                lab.start(command, sys.executable, "-m", "cellrack", command, *arguments, *ports)
                token = Path("cellrack-data/orchestrator/admin.token")
                lab.wait_for(token.exists, "the orchestrator did not start")
                with Client(lab.url, token.read_text()) as client:
                    lab.wait_for_racks(client, *(["rack-1"] if command == "agent" else []))
            else:
                finished = cellrack(lab.url, command, *arguments)
                assert finished.status == 0, f"{line}\n{finished.err}"
                printed += finished.out
    assert {" ".join(line.split()) for line in blocks("text")} <= {
        " ".join(line.split()) for line in printed.splitlines()
    }
    assert "A003" in Path("reports/campaign-1.html").read_text()
    assert "hard to read" in "".join(path.read_text() for path in Path("reports").glob("*/report.html"))
    runs = [json.loads(path.read_text()) for path in Path("reports").glob("*/results.json")]
    assert [run["state"] for run in runs] == ["completed"] * 6
    figures = {
        run["cell"]: {r["quantity"]: r["value"] for r in run["results"]} for run in runs if "energy" in run["procedure"]
    }
    masses = {cell: each["energy"] / each["energy_per_mass"] for cell, each in figures.items()}
    assert masses == pytest.approx({"A001": 0.0692, "A002": 0.07, "A003": 0.07})
