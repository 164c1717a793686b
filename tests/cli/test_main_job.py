"""From campaign file to report, with real processes."""

import csv
import json
import re
import signal
import sys

import pytest

from cellrack.local_lab import LocalLab
from support.cells import BEV, BEV_BLOCK, HEV_BLOCK, usable_ah
from support.lab import cellrack, results_in, running_lab
from support.memory import write_campaign
from support.outside import outside

BDF = [
    "Test Time / s",
    "Voltage / V",
    "Current / A",
    "Unix Time / s",
    "Step Count / 1",
    "Surface Temperature / degC",
    "Ambient Temperature / degC",
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    racks = {"fast": ("--simulate", 2, "--speed", 200_000), "slow": ("--simulate", 1)}
    with running_lab(tmp_path_factory.mktemp("lab"), **racks) as (lab, _):
        yield lab


def figures(out):
    return [
        {(r["quantity"], r["conditions"]["temperature_c"]): r["value"] for r in run["results"]}
        for run in results_in(out)
    ]


@pytest.mark.parametrize("block", [BEV_BLOCK, HEV_BLOCK])
def test_a_lab_gives_the_figures_of_the_dry_run(served, tmp_path, block):
    campaign = write_campaign(tmp_path, "iec62660-1/capacity", "iec62660-1/energy", cell=block, racks=["fast"])
    dry = cellrack("simulate", campaign, "--out", tmp_path / "dry")
    real = served.cellrack("submit", campaign, "--out", tmp_path / "real")
    assert (dry.returncode, real.returncode) == (0, 0), dry.stderr + real.stderr
    assert figures(tmp_path / "real") == [pytest.approx(run, rel=1e-9) for run in figures(tmp_path / "dry")]
    if block is BEV_BLOCK:
        assert list(figures(tmp_path / "real")[0].values()) == pytest.approx([usable_ah(BEV)] * 3, rel=1e-4)
    for run in results_in(tmp_path / "real"):
        assert (run["state"], run["end_reason"], run["simulated"], run["deviations"]) == (
            "completed",
            "finished",
            True,
            [],
        )
    for folder in (tmp_path / "real").iterdir():
        with (folder / "samples.bdf.csv").open() as file:
            assert set(BDF) <= set(next(csv.reader(file)))
        assert "simulated" in (folder / "report.html").read_text().lower()
    assert "Results (simulated)" in real.stdout
    assert "A1" in real.stderr


def test_status_abort_report_and_export(served, tmp_path):
    campaign = write_campaign(tmp_path, ["Discharge at 10 A for 1 hour"], cells=["007"], racks=["slow"])
    assert served.cellrack("submit", campaign).returncode == 0
    with served.client() as client:
        served.wait_for(lambda: client.runs(cell="007")[0].samples, "the run did not start")
    status = json.loads(served.cellrack("status", "--json").stdout)
    (channel,) = (channel for channel in status["channels"] if channel["cell"] == "007")
    assert (channel["name"], channel["state"], channel["simulated"]) == ("slow/1", "running", True)
    aborted = served.cellrack("abort", "007")
    assert (aborted.returncode, "aborted" in aborted.stdout) == (0, True)
    assert served.cellrack("abort", channel["run"]).returncode == 2
    assert served.cellrack("report", channel["run"], "--out", tmp_path / "out").returncode == 0
    assert results_in(tmp_path / "out")[0]["state"] == "aborted"
    assert served.cellrack("export", "007", "--out", tmp_path / "samples.csv").returncode == 0
    with (tmp_path / "samples.csv").open() as file:
        assert {float(row["Current / A"]) for row in csv.DictReader(file)} == {-10}


def test_a_failed_run_gives_exit_status_1(served, tmp_path):
    campaign = write_campaign(tmp_path, ["Discharge at 100 A for 2 hours"], cells=["F"], racks=["fast"])
    for done in (served.cellrack("submit", campaign, "--wait"), cellrack("simulate", campaign)):
        assert done.returncode == 1
        assert "lower voltage limit" in done.stdout


def test_a_recorded_discharge_gives_the_cyclers_own_figures(tmp_path):
    tape = {"driver": "replay", "settings": {"file": str(outside("recordings/digatron-m50-25degc.csv"))}}
    channels = {"1": {"cycler": "tape/1", "thermocouple": "tape/1", "chamber": "air"}}
    rack = {"name": "r", "speed": 5000, "operator": "simulated", "channels": channels}
    (tmp_path / "rack.yaml").write_text(json.dumps(rack | {"instruments": {"tape": tape, "air": {"driver": "room"}}}))
    m50 = {"rated_capacity": "5 Ah", "voltage": {"min": "2.5 V", "max": "4.2 V"}}
    steps = [
        {"discharge": "2.5 A", "until": "voltage <= 2.5 V", "as": "d"},
        {"result": "capacity", "value": "d.capacity", "unit": "Ah"},
        {"result": "energy", "value": "d.energy", "unit": "Wh"},
    ]
    campaign = write_campaign(tmp_path, steps, cell=BEV_BLOCK | m50)
    with running_lab(tmp_path, r=("--config", tmp_path / "rack.yaml")) as (lab, client):
        done = lab.cellrack("submit", campaign, "--out", tmp_path / "out")
        assert done.returncode == 0, done.stdout + done.stderr
        with client.export(1, tmp_path / "steps.csv", "steps").open(encoding="utf-8-sig") as file:
            (step,) = csv.DictReader(file)
    (run,) = results_in(tmp_path / "out")
    assert [result["value"] for result in run["results"]] == pytest.approx([4.835, 17.27], rel=1e-3)
    assert any("2.5 V" in value for name, value in step.items() if "reason" in name.lower())


def test_the_demo_writes_reports_for_eight_cells_on_two_racks(tmp_path):
    done = cellrack("demo", "--out", tmp_path / "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    runs = results_in(tmp_path / "out")
    assert len({run["cell"] for run in runs}) == 8
    assert {(run["state"], run["simulated"], len(run["deviations"])) for run in runs} == {("completed", True, 0)}
    assert len(list((tmp_path / "out").glob("*/report.html"))) == len(runs)
    assert set(re.findall(r"rack-\w(?=/)", done.stderr)) == {"rack-a", "rack-b"}


def test_with_no_broker_named_the_orchestrator_runs_its_own(tmp_path):
    with LocalLab(tmp_path) as lab:
        data = tmp_path / "orchestrator"
        lab.start(
            "orchestrator", sys.executable, "-m", "cellrack", "orchestrator", "--listen", lab.listen, "--data", data
        )
        lab.wait_for(lambda: "connected to the broker" in lab.log("orchestrator"), "no broker")
        lab.broker = re.search(r"--broker (mqtt://127\.0\.0\.1:\d+)", lab.log("orchestrator"))[1]
        lab.start_agent("r", "--simulate", "1")
        with lab.client() as client:
            lab.wait_for_racks(client, "r")
        assert (data / "admin.token").stat().st_mode & 0o077 == 0
        for name in ("r", "orchestrator"):
            process = lab.processes.pop(name)
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 0
            assert "Traceback" not in lab.log(name)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simulate", "absent.yaml"], "cannot read 'absent.yaml'"),
        (["agent"], "--simulate"),
        (["agent", "--simulate", "1", "--name", "a/b"], "wanted a name"),
        (["agent", "--simulate", "1", "--speed", "0"], "above zero"),
        (["agent", "--simulate", "1", "--broker", "http://x"], "mqtt://HOST:PORT"),
        (["orchestrator", "--listen", "8662"], "HOST:PORT"),
        (["status"], "server's address"),
    ],
)
def test_bad_input_is_named_without_a_traceback(tmp_path, arguments, words):
    done = cellrack(*arguments, cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert words in done.stderr


def test_a_server_that_cannot_be_reached_gives_exit_status_1(tmp_path):
    done = cellrack("status", env={"CELLRACK_URL": LocalLab(tmp_path).url})
    assert (done.returncode, "cannot reach" in done.stderr) == (1, True)
