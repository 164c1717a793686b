"""`probe` and `emulate`, as a technician runs them."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from cellrack.main import build
from cellrack_agents.emulators.bench import Bench
from cellrack_agents.emulators.emulator import Fault
from cellrack_orchestrator.broker import free_port
from cellrack_schemas.errors import InputError
from support.instruments import RACKS


def run(*arguments):
    return CliRunner().invoke(build(), [str(argument) for argument in arguments], catch_exceptions=False)


def test_probe_reads_every_kind_of_instrument_and_changes_nothing(tmp_path):
    with Bench(RACKS / "every-driver.yaml") as bench:
        bench.emulators["weiss"].faults.add(Fault.DROP)
        bench.emulators["daq6510"].faults.add(Fault.OPEN)
        bench.emulators["smu-7a"].values.update({"VOLT off": "HIMP", "CURR off": "HIMP"})
        bench.airs["f4t"].hold(-20.0)
        bench.skip(0)
        before = (
            [len(holder.changes) for holder in bench.holders.values()],
            [air.running for air in bench.airs.values()],
        )
        result = run("probe", bench.write_rack(tmp_path / "rack.yaml"), "--json")
        after = [len(holder.changes) for holder in bench.holders.values()], [air.running for air in bench.airs.values()]
    assert after == before
    assert not bench.emulators["psb"].remote
    found = {finding["instrument"]: finding for finding in json.loads(result.stdout)}
    assert result.exit_code == 1
    assert {name for name, finding in found.items() if finding["problems"]} == {"smu-1a", "weiss", "daq6510"}
    assert "drains a connected cell" in found["smu-1a"]["problems"][0]
    assert "input 102, the thermocouple of channel 6, is open" in found["daq6510"]["problems"][1]
    assert "PSB" in found["psb"]["identity"]
    assert found["psb"]["readings"][0] == {
        "channel": "1",
        "port": "1",
        "quantity": "voltage",
        "value": 3.6,
        "unit": "V",
    }
    assert found["smu-7a"]["readings"][0]["value"] is None
    assert [reading["value"] for reading in found["hp"]["readings"]] == pytest.approx([-20, 25])


def test_emulate_serves_a_rack_until_it_is_stopped(tmp_path):
    port = free_port()
    text = (RACKS / "one-channel.yaml").read_text("utf-8").replace("192.0.2.11", f"127.0.0.1:{port}")
    (tmp_path / "rack.yaml").write_text(text, "utf-8")
    command = [sys.executable, "-m", "cellrack", "emulate", "rack.yaml", "--soc", "75", "--fault", "chamber:alarm"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert f"supply (ea-psb) listens on 127.0.0.1:{port}" in process.stderr.readline()
            assert any("ready" in line for line in process.stderr)
            result = run("probe", tmp_path / "rack.emulated.yaml")
            with pytest.raises(InputError, match=f"cannot listen on port {port}"):
                Bench(tmp_path / "rack.yaml", keep_ports=True)
        finally:
            process.terminate()
    assert process.returncode == 0
    assert "channel 1, port 1: voltage 3.9 V" in result.stdout
    assert "PROBLEM  the controller reports alarm 1" in result.stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [(["--out", RACKS / "one-channel.yaml"], "would be overwritten"), (["--soc", "nan"], "0 to 100")],
)
def test_emulate_refuses_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        run("emulate", RACKS / "one-channel.yaml", *options)
