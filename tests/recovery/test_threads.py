"""The agent's own threads on the real clock, with a driver that never returns."""

import asyncio
import threading
import time

import pytest

from cellrack_agents import rig, service
from cellrack_agents.agent import Agent
from cellrack_orchestrator.broker import free_port
from cellrack_schemas.broker import Broker
from cellrack_schemas.clock import SystemClock
from cellrack_schemas.control import REST, Mode, Setpoint
from cellrack_schemas.errors import InputError
from support.simulation import hardware

RACK = hardware.rack_of("r", 2)


@pytest.fixture
def instruments(monkeypatch):
    bench = hardware.bench(RACK, time.perf_counter, watchdog=False)
    monkeypatch.setattr(rig, "build_instruments", lambda *_: bench)
    return bench


def switch_on(supply):
    supply.holder.prepare(None)
    supply.holder.apply(Setpoint(Mode.CURRENT, 1.0, 0.0, 5.0, 5.0, 5.0))


def test_at_the_start_a_slow_instrument_keeps_no_other_on(instruments, tmp_path):
    off, other_is_off = instruments["2"].off, threading.Event()
    waited = []
    instruments["1"].off = lambda: waited.append(other_is_off.wait(30))
    instruments["2"].off = lambda: (off(), other_is_off.set())
    switch_on(instruments["2"])
    Agent(RACK, tmp_path, tmp_path, SystemClock()).close()
    assert (waited, instruments["2"].holder.setpoint) == ([True], REST)


async def test_a_driver_that_hangs_holds_up_neither_the_exit_nor_another_output(
    instruments, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(service, "OFF_WITHIN_S", 2.0)
    monkeypatch.setattr(service.gc, "freeze", lambda: None)
    monkeypatch.setattr(service.sys, "setswitchinterval", lambda _: None)
    agent, stop = Agent(RACK, tmp_path, tmp_path, SystemClock()), asyncio.Event()
    loop, release, others = asyncio.get_running_loop(), threading.Event(), set(threading.enumerate())

    def hang():
        for port in "12":
            switch_on(instruments[port])
            agent.rig.channels[port].wiring.output.is_off = False
        loop.call_soon_threadsafe(stop.set)
        release.wait(100)

    instruments["1"].answer = hang
    try:
        await service.serve(agent, Broker(url=f"mqtt://127.0.0.1:{free_port()}"), stop)
        assert "channel 1 could not be confirmed off" in caplog.text
        assert instruments["2"].holder.setpoint == REST
    finally:
        del instruments["1"].answer
        release.set()
        for lane in set(threading.enumerate()) - others:
            if lane.name == "lane":
                lane.join()


def test_a_rack_that_no_message_can_describe_is_refused(instruments, tmp_path, monkeypatch):
    monkeypatch.setattr("cellrack_schemas.messages.MAX_BYTES", 500)
    with pytest.raises(InputError, match="too many channels"):
        Agent(RACK, tmp_path, tmp_path, SystemClock())
