"""The agent as a process: a thread for each lane, and an event loop for the spool and the broker."""

import asyncio
import gc
import logging
import sys
import threading
import time
from contextlib import suppress

from cellrack_agents.agent import SHORTEST_BEAT_S, Agent
from cellrack_schemas.broker import Broker
from cellrack_schemas.link import Link
from cellrack_schemas.topics import Packet

OFF_WITHIN_S = 10.0
# How long the event loop can keep a lane from a step boundary.
THREAD_SWITCH_S = 0.0005

log = logging.getLogger(__name__)


async def serve(agent: Agent, broker: Broker, stop: asyncio.Event) -> None:
    """Run until `stop` is set. However this ends, every output is switched off."""
    loop, wake = asyncio.get_running_loop(), asyncio.Event()
    threads = [threading.Thread(target=lane.run, name="lane", daemon=True) for lane in agent.rig.lanes]

    def wake_from_a_lane() -> None:
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(wake.set)

    def receive(packet: Packet) -> None:
        agent.receive(packet)
        wake.set()

    agent.outbox.wake = wake_from_a_lane
    sys.setswitchinterval(THREAD_SWITCH_S)
    gc.freeze()
    connection = None
    try:
        for thread in threads:
            thread.start()
        link = Link(broker, agent.rack.name, "up", will=agent.goodbye)
        connection = asyncio.create_task(link.serve(receive, agent.connected))
        while not stop.is_set():
            if connection.done():
                connection.result()
            if not all(thread.is_alive() for thread in threads):
                raise RuntimeError("a lane has died")
            wake.clear()
            link.send(agent.poll())
            timer = loop.call_later(2 * SHORTEST_BEAT_S, wake.set)
            await wake.wait()
            timer.cancel()
    finally:
        _stop_lanes(agent, threads)
        if connection:
            agent.flush()
            link.send([*agent.poll(), agent.goodbye])
            await asyncio.sleep(0.1)
            connection.cancel()
            await asyncio.gather(connection, return_exceptions=True)
        agent.close()


def _stop_lanes(agent: Agent, threads: list[threading.Thread]) -> None:
    for lane in agent.rig.lanes:
        lane.stop()
    deadline = time.monotonic() + OFF_WITHIN_S
    for thread in threads:
        if thread.is_alive():
            thread.join(max(0.0, deadline - time.monotonic()))
    for name, channel in agent.rig.channels.items():
        if not channel.wiring.output.is_off:
            log.critical("channel %s could not be confirmed off; check it by hand", name)
