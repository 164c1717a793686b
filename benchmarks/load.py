"""Stands in for agents: speaks their protocol for many racks of 256 channels, with noisy samples at 10 Hz.

    load.py PORT CHANNELS SECONDS paced|flat-out

It prints `ready` once every channel has a run, sends SECONDS of samples for each, and prints its figures as JSON when
all are acknowledged. Batches have the shape of a real agent's: half a second of every channel of one rack.
"""

import asyncio
import json
import sys
import time
import zlib
from pathlib import Path

import numpy as np

from cellrack_agents.agent import FLUSH_S
from cellrack_agents.outbox import Outbox
from cellrack_agents.rig import Rig
from cellrack_agents.sim.rack import simulated_rack
from cellrack_agents.uplink import RESEND_AFTER_S, WINDOW
from cellrack_schemas import messages
from cellrack_schemas.broker import Broker
from cellrack_schemas.clock import SystemClock
from cellrack_schemas.link import Link
from cellrack_schemas.messages import Batch, ChamberStatus, ChannelStatus, Contents, Heartbeat, Orders, Span
from cellrack_schemas.record import Event, EventKind
from cellrack_schemas.samples import COLUMNS
from cellrack_schemas.topics import Packet

RACK_SIZE = 256
RATE_HZ = 10
ROWS = round(RATE_HZ * FLUSH_S)
AMPERES = -1.0
STEPS = [{"discharge": f"{-AMPERES} A", "for": "10 h", "until": "voltage <= 3 V", "log": {"every": "0.1 s"}}]
STEP_NODE = 2


class Rack:
    def __init__(self, name: str, channels: int, port: int) -> None:
        self.name = name
        self.link = Link(Broker(url=f"mqtt://127.0.0.1:{port}"), name, "up")
        self.inventory = Rig(simulated_rack(name, channels), Path(), Outbox(SystemClock())).inventory(name)
        self.orders = {channel.name: (0, 0) for channel in self.inventory.channels}
        self.master = self.lab = ""
        self.beat = self.chamber = self.sent = self.acknowledged = self.batches = 0
        self.unacknowledged: dict[int, Packet] = {}
        self.progress_at = 0.0
        self.noise = np.random.default_rng(1)
        self.unix = time.time()

    @property
    def ready(self) -> bool:
        return all(ticket for _, ticket in self.orders.values()) and self.acknowledged == self.sent

    def heartbeat(self) -> Packet:
        self.beat += 1
        now = self.batches * FLUSH_S
        channels = [
            ChannelStatus(name, serial, ticket, "running" if ticket else "idle", True, not ticket, "",
                          3.6, AMPERES, 25.0, now, 1, 0, "Discharge")
            for name, (serial, ticket) in self.orders.items()
        ]  # fmt: skip
        beat = Heartbeat(
            agent=self.name, spool=self.name, beat=self.beat, unix=time.time(), inventory=self.inventory.digest,
            master=self.master, lab=self.lab, mark=0, channels=channels, backlog=self.sent - self.acknowledged,
            chambers=[ChamberStatus("chamber", self.chamber, 25.0, 25.0, "")],
        )  # fmt: skip
        return Packet.of(self.name, beat)

    def obey(self, orders: Orders) -> list[Packet]:
        self.master, self.lab = orders.master, orders.lab
        while self.acknowledged < orders.acks.get(self.name, 0):
            self.acknowledged, self.progress_at = self.acknowledged + 1, time.monotonic()
            del self.unacknowledged[self.acknowledged]
        self.chamber = max([self.chamber, *(order.serial for order in orders.chambers)])
        begun = [order.ticket for order in orders.channels if order.ticket != self.orders[order.channel][1]]
        self.orders |= {order.channel: (order.serial, order.ticket) for order in orders.channels}
        answers = [Packet.of(self.name, self.inventory)] if orders.want_inventory else []
        if events := [Event(run=ticket, kind=EventKind.STARTED, time=0, unix=self.unix) for ticket in begun if ticket]:
            answers.append(self._batch(Contents(events=events)))
        if time.monotonic() - self.progress_at > RESEND_AFTER_S:
            self.progress_at = time.monotonic()
            answers += self.unacknowledged.values()
        return answers

    def _batch(self, contents: Contents) -> Packet:
        self.sent += 1
        body = messages.encode(contents)
        batch = Batch(
            master=self.master, stream=self.name, sequence=self.sent, oldest=self.acknowledged + 1, contents=body,
            crc=zlib.crc32(body),
        )  # fmt: skip
        if not self.unacknowledged:
            self.progress_at = time.monotonic()
        self.unacknowledged[self.sent] = Packet.of(self.name, batch)
        return self.unacknowledged[self.sent]

    def samples(self) -> Packet:
        first, size = self.batches * ROWS, len(self.orders) * ROWS
        self.batches += 1
        noise = self.noise.normal(size=(5, size))
        seconds = np.tile(np.arange(first, first + ROWS) / RATE_HZ, len(self.orders)) + abs(noise[4]) / 2000
        values = {
            "time": seconds, "unix_offset": self.unix, "voltage": 3.6 - seconds / 1e5 + noise[0] / 5000,
            "current": AMPERES + noise[1] / 2000, "temperature": 26 + noise[2] / 20, "ambient": 25 + noise[3] / 20,
            "target": 25, "charge_ah": AMPERES * seconds / 3600, "energy_wh": AMPERES * seconds / 1000,
            "step": 1, "node": STEP_NODE, "cycle": 0,
        }  # fmt: skip
        columns = {name: np.broadcast_to(v, size).astype(f"<{COLUMNS[name]}").tobytes() for name, v in values.items()}
        spans = [Span(ticket, first, ROWS) for _, ticket in self.orders.values()]
        return self._batch(Contents.model_construct(spans=spans, columns=columns, steps=[], events=[]))


async def main(port: int, channels: int, seconds: float, paced: bool) -> None:
    sizes = [min(RACK_SIZE, channels - start) for start in range(0, channels, RACK_SIZE)]
    racks = {f"load-{number}": Rack(f"load-{number}", size, port) for number, size in enumerate(sizes)}
    answered = asyncio.Event()

    def receive(packet: Packet) -> None:
        if packet.kind == Orders.kind:
            rack = racks[packet.rack]
            rack.link.send(rack.obey(messages.decode(Orders, packet.payload)))
            answered.set()

    async def beat() -> None:
        while True:
            for rack in racks.values():
                rack.link.send([rack.heartbeat()])
                await asyncio.sleep(messages.HEARTBEAT_S / len(racks))

    tasks = [asyncio.create_task(job) for job in (beat(), *(rack.link.serve(receive) for rack in racks.values()))]
    while not all(rack.ready for rack in racks.values()):
        await asyncio.sleep(0.1)
    await asyncio.sleep(2 * messages.HEARTBEAT_S)
    print("ready", flush=True)
    began, total, backlog = time.monotonic(), round(seconds / FLUSH_S), []
    while not all(rack.batches == total and rack.ready for rack in racks.values()):
        elapsed, behind = time.monotonic() - began, 0
        for number, rack in enumerate(racks.values()):
            due = min(total, int(elapsed / FLUSH_S + number / len(racks))) if paced else total
            while rack.batches < due and rack.sent - rack.acknowledged < WINDOW:
                rack.link.send([rack.samples()])
            behind = max(behind, due - rack.batches + rack.sent - rack.acknowledged)
        backlog.append((elapsed, behind * FLUSH_S))
        answered.clear()
        timer = asyncio.get_running_loop().call_later(0.02, answered.set)
        await answered.wait()
        timer.cancel()
    took = time.monotonic() - began
    last_quarter = [behind for elapsed, behind in backlog if elapsed > 0.75 * took]
    figures = {"samples": channels * total * ROWS, "began": began, "seconds": took, "backlog_s": max(last_quarter)}
    print(json.dumps(figures), flush=True)
    await asyncio.gather(*tasks)


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), sys.argv[4] == "paced"))
