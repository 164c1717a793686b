"""Each kind of failure with real processes, real Mosquitto and SIGKILL."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import msgpack
import pytest
from paho.mqtt import publish

from cellrack.client import Client
from cellrack_agents.emulators.bench import Bench
from cellrack_agents.emulators.emulator import Fault
from cellrack_orchestrator.broker import free_port
from cellrack_schemas.messages import MAX_BYTES
from support.cells import BEV
from support.lab import cellrack
from support.live import discharge, live_lab, measured
from support.memory import write_campaign
from support.proxy import Proxy

SIMULATED = "--simulate", "2"
ENDLESS = [discharge(3600)]


@pytest.fixture
def live(tmp_path):
    with live_lab(tmp_path) as lab:
        yield lab


@pytest.fixture
def running(live):
    live.start_orchestrator()
    live.start_agent("r", *SIMULATED)
    live.ready("r")
    return live


def test_a_waiting_submit_outlives_the_broker_and_the_orchestrator_and_no_sample_is_lost(running):
    lab, out = running, running.folder / "out"
    campaign = write_campaign(lab.folder / "campaign", measured(6))
    command = [sys.executable, "-m", "cellrack", "submit", campaign, "--out", out]
    with subprocess.Popen(command, env=lab.env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as submit:
        try:
            lab.wait_for(lambda: any(run.samples for run in lab.api.runs()), "the run did not begin")
            lab.kill("broker")
            lab.start_broker()
            lab.wait_for(lambda: lab.view(1).samples > 30, "nothing came after the broker was back")
            lab.kill("orchestrator")
            lab.start_orchestrator()
            lab.assert_whole(1, 6)
            errors = submit.communicate(timeout=100)[1]
        finally:
            submit.kill()
    assert submit.returncode == 0, errors
    (results,) = out.glob("*/results.json")
    assert json.loads(results.read_text())["results"][0]["value"] == pytest.approx(10 * 6 / 3600)


def test_the_embedded_broker_comes_back_with_its_orchestrator(live):
    # On a port of its own, as the usual one may be another lab's.
    port = free_port()
    script = f"from cellrack_orchestrator import broker; broker.USUAL_PORT = {port}; import cellrack.__main__"
    flags = "orchestrator", "--listen", live.listen, "--data", live.folder / "orchestrator"
    live.start("orchestrator", sys.executable, "-c", script, *flags)
    live.start_agent("r", *SIMULATED, "--broker", f"mqtt://127.0.0.1:{port}")
    live.ready("r")
    run = live.begin(measured(3))
    live.kill("orchestrator")
    live.start("orchestrator", sys.executable, "-c", script, *flags)
    live.assert_whole(run, 3)


def test_a_cut_network_leaves_half_open_connections_and_loses_nothing(live):
    with Proxy(live.broker_port) as proxy:
        live.start_orchestrator()
        live.start_agent("r", *SIMULATED, "--broker", proxy.url)
        live.ready("r")
        run = live.begin(measured(5))
        proxy.cut()
        live.wait_for(lambda: not live.api.status().racks[0].online, "the silence was not noticed")
        proxy.mend()
        live.assert_whole(run, 5)
        assert [result.valid for result in live.api.run(run).results] == [True]


def test_a_killed_agent_resumes_and_does_not_report_the_measurement_as_good(running):
    run = running.begin(measured(3))
    running.kill("r")
    running.start_agent("r", *SIMULATED)
    running.assert_whole(run, 3)
    kinds = [event.kind for event in running.api.events(run)]
    assert {"gap", "resumed", "deviation"} <= set(kinds)
    assert not running.api.run(run).results
    voltages = running.record(run)[0]["voltage"]
    assert voltages[0] - voltages[-1] == pytest.approx(1.2 * 10 * 3 / 3600 / 52, rel=0.02)


def test_real_drivers_through_faults_a_kill_and_a_second_agent(live):
    supply = {"driver": "ea-psb", "settings": {"address": "127.0.0.1:1", "watchdog": "600 s"}}
    rack = {
        "name": "r",
        "instruments": {
            "one": supply,
            "two": supply | {"settings": supply["settings"] | {"address": "127.0.0.1:2"}},
            "logger": {"driver": "keysight-34970a", "settings": {"address": "127.0.0.1:3", "thermocouple": "K"}},
            "room": {"driver": "room"},
        },
        "channels": {
            "1": {"cycler": "one", "thermocouple": "logger/101", "chamber": "room"},
            "2": {"cycler": "two", "thermocouple": "logger/102", "chamber": "room"},
        },
    }
    (live.folder / "rack.yaml").write_text(json.dumps(rack))
    with Bench(live.folder / "rack.yaml", BEV) as bench:
        flags = "--config", bench.write_rack(live.folder / "emulated.yaml")
        live.start_orchestrator()
        live.start_agent("r", *flags)
        live.ready("r")
        first, second = live.submit(["Discharge at 20 A for 1 hour"], cells="AB")
        live.wait_for(lambda: sum(chore.ready for chore in live.api.loading()) == 2, "no loading asked for")
        assert [live.api.load(cell).channel for cell in "AB"] == ["r/1", "r/2"]

        def flowing(*wanted):
            def currents():
                return tuple(round(holder.cell.current) for holder in bench.holders.values())

            live.wait_for(lambda: currents() == wanted, f"the currents are not {wanted}")

        flowing(-20, -20)
        for fault in (Fault.GARBLE, Fault.LATE, Fault.DROP):
            bench.emulators["one"].faults.add(fault)
            live.until(first, "paused")
            flowing(0, -20)
            live.api.resume(first)
            live.until(first, "running")
        assert live.alarms() == {("r/1", "instrument")}

        for data in (live.folder / "r", live.folder / "elsewhere"):
            double = cellrack("agent", "--name", "r", "--broker", live.broker, "--data", data, *flags)
            assert (double.returncode, "in use" in double.stderr) == (2, True)
        assert len(bench.holders["2"].changes) == 1

        live.kill("r")
        assert bench.holders["2"].on
        live.start_agent("r", *flags)
        live.wait_for(lambda: any(e.kind == "resumed" for e in live.api.events(second)), "the run did not resume")
        flowing(-20, -20)
        assert [round(change.current) for change in bench.holders["2"].changes] == [-20, 0, -20]
        assert live.alarms() == {("r/1", "instrument")}

        bench.emulators["logger"].faults.add(Fault.OPEN)
        flowing(0, 0)
        live.until_alarm("r/2", "thermocouple")
        bench.emulators["logger"].faults.clear()
        live.wait_for(lambda: all(c.temperature for c in live.api.status().channels), "no temperature")
        live.until(second, "paused")
        live.api.resume(second)
        flowing(0, -20)
        live.stop("r")
        assert not any(holder.on for holder in bench.holders.values())


def test_the_orchestrator_stops_an_agent_that_ends_no_step(live):
    live.start_orchestrator()
    live.start_tampered("r", "endless", "agent", "--name", "r", *SIMULATED, "--speed", "10")
    live.ready("r")
    run = live.submit([discharge(1)])
    live.until(run, "failed")
    assert live.alarms() == {("r/1", "overrun")}
    live.wait_for(lambda: live.api.status().channels[0].current in (0, None), "the current flows on")


def test_a_full_disk_and_a_full_spool_pause_the_run_and_lose_nothing(live):
    free = live.start_tampered("orchestrator", "disk", "orchestrator", "--listen", live.listen)
    live.start_agent("r", *live.rack_file(spool_limit_mb=0.006))
    live.ready("r")
    run = live.begin(measured(20))
    free.write_text("5e8")
    live.until_alarm("lab", "disk filling")
    free.write_text("1e6")
    live.until_alarm("lab", "disk full")
    live.wait_for(lambda: live.api.status().channels[0].current == 0, "the current flows on")
    free.write_text("")
    live.wait_for(lambda: any(event.kind == "paused" for event in live.api.events(run)), "nothing more is archived")
    live.api.resume(run)
    live.more_samples(run)

    live.kill("broker")
    live.wait_for(lambda: "spool is full" in live.log("r"), "the spool did not fill")
    live.start_broker()
    live.until(run, "paused")
    assert "spool is full" in live.view(run).reason
    live.until_alarm("r", "spool full")
    live.api.abort(run)
    live.until(run, "aborted")
    live.assert_unbroken(run)


def test_a_stepped_clock_and_rubbish_on_the_bus_change_nothing(live):
    # What is retained is not even read, so it is not among the counts below.
    publish.single("cellrack/r/down/orders", b"old", 1, retain=True, hostname="127.0.0.1", port=live.broker_port)
    live.start_orchestrator()
    ahead = live.start_tampered("r", "clock", "agent", "--name", "r", *SIMULATED)
    live.ready("r")
    run = live.begin(measured(3))
    ahead.write_text("-3600")
    rubbish = [b"\xc1"] * 100 + [msgpack.packb({"format": 99}), bytes(MAX_BYTES + 1)]
    topics = "cellrack/r/up/batch", "cellrack/r/down/orders"
    publish.multiple([(topic, each, 1) for topic in topics for each in rubbish], "127.0.0.1", live.broker_port)
    live.assert_whole(run, 3)
    live.until_alarm("r", "clock skew")
    status = live.api.status()
    assert status.racks[0].clock_skew_s == pytest.approx(-3600, abs=30)
    wanted = {"malformed": 100, "unknown format": 1, "oversized": 1}.items()
    assert wanted <= status.dropped.items()
    assert wanted <= status.racks[0].dropped.items()
    assert live.log("r").count("malformed") == live.log("orchestrator").count("malformed") == 3


def test_a_second_agent_and_a_second_orchestrator_are_named_and_ignored(running):
    lab = running
    run = lab.begin(ENDLESS)
    lab.start_orchestrator("--listen", listen := f"127.0.0.1:{free_port()}", name="second")
    lab.until_alarm("r", "two orchestrators")
    with Client(f"http://{listen}", (lab.folder / "second" / "admin.token").read_text()) as second:
        second.stop_all()
    lab.start_agent("double", *SIMULATED, "--name", "r")
    lab.until_alarm("r", "two agents")
    lab.more_samples(run)
    assert lab.view(run).state == "running"


def test_a_restored_archive_a_wiped_agent_and_newer_formats(running):
    lab, archive, backup = running, running.folder / "orchestrator", running.folder / "backup"
    run = lab.begin(ENDLESS)
    backup.mkdir()
    with (
        closing(sqlite3.connect(archive / "archive.db")) as source,
        closing(sqlite3.connect(backup / "archive.db")) as to,
    ):
        source.backup(to)
    for _ in range(3):
        lab.more_samples(run)
    lab.kill("orchestrator")
    shutil.rmtree(archive)
    backup.rename(archive)
    lab.start_orchestrator()
    lab.until_alarm("r", "archive restored")
    lab.wait_for(lambda: any("missing" in event.text for event in lab.api.events(run)), "the loss was not recorded")
    lab.more_samples(run)

    lab.kill("r")
    shutil.rmtree(lab.folder / "r")
    lab.start_agent("r", *SIMULATED)
    lab.until(run, "failed")
    assert {("r", "data folder replaced"), ("r/1", "run lost")} <= lab.alarms()
    for alarm in lab.api.alarms():
        lab.api.ack(alarm.id)
    lab.assert_whole(lab.submit(measured(1), cells="B"), 1)

    for name, store, *command in (
        ("r", "spool.db", "agent", *SIMULATED),
        ("orchestrator", "archive.db", "orchestrator"),
    ):
        lab.kill(name)
        folder = lab.folder / name
        with closing(sqlite3.connect(folder / store)) as database:
            database.execute("PRAGMA user_version = 999")
        before = {path: path.read_bytes() for path in folder.iterdir()}
        refused = cellrack(*command, "--broker", lab.broker, "--data", folder)
        assert (refused.returncode, "format 999" in refused.stderr, "Traceback" in refused.stderr) == (2, True, False)
        assert {path: path.read_bytes() for path in folder.iterdir()} == before
