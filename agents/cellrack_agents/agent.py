"""The agent's logic. It has no threads, sockets or clock of its own, so a whole lab can be simulated around it."""

import logging
import secrets
import sqlite3
from collections import deque
from functools import partial
from math import inf
from pathlib import Path

from cellrack_agents.allegiance import Allegiance
from cellrack_agents.library import Library
from cellrack_agents.outbox import Outbox, batches
from cellrack_agents.rig import Rig
from cellrack_agents.spool import Spool
from cellrack_agents.uplink import WINDOW, Uplink
from cellrack_schemas import messages
from cellrack_schemas.clock import Clock
from cellrack_schemas.errors import InputError
from cellrack_schemas.messages import HEARTBEAT_S, SILENT_AFTER_S, Heartbeat, Offline, Orders, ProgramPart, Unusable
from cellrack_schemas.rack import Rack
from cellrack_schemas.topics import Dropped, Packet

FLUSH_S = 0.5
SHORTEST_BEAT_S = 0.02
SPOOL_WARNING = 0.8
DISK_WARNING_BYTES = 500_000_000
DISK_RESERVE_BYTES = 50_000_000

log = logging.getLogger(__name__)


class Agent:
    """Its owner works the lanes, hands it what arrives, and sends what `poll` returns."""

    def __init__(
        self, rack: Rack, folder: Path, data: Path, clock: Clock, name: str | None = None, durable: bool = True
    ) -> None:
        self.id = name or secrets.token_hex(8)
        self.rack = rack
        self.outbox = Outbox(clock)
        self.rig = Rig(rack, folder, self.outbox)
        self.spool = Spool(data, self.id, durable)
        self.dropped = Dropped()
        self._clock = clock
        self._started = clock.now()
        self._library = Library(self.spool)
        self._uplink = Uplink(self.spool)
        self._allegiance = Allegiance(self.spool, self.id, clock.now())
        self._identities: tuple[str, ...] | None = None
        self._send_inventory = self._resuming_allowed = False
        self._flushed_at = self._beat_at = -inf
        self._beat_soon = True
        self._halt = 0
        self._storage_error = self._full = ""
        self._problems: dict[str, str] = {}
        self._questions: deque[tuple[int, int]] = deque()
        self._spooled_questions = self._answered = 0
        try:
            self._restore()
        except BaseException:
            self.spool.close()
            raise
        if self.rig.simulation and rack.speed > 1:
            self.rig.simulation.held = self._clock_is_held

    def _restore(self) -> None:
        known = self.spool.settings.get("rack", self.rack.name)
        if known != self.rack.name:
            raise InputError(f"this data folder belongs to the rack '{known}'; give '{self.rack.name}' one of its own")
        self.spool.remember(rack=self.rack.name)
        saved = self.spool.checkpoints()
        try:
            for climate in self.rig.climates.values():
                if climate.key in saved:
                    climate.restore(saved[climate.key])
            for channel in self.rig.channels.values():
                if channel.key in saved:
                    channel.restore(saved[channel.key], self._library.get)
        except (Unusable, ValueError) as error:
            raise InputError(f"the spool holds a run that this cellrack cannot read ({error}); upgrade it") from None

    def _clock_is_held(self) -> bool:
        """A fast clock waits for the orchestrator's answers, and for it to keep up, as long as it is there."""
        behind = self.spool.count > WINDOW or len(self.outbox.harvests) > 4 * WINDOW + len(self.rig.channels)
        return (behind or self.outbox.asked > self._answered) and self._allegiance.alive(self._clock.now())

    @property
    def goodbye(self) -> Packet:
        return Packet.of(self.rack.name, Offline(agent=self.id))

    def connected(self) -> None:
        self._uplink.start_over()
        self._beat_soon = True

    def receive(self, packet: Packet) -> None:
        try:
            message = messages.decode(messages.DOWN.get(packet.kind), packet.payload)
            if isinstance(message, ProgramPart):
                self._library.add(message, {channel.order.program for channel in self.rig.channels.values()})
            elif isinstance(message, Orders):
                self._obey(message)
        except Unusable as reason:
            self.dropped.note(str(reason), packet)
        except sqlite3.Error as error:
            self._storage_error = str(error)

    def _obey(self, orders: Orders) -> None:
        now, rig = self._clock.now(), self.rig
        committed = orders.lab != self._allegiance.lab and (
            self.spool.count > 0 or any(channel.activity != "idle" for channel in rig.channels.values())
        )
        if self._allegiance.admit(orders, now, committed):
            self.connected()
            for channel in rig.channels.values():
                rig.lane_of[channel].post(None, channel.retell)
        if orders.halt and orders.halt != self._halt:
            self._halt, self._beat_soon = orders.halt, True
            self._pause_all("everything was stopped")
        self._send_inventory |= orders.want_inventory
        for name, reading in orders.air.items():
            if name in rig.remote_air:
                rig.remote_air[name].update(*reading)
        for change in orders.chambers:
            if climate := rig.climates.get(change.chamber):
                rig.lane_of[climate].post(climate, partial(climate.obey, change))
        for order in orders.channels:
            self._pass_on(order)
        if orders.acks:
            self._uplink.acknowledge(orders.acks, now)
            while self._questions and self._questions[0][0] <= orders.acks.get(self.id, 0):
                self._answered = self._questions.popleft()[1]
            if rig.simulation:
                rig.simulation.post(None, lambda: None)
        if orders.informed:
            self._allow_resuming()

    def _pass_on(self, order: messages.ChannelOrder) -> None:
        channel = self.rig.channels.get(order.channel)
        if channel is None or order.serial <= channel.order.serial:
            return
        program = self._library.get(order.program) if order.state else None
        if order.state and not program:
            # The next heartbeat shows that it is missing, and both come again.
            return
        if self._full and not order.stop:
            order = order.model_copy(update={"hold": self._full})
        self.rig.lane_of[channel].post(channel, partial(channel.obey, order, program))

    def _pause_all(self, reason: str) -> None:
        for channel in self.rig.channels.values():
            if channel.activity != "idle":
                self.rig.lane_of[channel].post(channel, partial(channel.pause, reason))

    def _allow_resuming(self) -> None:
        if not self._resuming_allowed:
            self._resuming_allowed = True
            for channel in self.rig.channels.values():
                self.rig.lane_of[channel].post(channel, channel.allow_resuming)

    def poll(self) -> list[Packet]:
        """Call at least every 0.1 s, after `receive`, and when the outbox wakes."""
        now = self._clock.now()
        sending: list[messages.Message] = []
        self._beat_soon |= self.outbox.prompt
        beat = now - self._beat_at >= (SHORTEST_BEAT_S if self._beat_soon else HEARTBEAT_S)
        if beat:
            # Before the flush: an operator who is waiting for an output to go off need not wait for the disk too.
            sending.append(self._heartbeat(now))
        if self._send_inventory:
            self._send_inventory = False
            sending.append(self._inventory)
        if self.outbox.prompt or now - self._flushed_at >= FLUSH_S:
            self.flush()
        if now - self._started > SILENT_AFTER_S:
            self._allow_resuming()
        if self._allegiance.alive(now):
            sending += self._uplink.due(self._allegiance.master, now)
        return [Packet.of(self.rack.name, message) for message in sending]

    def flush(self) -> None:
        outbox = self.outbox
        outbox.prompt, self._flushed_at = False, self._clock.now()
        harvests = [outbox.harvests.popleft() for _ in range(len(outbox.harvests))]
        try:
            if harvests:
                self.spool.append(batches(harvests), {harvest.key: harvest.checkpoint for harvest in harvests})
                self._storage_error = ""
            if self._allegiance.mark - int(self.spool.settings.get("mark", 0)) >= 100:
                self.spool.remember(mark=self._allegiance.mark)
        except sqlite3.Error as error:
            # Nothing is given up: it waits in memory, and the runs are paused so that little more comes.
            if not self._storage_error:
                log.error("cannot write the spool: %s", error)
            self._storage_error = str(error)
            latest = {harvest.key: harvest for harvest in harvests}
            kept = [h for h in harvests if h.samples or h.steps or h.events or h is latest[h.key]]
            outbox.harvests.extendleft(reversed(kept))
        else:
            if asked := sum(harvest.asks for harvest in harvests):
                self._spooled_questions += asked
                self._questions.append((self.spool.sequence, self._spooled_questions))
        self._watch_storage()

    def _watch_storage(self) -> None:
        used, limit, free = self.spool.bytes, self.rack.spool_limit_mb * 1e6, self.spool.free_bytes()
        state = f"the spool holds {used / 1e6:.1f} of {limit / 1e6:g} MB, and {free / 1e6:.0f} MB of disk are free"
        full = ""
        if self._storage_error:
            full = f"the spool cannot be written: {self._storage_error}"
        elif used >= limit or free < DISK_RESERVE_BYTES:
            full = f"the spool is full: {state}"
        if full and not self._full:
            self._pause_all(full)
        self._full = full
        filling = used >= SPOOL_WARNING * limit or free < DISK_WARNING_BYTES
        self._problems = {"spool full": full} if full else {"spool filling": state} if filling else {}

    def _heartbeat(self, now: float) -> Heartbeat:
        rig, allegiance = self.rig, self._allegiance
        self._beat_at, self._beat_soon = now, False
        if self._identities != (identities := rig.identities()):
            self._identities, self._inventory = identities, rig.inventory(self.id)
        problems = self._problems | {f"logger {name}": s.fault for name, s in rig.scanners.items() if s.fault}
        if rival := allegiance.problem(now):
            problems["two orchestrators"] = rival
        return Heartbeat.model_construct(
            agent=self.id,
            spool=self.spool.settings["id"],
            beat=allegiance.next_beat(now),
            unix=self._clock.unix(),
            inventory=self._inventory.digest,
            master=allegiance.master,
            lab=allegiance.lab,
            mark=allegiance.mark,
            halted=self._halt,
            programs=self.spool.programs,
            channels=[channel.status() for channel in rig.channels.values()],
            chambers=[climate.status() for climate in rig.climates.values()],
            backlog=self.spool.count,
            spool_bytes=self.spool.bytes,
            spool_limit_bytes=int(self.rack.spool_limit_mb * 1e6),
            problems=problems,
            dropped=dict(self.dropped),
        )

    def close(self) -> None:
        """After the lanes have shut down."""
        self.flush()
        self.spool.close()
        self.rig.close()
