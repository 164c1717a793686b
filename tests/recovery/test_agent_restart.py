import sqlite3
from contextlib import closing

import pytest

from cellrack_agents.agent import Agent
from cellrack_agents.spool import MIGRATIONS
from cellrack_orchestrator import prompts
from cellrack_schemas.errors import InputError
from support.cells import BEV, usable_ah
from support.simulation.bus import SERVER
from support.simulation.hardware import RESUME_WITHIN_S

MEASURED = [
    {"rest": "6 s"},
    {"discharge": "10 A", "for": "20 s", "as": "d"},
    {"result": "taken", "value": "d.discharged", "unit": "Ah"},
]


def validity(world, run):
    world.finish()
    return [event.data["valid"] for event in world.events(run, "result")]


@pytest.mark.parametrize("real", [True, False])
def test_after_a_short_outage_the_run_goes_on_and_the_gap_adds_no_charge(world, real):
    world.add("r", real=real)
    run = world.begin(MEASURED)
    world.wait(10)
    world.restart("r", after_s=8)
    assert validity(world, run) == [False]
    (gap,) = world.events(run, "gap")
    assert gap.data["duration_s"] == pytest.approx(8, abs=1.5)
    steps = world.steps(run)
    assert sum(step.charge_ah for step in steps) == pytest.approx(-10 * 20 / 3600, rel=0.02)
    assert [step.step for step in steps] == list(range(1, len(steps) + 1))
    assert (world.state(run), world.results(run), world.alarms) == ("completed", [], set())


def test_an_outage_in_a_rest_leaves_the_next_measurement_valid(bench):
    run = bench.begin(MEASURED)
    bench.restart("r", after_s=2)
    assert validity(bench, run) == [True]


def test_a_step_that_began_after_the_last_checkpoint_is_not_reported_as_good(bench):
    run = bench.begin(MEASURED)
    bench.before_polling = lambda: bench.current() and bench.kill("r")
    bench.run_until(lambda: not bench.agents)
    bench.before_polling = lambda: None
    bench.wait(5)
    bench.start("r")
    assert validity(bench, run) == [False]


def test_it_resumes_with_no_orchestrator(bench):
    bench.begin()
    bench.kill(SERVER)
    bench.restart("r")
    assert bench.current() == 0
    bench.wait(7)
    assert bench.current() == -10


def waits_for_an_operator(world, run, words):
    world.wait(20)
    assert (world.state(run), world.current()) == ("paused", 0)
    assert words in world.core.floor.alarms["r/1", "interrupted"].text
    world.do.resume(run)
    world.wait(2)
    assert (world.state(run), world.current()) == ("running", -10)


def test_a_long_outage_waits_for_an_operator(bench):
    run = bench.begin()
    bench.restart("r", after_s=RESUME_WITHIN_S + 1)
    waits_for_an_operator(bench, run, "the outage lasted")


def test_a_second_restart_does_not_hide_a_long_outage(bench):
    run = bench.begin()
    bench.bus.cut["r"] += 1
    bench.restart("r", after_s=RESUME_WITHIN_S + 1)
    bench.wait(2)
    bench.bus.cut["r"] -= 1
    bench.restart("r")
    waits_for_an_operator(bench, run, "the outage lasted")


def test_waiting_for_a_dead_instrument_counts_as_outage(bench):
    run = bench.begin()
    bench.benches["r"]["1"].silent = True
    bench.restart("r")
    bench.wait(RESUME_WITHIN_S + 1)
    bench.benches["r"]["1"].silent = False
    waits_for_an_operator(bench, run, "the outage lasted")


def test_a_cell_that_reads_differently_waits_for_an_operator(bench):
    run = bench.begin()
    bench.kill("r")
    bench.cell("r").soc -= 0.2
    bench.start("r")
    waits_for_an_operator(bench, run, "before the outage")


def test_a_clock_that_went_back_waits_for_an_operator(bench):
    run = bench.begin()
    bench.clocks["r"].epoch -= 3600
    bench.step()
    bench.kill("r")
    bench.clocks["r"].epoch -= 3600
    bench.start("r")
    waits_for_an_operator(bench, run, "the clock went back")


def test_a_pause_that_was_ordered_during_the_outage_comes_before_any_current(bench):
    run = bench.begin()
    bench.kill("r")
    bench.do.pause(run)
    bench.start("r")
    for _ in range(60):
        bench.step()
        assert bench.current() == 0


@pytest.mark.parametrize("clean", [False, True])
def test_unrecorded_current_is_a_deviation_where_there_is_no_watchdog(world, clean):
    world.add("r", watchdog=False)
    run = world.begin()
    if clean:
        world.agents["r"].rig.lane_of[world.channel()].shut_down()
        world.agents["r"].flush()
    world.restart("r", after_s=4)
    world.wait(3)
    assert world.current() == -10
    assert ["no watchdog" in event.text for event in world.events(run, "deviation")] == [True] * (not clean)


def newer(folder):
    with closing(sqlite3.connect(folder / "spool.db")) as database:
        database.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")


def change(statement):
    def damage(folder):
        with closing(sqlite3.connect(folder / "spool.db")) as database, database:
            database.execute(statement)

    return damage


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (newer, "upgrade cellrack"),
        (lambda folder: (folder / "spool.db").write_text("x" * 200), "not a cellrack data file"),
        (change("DROP TABLE checkpoints"), "cannot use"),
        (change("UPDATE checkpoints SET checkpoint = x'c1'"), "cannot read"),
        (change("UPDATE settings SET value = 'other' WHERE key = 'rack'"), "belongs to the rack"),
    ],
)
def test_outputs_go_off_even_if_the_spool_is_refused(bench, damage, words):
    bench.begin()
    bench.kill("r")
    damage(bench.folder / "r")
    before = {path: path.read_bytes() for path in (bench.folder / "r").iterdir()}
    assert bench.current() == -10
    with pytest.raises(InputError, match=words):
        bench.start("r")
    assert bench.current() == 0
    assert {path: path.read_bytes() for path in (bench.folder / "r").iterdir()} == before


def test_outputs_are_off_before_anything_is_restored(bench, monkeypatch):
    bench.begin()
    seen = []
    monkeypatch.setattr(Agent, "_restore", lambda _: seen.append(bench.current()))
    bench.restart("r")
    assert seen == [0]


def test_a_second_agent_on_the_same_folder_leaves_the_cells_alone(bench):
    bench.begin()
    with pytest.raises(InputError, match="in use"):
        bench.start("r")
    assert bench.current() == -10


def restart(lab):
    agent = lab.agents.pop("r")
    agent.abandon()
    lab.core.receive(agent.goodbye)
    return lab.add_rack(agent.rack)


def test_a_fast_simulated_rack_keeps_its_cell_and_its_counters(lab):
    lab.rack(speed=2000)
    charge = {"charge": "25 A", "limit": "4.2 V", "until": "current <= 1 A"}
    (run,) = lab.submit([charge, {"discharge": "C/3", "until": "voltage <= 3 V"}])
    lab.run_until(lambda: lab.channel().status().current < 0 and lab.channel().status().voltage < 3.7)
    restart(lab)
    lab.finish(within_s=15)
    assert len(lab.events(run, "gap")) == 1
    assert -sum(min(step.charge_ah, 0) for step in lab.steps(run)) == pytest.approx(usable_ah(BEV), rel=1e-4)


def test_a_restarted_fast_rack_takes_its_next_run_at_once(lab):
    lab.rack()
    (first,) = lab.submit(["Discharge at 50 A for 10 minutes"])
    lab.finish()
    restart(lab)
    (second,) = lab.submit(["Rest for 1 minute"])
    lab.finish(within_s=3)
    assert lab.view(first).state == lab.view(second).state == "completed"


@pytest.mark.parametrize("down_at_s", [2, 12])
def test_no_abuse_step_begins_or_goes_on_by_itself_after_an_outage(lab, down_at_s):
    lab.rack(speed=1, cycler={"settings": {"short_circuit": "50 mohm"}})
    short = {"limits": {"max_discharge": "10 kA"}, "steps": [{"rest": "20 s", "outputs": ["contactor"]}]}
    (run,) = lab.submit([{"arm": "It will be shorted"}, {"rest": "10 s"}, short, {"rest": "5 s"}])
    lab.run_until(lambda: lab.view(run).prompt)
    prompts.arm(lab.core.ledger, "engineer", lab.core.floor.runs[run], lab.view(run).name)
    lab.wait(down_at_s)
    restart(lab)
    for _ in range(30):
        lab.wait(1)
        assert lab.driver().cycler("1").read().current == 0
    made_safe = any("made safe" in event.text for event in lab.events(run, "deviation"))
    assert lab.view(run).state == ("completed" if made_safe else "paused")


def test_an_arming_that_crosses_an_outage_waits_for_an_operator(lab):
    lab.rack(speed=1)
    short = {"limits": {"max_discharge": "10 kA"}, "steps": [{"rest": "20 s", "outputs": ["contactor"]}]}
    (run,) = lab.submit([{"arm": "It will be shorted"}, short])
    lab.run_until(lambda: lab.view(run).prompt)
    prompts.arm(lab.core.ledger, "engineer", lab.core.floor.runs[run], lab.view(run).name)
    restart(lab)
    lab.wait(10)
    assert (lab.view(run).state, lab.alarms) == ("paused", {("r/1", "interrupted")})
    assert not lab.samples(run)["current"].any()
