"""Full disks, long backlogs, newer formats, and memory."""

import gc
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from cellrack_agents import keeper
from cellrack_agents.uplink import WINDOW
from cellrack_orchestrator.archive.tables import MIGRATIONS
from cellrack_schemas.errors import InputError
from support.simulation.bus import SERVER

BUSY = [{"discharge": "10 A", "for": "60 s", "log": {"every": "0.5 s"}}]


def is_whole(world, run):
    world.finish()
    samples = world.samples(run)
    driven = samples[samples["node"] > 0]
    assert (world.state(run), world.source(run).run.missing) == ("completed", 0)
    assert sum(step.duration_s for step in world.steps(run) if step.node) == pytest.approx(60, abs=0.3)
    assert len(driven) >= 115
    assert np.all(np.diff(samples["time"]) >= 0)


def test_a_spool_at_its_limit_warns_and_then_pauses(world):
    world.add("r", spool_limit_mb=0.01)
    run = world.begin(BUSY)
    world.bus.tap = lambda sender, packet: None if packet.kind == "batch" else packet
    world.run_until(lambda: world.alarms)
    assert (world.alarms, world.current()) == ({("r", "spool filling")}, -10)
    world.run_until(lambda: ("r", "spool full") in world.alarms)
    assert world.current() == 0
    world.bus.tap = lambda sender, packet: packet
    world.until_state(run, "paused")
    world.wait(2)
    world.do.resume(run)
    is_whole(world, run)


@pytest.mark.parametrize(
    ("party", "source", "what", "low"), [("r", "r", "spool", 400e6), (SERVER, "lab", "disk", 900e6)]
)
def test_a_filling_disk_warns_pauses_and_recovers(bench, party, source, what, low):
    run = bench.begin(BUSY)
    bench.free_bytes[party] = low
    bench.wait(3)
    assert (bench.alarms, bench.current()) == ({(source, f"{what} filling")}, -10)
    bench.free_bytes[party] = 1e6
    bench.wait(3)
    assert ((source, f"{what} full") in bench.alarms, bench.current()) == (True, 0)
    bench.free_bytes.clear()
    bench.wait(6)
    assert bench.current() == 0
    bench.do.resume(run)
    is_whole(bench, run)


@pytest.mark.parametrize("party", ["r", SERVER])
def test_a_store_that_cannot_grow_loses_nothing(bench, monkeypatch, party):
    monkeypatch.setattr(keeper, "LOOSE_HARVESTS", 3)
    run = bench.begin(BUSY)
    database = bench.database(party)
    database.execute("PRAGMA max_page_count = 1")
    if party == "r":
        bench.bus.cut["r"] += 1
    bench.run_until(lambda: bench.current() == 0, within_s=40)
    bench.bus.cut.clear()
    bench.wait(100)
    database.execute("PRAGMA max_page_count = 1000000")
    bench.wait(6)
    bench.do.resume(run)
    is_whole(bench, run)


def test_what_waits_for_the_spool_is_kept_small_and_arrives(bench, monkeypatch):
    monkeypatch.setattr(keeper, "LOOSE_HARVESTS", 5)
    run = bench.begin(BUSY)
    bench.protect("r", +1)
    bench.run_until(lambda: bench.now() > 900, within_s=1000, step_s=2.0)
    agent = bench.agents["r"]
    assert len(agent.outbox.harvests) + len(agent._keeper._harvests) <= 5
    assert ("r", "spool full") in bench.alarms
    bench.protect("r", -1)
    bench.wait(6)
    bench.do.resume(run)
    is_whole(bench, run)


def test_a_run_that_is_ordered_while_the_spool_is_full_begins_when_there_is_room(bench):
    bench.free_bytes["r"] = 1e6
    bench.wait(3)
    (run,) = bench.submit(BUSY)
    bench.wait(10)
    assert bench.state(run) == "loading"
    bench.free_bytes.clear()
    is_whole(bench, run)


def test_a_backlog_drains_a_window_at_a_time_and_holds_up_no_command(bench):
    run = bench.begin([{"discharge": "10 A", "for": "1 h", "log": {"every": "0.5 s"}}])
    bench.restart(SERVER, after_s=200)
    agent, sent = bench.agents["r"], Counter()
    bench.bus.tap = lambda sender, packet: sent.update([bench.now()] * (packet.kind == "batch")) or packet
    bench.do.pause(run)
    bench.run_until(lambda: bench.current() == 0, within_s=3)
    bench.wait(1)
    assert bench.core.floor.slots["r/1"].status.activity == "paused"
    assert agent.spool.count > 200
    bench.run_until(lambda: not agent.spool.count)
    assert max(sent.values()) == WINDOW
    samples = bench.samples(run)
    assert np.diff(samples["time"][samples["node"] > 0])[1:] == pytest.approx(0.5)


def test_an_archive_of_a_newer_format_is_refused_and_left_as_it_is(world):
    world.kill(SERVER)
    folder = world.folder / SERVER
    with closing(sqlite3.connect(folder / "archive.db")) as database:
        database.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")
    (folder / "lock").unlink()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="upgrade cellrack"):
        world.start(SERVER)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def held_by(root):
    """How many objects and entries can be reached from it, short of classes, modules and functions."""
    seen, waiting, entries = {id(root)}, [root], 0
    while waiting:
        holder = waiting.pop()
        entries += len(holder) if isinstance(holder, dict | list | set) else 0
        for each in gc.get_referents(holder):
            if id(each) not in seen and not callable(each) and type(each).__name__ != "module":
                seen.add(id(each))
                waiting.append(each)
    return len(seen) + entries


def test_memory_depends_on_the_active_runs_only(lab, monkeypatch):
    monkeypatch.setattr("cellrack_agents.sim.instruments.SHELF", 20)
    agent = lab.rack(channels=10)
    sizes = []
    for batch in range(3):
        lab.submit(["Discharge at 1 A for 1 minute"], cells=[f"{batch}-{number}" for number in range(100)])
        lab.finish()
        lab.wait(20)
        sizes.append((held_by(lab.core), held_by(agent)))
    assert np.all(np.subtract(sizes[2], sizes[1]) < 50), sizes


def test_a_spool_that_cannot_be_read_pauses_the_runs_and_logs_once(bench, monkeypatch, caplog):
    bench.begin(BUSY)
    monkeypatch.setattr(bench.agents["r"].spool, "read", lambda *_: bench.database("r").execute("damaged"))
    bench.wait(10)
    assert (bench.current(), bench.alarms, len(caplog.records)) == (0, {("r", "spool full")}, 1)
