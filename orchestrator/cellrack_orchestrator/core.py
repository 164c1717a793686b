"""The orchestrator's logic. It has no threads, sockets or clock of its own, so it also runs in a simulated lab."""

import logging
import re
import secrets
import sqlite3
from math import inf
from pathlib import Path

from cellrack_orchestrator.archive.writer import Archive
from cellrack_orchestrator.floor import Rack
from cellrack_orchestrator.gates import Gates
from cellrack_orchestrator.ingest import Ingest
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.orders import Dispatcher
from cellrack_orchestrator.presence import Presence
from cellrack_orchestrator.scheduling.chambers import Conductor
from cellrack_orchestrator.scheduling.loading import start_runs
from cellrack_orchestrator.scheduling.placement import Placer
from cellrack_schemas import messages
from cellrack_schemas.clock import Clock
from cellrack_schemas.fields import NAME_PATTERN
from cellrack_schemas.lab import Lab
from cellrack_schemas.messages import SILENT_AFTER_S, Batch, Heartbeat, Inventory, Offline, Unusable
from cellrack_schemas.topics import Dropped, Packet

LAB = "lab"
CHORES_S = 1.0
REVIEW_S = 10.0
DISK_WARNING = 5

log = logging.getLogger(__name__)


class Orchestrator:
    """Its owner hands it what arrives, and sends what `poll` returns."""

    def __init__(
        self, lab: Lab, data: Path, clock: Clock, name: str | None = None, dry_run: bool = False, durable: bool = True
    ) -> None:
        self.id = name or secrets.token_hex(8)
        self.lab = lab
        self.clock = clock
        self.archive = Archive(data, durable)
        try:
            self.ledger = Ledger(self.archive, clock)
        except BaseException:
            self.archive.close()
            raise
        self.floor = self.ledger.floor
        self.placer = Placer(self.floor)
        self.conductor = Conductor(self.ledger, lab.patience)
        self.presence = Presence(self.ledger, self.id)
        self.ingest = Ingest(self.ledger, Gates(self.ledger, arms_itself=dry_run))
        self.dropped = Dropped()
        self.full = ""
        """Why nothing more is stored for now."""
        self._storage_error = ""
        self._halting = False
        self._dispatcher = Dispatcher(self.ledger, self.id)
        self._chores_at = self._reviewed_at = -inf

    def close(self) -> None:
        self.commit()
        self.archive.close()

    def receive(self, packet: Packet) -> None:
        try:
            if not re.fullmatch(NAME_PATTERN, packet.rack):
                raise Unusable("unknown topic")
            message = messages.decode(messages.UP.get(packet.kind), packet.payload)
            if isinstance(message, Batch):
                self._take(packet.rack, message)
            elif isinstance(message, Heartbeat):
                self.presence.heartbeat(packet.rack, message)
            elif isinstance(message, Inventory):
                self.presence.inventory(packet.rack, message)
            elif isinstance(message, Offline):
                self.presence.offline(packet.rack, message)
        except Unusable as reason:
            self.dropped.note(str(reason), packet)
        except Exception as error:
            # One rack's message may not take the lab down.
            self.dropped.note("not understood", packet, error)

    def _take(self, name: str, batch: Batch) -> None:
        rack = self.floor.racks.get(name)
        if batch.master != self.id or not rack or not rack.heartbeat:
            raise Unusable("for another orchestrator")
        # Unacknowledged, it stays in the rack's spool.
        if not self.full:
            self.ingest.take(rack, batch)

    def commit(self) -> bool:
        try:
            self.ledger.commit()
        except sqlite3.OperationalError as error:
            if not self._storage_error:
                log.error("cannot write the archive: %s", error)
            self._storage_error = str(error)
            self._watch_storage()
            return False
        self._storage_error = ""
        self.ingest.committed()
        return True

    def poll(self) -> list[Packet]:
        """Call at least every 0.25 s, and soon after `receive` or an operator's action."""
        if self._halting:
            # Ahead of the commit, which can take as long as the disk likes.
            self._halting = False
            return self._envelopes(self.presence.heard)
        now = self.clock.now()
        if now - self._chores_at >= CHORES_S:
            self._chores(now)
        if not self.full:
            self.schedule()
        heard, self.presence.heard = self.presence.heard, {}
        if not self.commit():
            # Nothing that is not on disk may be acknowledged or acted on. A halt needs no disk.
            return self._envelopes(heard)
        packets = self._orders(heard, now)
        if not self.full:
            self.ledger.series.tidy(now)
        return packets

    def _envelopes(self, racks: dict[Rack, None]) -> list[Packet]:
        return [Packet.of(rack.name, self._dispatcher.envelope(rack)) for rack in racks]

    def schedule(self) -> None:
        ledger = self.ledger
        while ledger.replan or ledger.stirred:
            if ledger.replan:
                ledger.replan = False
                for run, slot in self.placer.place(self.clock.unix()):
                    ledger.assign(run, slot)
            stirred, ledger.stirred = ledger.stirred, {}
            for chamber in stirred:
                self.conductor.conduct(chamber)
                start_runs(ledger, chamber)

    def _orders(self, heard: dict[Rack, None], now: float) -> list[Packet]:
        ledger, dispatcher = self.ledger, self._dispatcher
        repeats = {rack: dispatcher.unconfirmed(rack) for rack in heard}
        changed = dispatcher.refresh()
        acks, self.ingest.acks = self.ingest.acks, {}
        conducting = [chamber.rack for chamber in ledger.new_programmes if chamber.rack]
        ledger.new_programmes.clear()
        packets = []
        for rack in dict.fromkeys((*heard, *conducting, *changed, *acks)):
            if rack.heartbeat and (now - rack.heard < SILENT_AFTER_S or rack in acks):
                slots = list(dict.fromkeys((*changed.get(rack, ()), *repeats.get(rack, ()))))
                packets += [Packet.of(rack.name, m) for m in dispatcher.messages(rack, slots, acks.get(rack, {}))]
        return packets

    def _chores(self, now: float) -> None:
        self._chores_at = now
        self.presence.look_for_silence()
        self._watch_storage()
        if now - self._reviewed_at >= min(REVIEW_S, self.lab.patience):
            # Patience, ageing and calibration dates run out with nothing else happening.
            self._reviewed_at, self.ledger.replan = now, True
            self.ledger.stirred.update(dict.fromkeys(self.floor.chambers.values()))
            self.conductor.forget_ended()
            self.ingest.forget_ended()

    def _watch_storage(self) -> None:
        free_mb, reserve_mb = self.archive.free_bytes() / 1e6, self.lab.disk_reserve_mb
        state = f"{free_mb:.0f} MB are free on the archive's disk"
        full = state if free_mb < reserve_mb else ""
        if self._storage_error:
            full = f"the archive cannot be written: {self._storage_error}"
        if full and not self.full:
            self.halt(f"the orchestrator's disk is full: {full}")
        self.full = full
        filling = {"disk filling": state} if free_mb < DISK_WARNING * reserve_mb else {}
        self.presence.conditions(LAB, {"disk full": full} if full else filling)

    def halt(self, reason: str) -> None:
        """Open every circuit. Each run stays paused until somebody resumes it."""
        halt, self._halting = 1 + secrets.randbits(60), True
        for rack in self.floor.racks.values():
            rack.halt = halt
            if rack.heartbeat:
                self.presence.heard[rack] = None
        for queue in self.floor.queues.values():
            if not queue[0].hold:
                queue[0].hold = reason
                self.ledger.changed(queue[0])
