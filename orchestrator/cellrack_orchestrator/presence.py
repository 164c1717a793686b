"""Who is there: heartbeats and inventories, and the alarms that follow from them."""

from math import inf, isfinite

from cellrack_orchestrator.floor import Chamber, Rack, Slot
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import Programme
from cellrack_orchestrator.scheduling.matching import RESTORED
from cellrack_schemas.messages import SILENT_AFTER_S, ChamberOrder, Heartbeat, Inventory, Offline, Unusable
from cellrack_schemas.record import RunState

LEASE_S = 3.0
RIVALS_LEASE_S = 600.0
LONGEST_DELAY_S = 10.0
ALARM_AFTER_S = 15.0
LOST_AFTER_S = 4.0
SKEW_ALARM_S = 10.0
MAX_RACKS = 10_000
UNKNOWN_RUN = "unknown run"


class Presence:
    def __init__(self, ledger: Ledger, master: str) -> None:
        self.heard: dict[Rack, None] = {}
        """Racks whose heartbeat is yet to be answered."""
        self._ledger = ledger
        self._floor = ledger.floor
        self._master = master
        self._started = ledger.clock.now()
        self._first_mark = ledger.archive.mark
        self._conditions: dict[str, set[str]] = {}
        self._rivals: dict[str, dict[str, float]] = {}
        """By rack: the agents that were turned away, and when first."""
        self._gone: dict[str, tuple[str, int]] = {}
        """By rack: the agent that left or was replaced last, and its last beat."""
        self._unclaimed_since: dict[str, float] = {}
        self._at_odds_since: dict[int, float] = {}

    def conditions(self, source: str, present: dict[str, str]) -> None:
        """Raise an alarm for each condition that is new. One that lasts is not raised again after its `ack`."""
        for name in sorted(present.keys() - self._conditions.get(source, set())):
            self._ledger.alarm(source, name[:80], present[name][:2000])
        self._conditions[source] = set(present)

    def heartbeat(self, name: str, beat: Heartbeat) -> None:
        ledger, now = self._ledger, self._ledger.clock.now()
        if name not in self._floor.racks and len(self._floor.racks) >= MAX_RACKS:
            raise Unusable("too many racks")
        rack = self._floor.racks.setdefault(name, Rack(name))
        gone, last_beat = self._gone.get(name, (None, 0))
        if gone == beat.agent and beat.beat <= last_beat + 1:
            raise Unusable("stale")
        if not rack.heartbeat or beat.agent != rack.heartbeat.agent:
            self._admit(rack, beat, now)
        elif beat.beat <= rack.heartbeat.beat:
            raise Unusable("stale")
        skewed_before = abs(rack.skew_s) > SKEW_ALARM_S
        rack.heartbeat, rack.heard, rack.skew_s = beat, now, beat.unix - ledger.clock.unix()
        self.heard[rack] = None
        self._update(rack, beat, now)
        present = dict(list(beat.problems.items())[:50])
        # One heartbeat that was long on its way looks the same.
        if skewed_before and abs(rack.skew_s) > SKEW_ALARM_S:
            present["clock skew"] = f"its clock is {abs(rack.skew_s):.0f} s {'ahead' if rack.skew_s > 0 else 'behind'}"
        if beat.master == self._master:
            self._unclaimed_since.pop(name, None)
        elif now - self._unclaimed_since.setdefault(name, now) > 3 * LEASE_S and beat.lab:
            whose = "another orchestrator" if beat.master else "an orchestrator with another archive"
            present["two orchestrators"] = f"the rack belongs to {whose}, so this one does not command it"
        self.conditions(name, present)

    def _wait_out_lease(self, rack: Rack, agent: str, replaced: bool, has_runs: bool, now: float) -> None:
        rivals = self._rivals.setdefault(rack.name, {})
        if len(rivals) > 10:
            del rivals[next(iter(rivals))]
        # With the same data folder it is most likely the successor, and the old agent's last heartbeats are late.
        beside = rack.heard > rivals.setdefault(agent, now) + (0.0 if replaced else LONGEST_DELAY_S)
        # After a start of its own, the orchestrator gives the agent that it knows the time to speak first.
        last = rack.heard if rack.heartbeat or not replaced else self._started
        # One that ran beside the rack's agent does not end its runs by outlasting a restart or a cut cable.
        if now - last < (RIVALS_LEASE_S if beside and has_runs else SILENT_AFTER_S if replaced else LEASE_S):
            if beside:
                rivals[agent] = -inf
                self._ledger.alarm(rack.name, "two agents", "a second agent uses this rack's name, and is ignored")
            raise Unusable("from a second agent")
        del rivals[agent]

    def _admit(self, rack: Rack, beat: Heartbeat, now: float) -> None:
        ledger = self._ledger
        replaced = rack.record.spool not in ("", beat.spool)
        has_runs = any(slot.run and slot.run.ticket for slot in rack.slots.values())
        self._wait_out_lease(rack, beat.agent, replaced, has_runs, now)
        if rack.heartbeat:
            self._gone[rack.name] = rack.heartbeat.agent, rack.heartbeat.beat
        if replaced and has_runs:
            text = "the agent has a new data folder; its runs and the samples that it had not sent are gone"
            ledger.alarm(rack.name, "data folder replaced", text)
        if not rack.heartbeat and beat.lab == ledger.archive.settings["lab"] and beat.mark > self._first_mark:
            text = "the rack has seen a newer state of this archive, which was restored from a backup"
            ledger.alarm(rack.name, RESTORED, f"{text}; check the queue, since runs in it may have been done")
        if rack.record.spool != beat.spool:
            rack.record.spool = beat.spool
            ledger.rack_changed(rack)
        self._set_online(rack, False)

    def inventory(self, name: str, inventory: Inventory) -> None:
        rack, ledger = self._floor.racks.get(name), self._ledger
        if not rack or not rack.heartbeat or inventory.agent != rack.heartbeat.agent:
            raise Unusable("stale")
        for slot in self._floor.take_stock(rack, inventory):
            if (run := slot.run) and run.ticket:
                ledger.end(run, RunState.FAILED, f"the rack no longer has the channel {slot.name}")
            elif run:
                ledger.unassign(run)
            ledger.hold_cell(slot, None)
            del self._floor.slots[slot.name], ledger.stale_slots[slot]
        ledger.rack_changed(rack)
        self._set_online(rack, False)
        self._update(rack, rack.heartbeat, ledger.clock.now())
        self.heard[rack] = None

    def offline(self, name: str, goodbye: Offline) -> None:
        rack = self._floor.racks.get(name)
        if rack and rack.heartbeat and rack.heartbeat.agent == goodbye.agent:
            rack.heard = min(rack.heard, self._ledger.clock.now() - SILENT_AFTER_S)
            self._gone[name] = goodbye.agent, rack.heartbeat.beat
            self._set_online(rack, False)

    def _set_online(self, rack: Rack, online: bool) -> None:
        if rack.online != online:
            rack.online, self._ledger.replan = online, True
            for slot in rack.slots.values() if online else ():
                self._ledger.stale_slots[slot] = self._ledger.stirred[slot.chamber] = None

    def _update(self, rack: Rack, beat: Heartbeat, now: float) -> None:
        ledger, inventory = self._ledger, rack.record.inventory
        self._set_online(rack, bool(inventory and inventory.digest == beat.inventory and beat.master == self._master))
        if not rack.online:
            return
        for air in beat.chambers:
            if chamber := rack.chambers.get(air.name):
                before = chamber.trouble, chamber.arrived
                chamber.status = air
                if before != (chamber.trouble, chamber.arrived):
                    ledger.stirred[chamber], ledger.replan = None, True
                self.conditions(chamber.name, {"chamber": air.fault} if air.fault else {})
        for status in beat.channels:
            if slot := rack.slots.get(status.name):
                before_status, slot.status = slot.status, status
                if not before_status or before_status[2:5] != status[2:5]:
                    self._changed(slot, was_ready=bool(before_status and before_status.ready))
                if slot.run and slot.run.ticket:
                    self._compare(slot, beat, now)
                if (
                    slot.foreign
                    and status.activity != "running"
                    and (slot.name, UNKNOWN_RUN) not in ledger.floor.alarms
                ):
                    # Nobody could take it further. The channel's next orders withdraw it.
                    slot.foreign, ledger.stale_slots[slot] = False, None
        for chamber in rack.chambers.values():
            if _adopt_programme(chamber):
                ledger.stirred[chamber] = None

    def _changed(self, slot: Slot, was_ready: bool) -> None:
        ledger, status = self._ledger, slot.status
        assert status
        foreign = status.activity != "idle" and status.ticket not in ledger.tickets
        foreign = (
            foreign and not ledger.archive.read("SELECT 1 FROM tickets WHERE ticket = ?", status.ticket).fetchone()
        )
        if foreign and not slot.foreign:
            text = "the channel has a test that this archive does not know"
            ledger.alarm(slot.name, UNKNOWN_RUN, f"{text}; once this is acknowledged, it ends when it next has to wait")
        if foreign != slot.foreign or status.ready != was_ready:
            slot.foreign, ledger.replan = foreign, True
            ledger.stale_slots[slot] = ledger.stirred[slot.chamber] = None

    def _compare(self, slot: Slot, beat: Heartbeat, now: float) -> None:
        """The channel has its orders and nothing left to send, and yet it is not doing what the archive says."""
        run, status = slot.run, slot.status
        assert run and status
        ordered = slot.foreign or (
            slot.order and slot.order.ticket == run.ticket and slot.order.serial == status.serial
        )
        absent = status.activity == "idle" if status.ticket == run.ticket else run.begun or slot.foreign
        # The event was acknowledged by an archive that has since been restored.
        untold = status.ticket == run.ticket and (status.activity == "paused") != bool(run.paused)
        if not ((absent or untold) and ordered) or beat.backlog or "spool full" in beat.problems:
            self._at_odds_since.pop(run.id, None)
        elif now - self._at_odds_since.setdefault(run.id, now) > LOST_AFTER_S:
            del self._at_odds_since[run.id]
            if absent:
                self._ledger.alarm(slot.name, "run lost", f"the channel no longer has run {run.id}", run.id)
                self._ledger.end(run, RunState.FAILED, "the rack no longer has this run")
            else:
                run.paused = "" if run.paused else status.fault or "paused on its channel"
                self._ledger.changed(run)

    def look_for_silence(self) -> None:
        now = self._ledger.clock.now()
        self._at_odds_since = {run: since for run, since in self._at_odds_since.items() if run in self._floor.runs}
        for rack in self._floor.racks.values():
            silent_s = now - max(rack.heard, self._started)
            if silent_s > SILENT_AFTER_S:
                self._set_online(rack, False)
                self._unclaimed_since.pop(rack.name, None)
                for slot in rack.slots.values():
                    self._at_odds_since.pop(slot.run.id if slot.run else 0, None)
            if silent_s > ALARM_AFTER_S and any(slot.run and slot.run.ticket for slot in rack.slots.values()):
                self.conditions(rack.name, {"rack silent": "the rack is silent, and has runs in progress"})


def _adopt_programme(chamber: Chamber) -> bool:
    """A restored archive must not take its own last order for what the chamber is doing."""
    record, air = chamber.record, chamber.status
    if not (air and record.order and air.serial > record.order.serial and isfinite(air.target)):
        return False
    if any(slot.foreign for slot in chamber.slots):
        # A chamber that seems unused would be taken to room temperature, under a run that needs it.
        return False
    record.programme = Programme.steady(air.target)
    record.order = ChamberOrder(chamber=air.name, serial=air.serial, points=[(0.0, air.target)])
    return True
