"""A channel goes safe with a named alarm, and its neighbours carry on."""

import numpy as np
import pytest

from cellrack_agents import climate, rig
from cellrack_procedures.flow import Flow
from cellrack_schemas.control import Mode, Setpoint
from support.simulation.hardware import PERIOD_S, POLL_S, WATCHDOG_S
from support.simulation.world import STEP_S, TINY

BY_HAND = Setpoint(Mode.CURRENT, 30.0, 0.0, 5.0, 50.0, 50.0)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    ("kind", "alarm", "within_s"),
    [
        ("nonsense", "instrument", PERIOD_S),
        ("thermocouple-open", "thermocouple", POLL_S + PERIOD_S),
        ("gain", "current not following", 5 + 2 * PERIOD_S),
    ],
)
def test_a_fault_pauses_its_channel_alone(world, real, kind, alarm, within_s):
    world.add("r", channels=2, real=real)
    faulty, healthy = world.begin(cells="AB")
    world.cycler("r").inject(kind)
    world.wait(within_s)
    assert (world.current(), world.current(port="2")) == (0, -10)
    world.wait(2)
    assert ("r/1", alarm) in world.alarms
    assert {source for source, _ in world.alarms} == {"r/1"}
    world.cycler("r").repair()
    world.wait(5)
    assert (world.state(faulty), world.state(healthy), world.current()) == ("paused", "running", 0)
    world.do.resume(faulty)
    world.wait(2)
    assert world.current() == -10
    assert np.abs(world.samples(faulty)["current"]).max() == 10


def test_a_silent_cycler_is_left_to_its_watchdog_and_an_abort_says_so(bench):
    run, _ = bench.begin(cells="AB")
    bench.benches["r"]["1"].silent = True
    bench.do.abort(run)
    bench.wait(WATCHDOG_S + STEP_S)
    assert (bench.state(run), bench.current(), bench.current(port="2")) == ("aborted", 0, -10)
    assert ("r/1", "output not off") in bench.alarms


def test_it_keeps_trying_to_switch_off(world):
    world.add("r", watchdog=False)
    world.begin()
    world.benches["r"]["1"].silent = True
    world.wait(20)
    assert world.current() == -10
    assert world.alarms == {("r/1", "instrument"), ("r/1", "output not off")}
    world.benches["r"]["1"].silent = False
    world.wait(3)
    assert world.current() == 0


def test_current_is_not_integrated_across_a_reading_that_is_far_too_late(world):
    world.add("r", watchdog=False)
    run = world.begin()
    world.step(60)
    world.wait(8)
    assert (world.state(run), world.current()) == ("paused", 0)
    assert ("r/1", "instrument") in world.alarms
    assert world.steps(run)[0].duration_s < 3
    assert world.events(run, "gap")[0].data["duration_s"] >= 60


def test_a_stale_thermocouple_stops_the_channel(bench):
    bench.begin()
    bench.benches["r"]["logger"].silent = True
    bench.wait(5 + PERIOD_S)
    assert bench.current() == 0
    bench.wait(2)
    assert bench.alarms == {("r/1", "thermocouple"), ("r", "logger logger")}


def test_a_fault_that_lasts_refuses_a_resume(bench):
    run = bench.begin()
    bench.cycler("r").inject("thermocouple-open")
    bench.until_state(run, "paused")
    bench.do.resume(run)
    for _ in range(20):
        bench.step()
        assert bench.current() == 0
    assert bench.state(run) == "paused"


def test_a_fault_before_a_steps_first_reading_makes_it_invalid(bench):
    steps = [{"rest": "3 s"}, {"discharge": "10 A", "for": "5 s", "as": "d"}]
    run = bench.begin([*steps, {"result": "taken", "value": "d.discharged", "unit": "Ah"}])
    supply = bench.benches["r"]["1"]
    apply = supply.apply

    def last_words(setpoint):
        apply(setpoint)
        supply.silent, supply.apply = True, apply

    supply.apply = last_words
    bench.until_state(run, "paused")
    supply.silent = False
    bench.wait(4)
    bench.do.resume(run)
    bench.finish()
    assert (bench.state(run), bench.results(run)) == ("completed", [])


@pytest.mark.parametrize(("kind", "within_s"), [("silent", 32), ("nonsense", 32), ("drifting", 30), ("stuck", 62)])
@pytest.mark.parametrize("real", [True, False])
def test_a_faulty_chamber_pauses_its_runs(world, monkeypatch, real, kind, within_s):
    monkeypatch.setattr(climate, "STUCK_AFTER_S", 50.0)
    monkeypatch.setattr(climate, "SIMULATED_POLL_S", 1.0)
    world.add("r", real=real)
    run = world.begin([{"rest": "3 s"}, {"chamber": "35 degC"}, "Discharge at 10 A for 1 hour"])
    world.driver("chamber").inject(kind, -1.0)
    world.wait(within_s + 4)
    assert (world.state(run), world.current()) == ("paused", 0)
    assert world.alarms == {("r/1", "chamber"), ("r/chamber", "chamber")}
    samples = world.samples(run)
    assert max(np.nanmax(samples["ambient"]), samples["temperature"].max()) < 40


def test_a_chamber_that_is_slower_than_its_ramp_is_not_drifting(bench):
    run = bench.begin([{"chamber": "80 degC", "ramp": "600 K/min"}, {"rest": "40 s"}])
    bench.finish()
    assert (bench.state(run), bench.alarms) == ("completed", set())


@pytest.mark.parametrize("phase", ["waiting", "paused", "ended"])
def test_a_loaded_cell_is_guarded_between_steps_and_runs(world, phase):
    world.add("r", operator="human")
    world.run_until(lambda: world.core.floor.slots)
    (run,) = world.submit([{"rest": "2 s"}, {"prompt": "Look at the cell"}], cell=TINY)
    world.wait(3)
    world.do.load("A1")
    world.until_state(run, "waiting")
    if phase != "waiting":
        (world.do.pause if phase == "paused" else world.do.abort)(run)
    world.wait(2)
    world.driver("chamber").inject("drifting", 30.0)
    world.wait(4)
    assert ("r/1", "over-temperature") in world.alarms


@pytest.mark.parametrize("action", ["pause", "abort"])
def test_an_output_that_is_switched_on_by_hand_is_switched_off_again(world, action):
    world.add("r", operator="human")
    world.run_until(lambda: world.core.floor.slots)
    (run,) = world.submit(["Rest for 1 hour"])
    world.wait(3)
    world.do.load("A1")
    world.until_state(run, "running")
    getattr(world.do, action)(run)
    world.wait(2)
    holder = world.benches["r"]["1"].holder
    holder.prepare(None)
    holder.apply(BY_HAND)
    world.wait(8)
    assert world.current() == 0
    assert ("r/1", "current not following") in world.alarms


def test_an_alarm_belongs_to_its_channel_and_stays_until_it_is_acknowledged(bench):
    faulty, healthy = bench.begin(["Discharge at 10 A for 15 seconds"], cells="AB")
    bench.cycler("r").inject("thermocouple-open")
    bench.until_state(faulty, "paused")
    bench.cycler("r").repair()
    bench.wait(2)
    bench.do.resume(faulty)
    bench.finish()
    bench.restart("server")
    bench.wait(10)
    assert (bench.state(healthy), bench.alarms) == ("completed", {("r/1", "thermocouple")})
    bench.acknowledge()
    bench.wait(5)
    assert not bench.alarms


def test_a_driver_with_a_bug_raises_one_alarm_and_spares_its_neighbour(bench, caplog):
    run, _ = bench.begin(cells="AB")
    bench.benches["r"]["1"].answer = lambda: 1 / 0
    bench.wait(20)
    assert (bench.state(run), bench.current(port="2")) == ("failed", -10)
    assert [event.data["name"] for event in bench.events(run, "alarm")] == ["output not off", "internal error"]
    assert len(caplog.records) <= 2


def test_a_driver_that_hangs_is_reported(bench):
    lane = bench.agents["r"].rig.lane_of[bench.channel()]
    lane.turned_at = bench.now() - rig.HUNG_AFTER_S
    bench.wait(3)
    assert bench.alarms == {("r", "driver 1")}


def test_the_orchestrator_stops_a_step_that_its_agent_does_not_end(bench, monkeypatch):
    monkeypatch.setattr(Flow, "first_to_hold", lambda *_, **__: None)
    run = bench.begin([{"discharge": "10 A", "for": "5 s", "log": {"every": "1 s"}}])
    bench.finish(within_s=10)
    assert (bench.state(run), bench.current(), bench.alarms) == ("failed", 0, {("r/1", "overrun")})


def test_the_orchestrator_stops_a_channel_whose_guard_misses_a_limit(bench, monkeypatch):
    monkeypatch.setattr("cellrack_agents.guard.Guard.check", lambda *_, **__: None)
    bench.cycler("r").inject("bounds-ignored")
    run = bench.begin([{"charge": "10 A", "limit": "4.2 V", "for": "1 min"}], cell=TINY)
    bench.finish(within_s=15)
    assert (bench.state(run), bench.current(), bench.alarms) == ("failed", 0, {("r/1", "overrun")})


@pytest.mark.parametrize(
    "steps",
    [
        [{"discharge": "5 A", "until": "charge >= 0.01 Ah or energy >= 1 Wh"}],
        [{"for": "7 s", "repeat": 99, "steps": ["Charge at 1 A for 3 seconds", "Rest for 1 second"]}],
        [{"until": "voltage <= 3.3 V", "steps": ["Discharge at 5 A for 1 minute"]}, "Rest for 5 seconds"],
        [{"hold": "3.7 V", "until": "current <= 0.05 A"}],
    ],
)
def test_pauses_and_outages_are_no_overrun(bench, steps):
    run = bench.begin(steps, cell=TINY)
    bench.do.pause(run)
    bench.wait(12)
    bench.do.resume(run)
    bench.wait(1)
    bench.restart("r", after_s=1)
    bench.restart("server")
    bench.finish()
    assert (bench.state(run), bench.alarms) == ("completed", set())
