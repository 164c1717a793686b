"""The agent's logic. It has no threads, sockets or clock of its own, so a whole lab can be simulated around it."""

import logging
import secrets
import sqlite3
from collections import deque
from contextlib import ExitStack
from functools import partial
from math import inf
from pathlib import Path

from cellrack_agents.allegiance import Allegiance
from cellrack_agents.climate import Climate
from cellrack_agents.keeper import Keeper
from cellrack_agents.library import Library
from cellrack_agents.outbox import Outbox
from cellrack_agents.rig import Rig, claim_cyclers
from cellrack_agents.spool import FILE_NAME, MIGRATIONS, Spool
from cellrack_agents.uplink import WINDOW, Uplink
from cellrack_schemas import messages
from cellrack_schemas.clock import Clock
from cellrack_schemas.errors import InputError
from cellrack_schemas.messages import HEARTBEAT_S, SILENT_AFTER_S, Heartbeat, Offline, Orders, ProgramPart, Unusable
from cellrack_schemas.rack import Rack
from cellrack_schemas.storage import InUse, claim
from cellrack_schemas.topics import Dropped, Packet

FLUSH_S = 0.5
SHORTEST_BEAT_S = 0.02
MARKS_UNSAVED = 100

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
        self.dropped = Dropped()
        self._clock = clock
        self._identities: tuple[str, ...] | None = None
        self._send_inventory = self._resuming_allowed = False
        self._flushed_at = self._beat_at = -inf
        self._beat_soon = True
        with ExitStack() as stack:
            stack.callback(self.rig.close)
            self._take_over(data, stack)
            try:
                self.spool = Spool(data, self.id, durable)
                stack.callback(self.spool.close)
                self._library = Library(self.spool)
                self._restore()
            except sqlite3.Error as error:
                raise InputError(f"cannot use '{data / FILE_NAME}': {error}") from None
            if len(messages.encode(self.rig.inventory(self.id))) > 0.95 * messages.MAX_BYTES:
                raise InputError("this rack has too many channels for one agent; split it into several racks")
            self.rig.first_scan()
            self._resources = stack.pop_all()
        self._started = clock.now()
        self._keeper = Keeper(self.spool, self.outbox, rack.spool_limit_mb)
        self._uplink = Uplink(self.spool)
        self._allegiance = Allegiance(self.spool, self.id, clock.now())
        self._halted = int(self.spool.settings.get("halted", 0))
        self._halts = deque([self._halted], maxlen=16)
        if self.rig.simulation and rack.speed > 1:
            self.rig.simulation.held = self._clock_is_held

    def _take_over(self, data: Path, stack: ExitStack) -> None:
        """Outputs go off before the spool is opened, and even if it is refused; but not under a live agent."""
        refusal = None
        try:
            stack.callback(claim(data / FILE_NAME, MIGRATIONS).close)
        except InUse:
            raise
        except InputError as error:
            refusal = error
        if lock := claim_cyclers(self.rack):
            stack.callback(lock.close)
        self.rig.switch_off()
        if refusal:
            raise refusal

    def _restore(self) -> None:
        known = self.spool.settings.get("rack")
        if known not in (None, self.rack.name):
            raise InputError(f"this data folder belongs to the rack '{known}'; give '{self.rack.name}' one of its own")
        if not known:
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
        return (behind or self.outbox.asked > self._keeper.answered) and self._allegiance.alive(self._clock.now())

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
            self._keeper.failed(error)
        except Exception as error:
            self.dropped.note("not understood", packet, error)

    def _obey(self, orders: Orders) -> None:
        now, rig = self._clock.now(), self.rig
        committed = orders.master != self._allegiance.master and (
            self.spool.count > 0 or any(channel.activity != "idle" for channel in rig.channels.values())
        )
        if self._allegiance.admit(orders, now, committed):
            self.connected()
            for channel in rig.channels.values():
                rig.lane_of[channel].post(None, channel.retell)
        if orders.halt and orders.halt not in self._halts:
            self._halts.append(orders.halt)
            for channel in rig.channels.values():
                rig.lane_of[channel].post(channel, partial(channel.halt, orders.halt))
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
            self._keeper.acknowledged(orders.acks.get(self.id, 0))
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
        if self._keeper.full and not order.stop:
            if order.state:
                # It comes again and again, and the run begins once there is room.
                return
            order = order.model_copy(update={"hold": self._keeper.full})
        self.rig.lane_of[channel].post(channel, partial(channel.obey, order, program))

    def _allow_resuming(self) -> None:
        if not self._resuming_allowed:
            self._resuming_allowed = True
            for channel in self.rig.channels.values():
                self.rig.lane_of[channel].post(channel, channel.allow_resuming)

    def poll(self) -> list[Packet]:
        """Call at least every 0.1 s, after `receive`, and when the outbox wakes."""
        now = self._clock.now()
        sending: list[messages.Message] = []
        if prompt := self.outbox.prompt:
            self.outbox.prompt, self._beat_soon = False, True
        if self._halted != (halt := self._halts[-1]) and all(c.halted == halt for c in self.rig.channels.values()):
            self._halted, self._beat_soon = halt, True
        if now - self._beat_at >= (SHORTEST_BEAT_S if self._beat_soon else HEARTBEAT_S):
            sending.append(self._heartbeat(now))
            if not self._allegiance.alive(now):
                self._cool_the_abandoned()
        if self._send_inventory:
            self._send_inventory = False
            sending.append(self._inventory)
        if prompt or now - self._flushed_at >= FLUSH_S:
            self.flush()
        if now - self._started > SILENT_AFTER_S:
            self._allow_resuming()
        if self._allegiance.alive(now):
            try:
                sending += self._uplink.due(self._allegiance.master, now)
            except sqlite3.Error as error:
                self._keeper.failed(error)
        return [Packet.of(self.rack.name, message) for message in sending]

    def _cool_the_abandoned(self) -> None:
        """A cell waits for the orchestrator at any temperature but one of abuse."""
        rig = self.rig
        for channel in rig.channels.values():
            air, spec = channel.wiring.air, channel.order.spec
            if spec and isinstance(air, Climate) and channel.activity != "running" and air.beyond(spec.temperature):
                reason = "the orchestrator could not be reached, so the chamber went back to room temperature"
                rig.lane_of[channel].post(channel, partial(channel.give_up_abuse, reason))
                rig.lane_of[air].post(air, air.return_to_room)

    def flush(self) -> None:
        self._flushed_at, was_full, mark = self._clock.now(), self._keeper.full, self._allegiance.mark
        saved = int(self.spool.settings.get("mark", 0))
        self._keeper.flush(halted=self._halted, mark=saved if 0 <= mark - saved < MARKS_UNSAVED else mark)
        if self._keeper.full and not was_full:
            log.warning("every run is paused: %s", self._keeper.full)
            # Idle channels too: the order to begin may be waiting in their lane.
            for channel in self.rig.channels.values():
                self.rig.lane_of[channel].post(channel, partial(channel.pause, self._keeper.full))

    def _heartbeat(self, now: float) -> Heartbeat:
        rig, allegiance = self.rig, self._allegiance
        self._beat_at, self._beat_soon = now, False
        if self._identities != (identities := rig.identities()):
            self._identities, self._inventory = identities, rig.inventory(self.id)
        problems = self._keeper.problems | rig.problems()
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
            halted=self._halted,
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
        self.abandon()

    def abandon(self) -> None:
        """Let go of the folder and the instruments, and write nothing more."""
        self._resources.close()
