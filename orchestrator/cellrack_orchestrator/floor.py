"""The lab as it is now: racks, chambers, channels, and the runs that have not ended."""

from dataclasses import dataclass, field
from math import inf, isfinite

from pydantic import Field

from cellrack_orchestrator.runs import ROOM, Campaign, Programme, Run, Stored
from cellrack_procedures.program import Program
from cellrack_schemas.api import Alarm
from cellrack_schemas.cell import Cell
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.messages import (
    ChamberInfo,
    ChamberOrder,
    ChamberStatus,
    ChannelInfo,
    ChannelOrder,
    ChannelStatus,
    Heartbeat,
    Inventory,
)


class RackRecord(Stored):
    spool: str = ""
    inventory: Inventory | None = None
    overrides: dict[str, tuple[float, str, str]] = Field(default_factory=dict)
    """By instrument: until when it may be used past its calibration date, who said so, and why."""


class SlotRecord(Stored):
    cell: str | None = None
    spec: Cell | None = None
    out_of_service: str = ""
    left: bool = False
    """Nobody took the cell out in time, and the chamber went on with it inside."""
    abused: bool = False
    """No other cell's test begins in the chamber until this one is out."""


class ChamberRecord(Stored):
    programme: Programme = ROOM
    order: ChamberOrder | None = None
    """None until a run has needed the chamber; it is left alone till then."""


@dataclass(eq=False)
class Rack:
    name: str
    record: RackRecord = field(default_factory=RackRecord)
    slots: dict[str, "Slot"] = field(default_factory=dict)
    chambers: dict[str, "Chamber"] = field(default_factory=dict)
    heartbeat: Heartbeat | None = None
    heard: float = -inf
    online: bool = False
    """It is heard, it obeys this orchestrator, and its inventory is known."""
    skew_s: float = 0.0
    halt: int = 0

    @property
    def simulated_operator(self) -> bool:
        return bool(self.record.inventory and self.record.inventory.simulated_operator)


@dataclass(eq=False)
class Chamber:
    name: str
    record: ChamberRecord = field(default_factory=ChamberRecord)
    rack: Rack | None = None
    info: ChamberInfo | None = None
    """Both are None while no rack is known to drive it."""
    status: ChamberStatus | None = None
    slots: list["Slot"] = field(default_factory=list)
    due: Programme | None = None
    """What its runs are all ready for, while cells without a run are still inside."""
    wanted: bool = False
    """A queued run is waiting for it, or for one of its channels."""

    @property
    def runs(self) -> list[Run]:
        return [slot.run for slot in self.slots if slot.run]

    @property
    def trouble(self) -> str:
        if not (self.rack and self.rack.online and self.status):
            return f"the chamber {self.name} is offline"
        return self.status.fault

    @property
    def arrived(self) -> bool:
        """Whether it is at the final temperature of its programme. With nothing measuring the air, it is."""
        order, status = self.record.order, self.status
        if self.trouble or not (order and status) or status.serial < order.serial:
            return False
        return not abs(status.temperature - self.record.programme.final) > TEMPERATURE_TOLERANCE


@dataclass(eq=False)
class Slot:
    """A channel."""

    name: str
    rack: Rack
    chamber: Chamber
    info: ChannelInfo
    record: SlotRecord = field(default_factory=SlotRecord)
    run: Run | None = None
    status: ChannelStatus | None = None
    order: ChannelOrder | None = None
    foreign: bool = False
    """It is running something that this archive does not know."""


@dataclass
class Floor:
    racks: dict[str, Rack] = field(default_factory=dict)
    chambers: dict[str, Chamber] = field(default_factory=dict)
    slots: dict[str, Slot] = field(default_factory=dict)
    campaigns: dict[int, Campaign] = field(default_factory=dict)
    programs: dict[str, Program] = field(default_factory=dict)
    runs: dict[int, Run] = field(default_factory=dict)
    queues: dict[str, list[Run]] = field(default_factory=dict)
    """Each cell's runs in order. Only the first can have a channel."""
    holders: dict[str, Slot] = field(default_factory=dict)
    """Where each loaded cell is."""
    alarms: dict[tuple[str, str], Alarm] = field(default_factory=dict)
    """Those that are not acknowledged, by source and name."""
    layout: int = 0
    """Rises whenever an inventory changes."""

    def chamber(self, name: str) -> Chamber:
        if name not in self.chambers:
            self.chambers[name] = Chamber(name)
        return self.chambers[name]

    def enqueue(self, run: Run) -> None:
        self.runs[run.id] = run
        queue = self.queues.setdefault(run.cell, [])
        queue.append(run)
        # A retried test goes ahead of its campaign's later ones, but never ahead of a run in progress.
        queue.sort(key=lambda queued: (not queued.channel and not queued.saved, queued.campaign, queued.position))

    def dequeue(self, run: Run) -> None:
        del self.runs[run.id]
        self.queues[run.cell] = [queued for queued in self.queues[run.cell] if queued is not run]
        if not self.queues[run.cell]:
            del self.queues[run.cell]

    def slot_of(self, run: Run) -> Slot | None:
        slot = self.slots.get(run.channel or "")
        return slot if slot and slot.run is run else None

    def elapsed_s(self, run: Run) -> float:
        slot = self.slot_of(run)
        live = slot.status.time if slot and slot.status and run.begun and slot.status.ticket == run.ticket else 0.0
        return max(live if isfinite(live) else 0.0, run.time)

    def progress(self, run: Run) -> tuple[float, float, float]:
        """Its test time, the share of it that is done, and the seconds that remain."""
        elapsed_s, estimate_s = self.elapsed_s(run), self.programs[run.program].estimate_s
        # A program's estimate leaves out the waits.
        worked_s = max(0.0, (elapsed_s if run.waits_since is None else run.waits_since) - run.waited_s)
        return elapsed_s, min(worked_s / max(estimate_s, 1.0), 0.99), max(estimate_s - worked_s, 0.02 * estimate_s)

    def remaining_s(self, run: Run) -> float:
        return self.progress(run)[2]

    def take_stock(self, rack: Rack, inventory: Inventory) -> list[Slot]:
        """Lay out a rack's channels and chambers. Returns the channels that it no longer has."""
        self.layout += 1
        rack.record.inventory = inventory
        for chamber in rack.chambers.values():
            chamber.rack = chamber.info = None
        rack.chambers = {info.name: self.chamber(f"{rack.name}/{info.name}") for info in inventory.chambers}
        for info in inventory.chambers:
            rack.chambers[info.name].rack, rack.chambers[info.name].info = rack, info
        before, rack.slots = rack.slots, {}
        for chamber in {slot.chamber for slot in before.values()}:
            chamber.slots = [slot for slot in chamber.slots if slot.rack is not rack]
        for channel in {channel.name: channel for channel in inventory.channels}.values():
            chamber = self.chamber(channel.chamber)
            slot = before.pop(channel.name, None) or Slot(f"{rack.name}/{channel.name}", rack, chamber, channel)
            slot.chamber, slot.info = chamber, channel
            chamber.slots.append(slot)
            rack.slots[channel.name] = self.slots[slot.name] = slot
        return list(before.values())
