"""Orders that are late, repeated, or cross a fault."""

import pytest

from cellrack_agents.lane import Lane
from support.simulation.bus import SERVER
from support.simulation.hardware import RESUME_WITHIN_S


def deafen(world):
    """The racks are heard, and hear nothing."""
    world.bus.tap = lambda sender, packet: None if sender == SERVER else packet


def listen(world):
    world.bus.tap = lambda sender, packet: packet


def test_a_resume_does_not_answer_a_fault_that_came_after_it(bench):
    run = bench.begin()
    deafen(bench)
    bench.do.pause(run)
    bench.do.resume(run)
    bench.step()
    bench.cycler("r").inject("gain")
    bench.wait(8)
    listen(bench)
    for _ in range(40):
        bench.step()
        assert bench.current() == 0
    bench.cycler("r").repair()
    bench.do.resume(run)
    bench.wait(2)
    assert bench.current() == -10


def test_a_resume_does_not_outlast_a_long_outage(bench):
    run = bench.begin()
    bench.do.pause(run)
    bench.wait(2)
    bench.do.resume(run)
    bench.restart("r", after_s=RESUME_WITHIN_S + 5)
    bench.wait(10)
    assert (bench.state(run), bench.current()) == ("paused", 0)


def test_a_skip_that_crosses_a_fault_skips_nothing(bench):
    run = bench.begin(["Discharge at 10 A for 1 hour", "Charge at 5 A for 1 hour"])
    bench.wait(1)
    deafen(bench)
    bench.do.skip(run)
    bench.cycler("r").inject("thermocouple-open")
    bench.wait(3)
    bench.cycler("r").repair()
    listen(bench)
    bench.wait(3)
    bench.do.resume(run)
    bench.wait(2)
    assert bench.current() == -10


def test_a_release_that_crosses_a_fault_waits_for_the_resume(bench):
    run = bench.begin([{"rest": "3 s"}, {"chamber": "26 degC"}, "Discharge at 10 A for 1 hour"])
    deafen(bench)
    bench.wait(3)
    bench.cycler("r").inject("thermocouple-open")
    bench.wait(2)
    bench.cycler("r").repair()
    listen(bench)
    bench.wait(5)
    assert (bench.state(run), bench.current()) == ("paused", 0)
    bench.do.resume(run)
    bench.wait(2)
    assert bench.current() == -10


def test_a_stop_is_confirmed_within_a_few_turns_of_the_loop(bench):
    bench.begin(cells="AB")
    bench.do.stop_all()
    assert bench.do.stopped().unconfirmed == ["r"]
    for _ in range(3):
        bench.step(0.021)
    assert (bench.do.stopped().confirmed, bench.current(), bench.current(port="2")) == (["r"], 0, 0)


def test_a_stop_is_not_confirmed_for_a_cycler_that_is_silent(bench):
    bench.begin()
    bench.benches["r"]["2"].silent = True
    bench.do.stop_all()
    bench.wait(3)
    assert (bench.do.stopped().unconfirmed, bench.current()) == (["r"], 0)


def test_a_stop_overtakes_a_start_that_waits_in_a_busy_lane(bench, monkeypatch):
    bench.wait(4)
    with monkeypatch.context() as busy:
        busy.setattr(bench.agents["r"].rig.lane_of[bench.channel()], "work", lambda: 1.0)
        bench.submit(["Discharge at 10 A for 1 hour"])
        bench.run_until(lambda: bench.core.ledger.tickets)
        bench.wait(1)
        bench.protect(SERVER, +1)
        bench.do.stop_all()
        bench.wait(2)
        assert bench.do.stopped().unconfirmed == ["r"]
    bench.wait(1)
    assert (bench.do.stopped().confirmed, bench.current()) == (["r"], 0)


def test_an_old_stop_does_not_strike_again_when_the_agent_restarts(bench):
    bench.wait(3)
    bench.do.stop_all()
    bench.wait(2)
    run = bench.begin()
    bench.restart("r")
    bench.wait(5)
    assert (bench.state(run), bench.current()) == ("running", -10)


@pytest.mark.parametrize("server_restarts", [False, True])
def test_a_rack_that_was_cut_off_stops_when_it_is_back(bench, server_restarts):
    run = bench.begin()
    bench.bus.cut["r"] += 1
    bench.do.stop_all()
    bench.wait(60)
    assert (bench.do.stopped().unconfirmed, bench.current()) == (["r"], -10)
    if server_restarts:
        bench.restart(SERVER)
    bench.bus.cut["r"] -= 1
    bench.wait(3)
    assert (bench.state(run), bench.current()) == ("paused", 0)


def test_old_orders_are_refused_also_after_a_restart(bench):
    heard = []
    bench.bus.tap = lambda sender, packet: (sender == SERVER and heard.append(packet)) or packet
    run = bench.begin()
    bench.do.abort(run)
    bench.finish()
    listen(bench)
    for reason in ("stale", "for another agent"):
        bench.wait(20)
        for packet in heard:
            bench.agents["r"].receive(packet)
        bench.step()
        assert bench.channel().activity == "idle"
        assert bench.agents["r"].dropped[reason] >= len(heard) - 2
        bench.restart("r")


def test_a_new_orchestrator_is_not_mistaken_for_an_order_that_waits_in_a_lane(bench, monkeypatch):
    run = bench.begin()
    with monkeypatch.context() as busy:
        busy.setattr(Lane, "work", lambda lane: 1.0)
        bench.do.pause(run)
        bench.wait(1)
        bench.restart(SERVER)
        bench.do.abort(run)
        bench.wait(6)
    bench.finish(within_s=5)
    assert bench.state(run) == "aborted"


def test_a_resume_that_was_never_delivered_does_not_answer_a_fault_after_a_restart(bench):
    run = bench.begin()
    bench.do.pause(run)
    bench.wait(2)
    deafen(bench)
    bench.do.resume(run)
    bench.cycler("r").inject("thermocouple-open")
    bench.wait(3)
    bench.cycler("r").repair()
    bench.restart(SERVER)
    listen(bench)
    bench.wait(15)
    assert (bench.state(run), bench.current()) == ("paused", 0)
