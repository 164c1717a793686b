"""Every change to the floor goes through here, so that it is stored, and reaches the rack that it concerns."""

import secrets
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeVar

from cellrack_orchestrator.archive.reader import Reader
from cellrack_orchestrator.archive.series import Series
from cellrack_orchestrator.archive.writer import Archive
from cellrack_orchestrator.floor import Chamber, ChamberRecord, Floor, Rack, RackRecord, Slot, SlotRecord
from cellrack_orchestrator.runs import Campaign, Programme, Run, Stored
from cellrack_procedures.program import Program
from cellrack_schemas.api import Alarm
from cellrack_schemas.cell import Cell
from cellrack_schemas.clock import Clock
from cellrack_schemas.lab import Topic
from cellrack_schemas.messages import ChamberOrder, encode, load
from cellrack_schemas.record import Event, EventKind, RunState

ORCHESTRATOR = "orchestrator"
"""Who the audit trail names for what no person did."""

Kept = TypeVar("Kept", bound=Stored)


class Ledger:
    def __init__(self, archive: Archive, clock: Clock) -> None:
        self.archive = archive
        self.clock = clock
        self.floor = Floor()
        self.series = Series(archive, clock.now())
        self.tickets: dict[int, Run] = {}
        self.stale_slots: dict[Slot, None] = {}
        """Their orders have to be worked out again."""
        self.stirred: dict[Chamber, None] = {}
        """Something has happened in them that may let a run go on."""
        self.new_programmes: dict[Chamber, None] = {}
        self.replan = True
        self._changed_runs: dict[int, Run] = {}
        self._changed: dict[tuple[str, str], Stored] = {}
        self._open_runs: Counter[int] = Counter()
        self._users: Counter[str] = Counter()
        self._ids = {table: archive.highest_id(table) for table in ("runs", "campaigns", "alarms")}
        self._load()

    @property
    def reader(self) -> Reader:
        """Sees only what is committed."""
        return Reader(self.archive.database)

    def _stored(self, kind: str, schema: type[Kept]) -> Iterator[tuple[str, Kept]]:
        for name, record in self.archive.read("SELECT name, record FROM floor WHERE kind = ? ORDER BY name", kind):
            yield name, load(schema, record)

    def _load(self) -> None:
        floor, reader = self.floor, self.reader
        for name, rack in self._stored("rack", RackRecord):
            floor.racks[name] = Rack(name, rack)
            if rack.inventory:
                floor.take_stock(floor.racks[name], rack.inventory)
        for name, chamber in self._stored("chamber", ChamberRecord):
            floor.chamber(name).record = chamber
        for name, record in self._stored("channel", SlotRecord):
            if slot := floor.slots.get(name):
                slot.record = record
                if record.cell:
                    floor.holders[record.cell] = slot
        floor.campaigns = {campaign.id: campaign for campaign in reader.campaigns("ended IS NULL")}
        for run in reader.runs("ended IS NULL ORDER BY id"):
            self._admit(run, reader.program(run.program))
            if run.channel:
                floor.slots[run.channel].run = run
            if run.ticket:
                self.tickets[run.ticket] = run
        for (record,) in self.archive.read("SELECT record FROM alarms WHERE acknowledged IS NULL ORDER BY id"):
            alarm = load(Alarm, record)
            floor.alarms[alarm.source, alarm.name] = alarm
        self.series.keep_only(floor.runs)

    def commit(self) -> None:
        for run in self._changed_runs.values():
            row = run.id, run.campaign, run.cell, run.state.value, run.ended, run.retried_as, encode(run)
            self.archive.write("REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", *row)
        for (kind, name), record in self._changed.items():
            self.archive.write("REPLACE INTO floor VALUES (?, ?, ?)", kind, name, encode(record))
        self._changed_runs.clear()
        self._changed.clear()
        self.archive.commit()

    def next_id(self, table: str) -> int:
        self._ids[table] += 1
        return self._ids[table]

    def save_campaign(self, campaign: Campaign) -> None:
        row = campaign.id, campaign.fingerprint, campaign.ended, encode(campaign)
        self.archive.write("REPLACE INTO campaigns VALUES (?, ?, ?, ?)", *row)
        if campaign.ended is None:
            self.floor.campaigns[campaign.id] = campaign

    def add_run(self, run: Run, program: Program) -> None:
        if run.program not in self.floor.programs:
            self.archive.write("INSERT OR IGNORE INTO programs VALUES (?, ?)", run.program, program.packed)
        self._admit(run, program)
        self.changed(run)
        self.replan = True

    def _admit(self, run: Run, program: Program) -> None:
        self.floor.programs.setdefault(run.program, program)
        self.floor.enqueue(run)
        self._open_runs[run.campaign] += 1
        self._users[run.program] += 1

    def changed(self, run: Run) -> None:
        self._changed_runs[run.id] = run
        if slot := self.floor.slot_of(run):
            self.stale_slots[slot] = self.stirred[slot.chamber] = None

    def slot_changed(self, slot: Slot) -> None:
        self._changed["channel", slot.name] = slot.record
        self.stale_slots[slot] = self.stirred[slot.chamber] = None
        self.replan = True

    def rack_changed(self, rack: Rack) -> None:
        self._changed["rack", rack.name] = rack.record
        self.replan = True

    def assign(self, run: Run, slot: Slot) -> None:
        run.channel, slot.run = slot.name, run
        self.changed(run)

    def unassign(self, run: Run) -> None:
        """Free the run's channel. A run that has ended keeps the channel's name, for the record."""
        self.changed(run)
        if slot := self.floor.slot_of(run):
            slot.run = None
        self.withdraw(run)
        run.channel = run.channel if run.outcome else None
        self.replan = True

    def dispatch(self, run: Run, slot: Slot) -> None:
        run.ticket, run.refusal = 1 + secrets.randbits(61), ""
        self.tickets[run.ticket] = run
        self.archive.write(
            "INSERT INTO tickets VALUES (?, ?, ?, ?)", run.ticket, run.id, slot.rack.name, slot.info.name
        )
        self.changed(run)

    def withdraw(self, run: Run) -> None:
        self.tickets.pop(run.ticket, None)
        run.ticket, run.begun = 0, False
        self.changed(run)

    def hold_cell(self, slot: Slot, cell: str | None, spec: Cell | None = None) -> None:
        """Record what is in a holder."""
        self.floor.holders.pop(slot.record.cell or "", None)
        slot.record.abused &= cell == slot.record.cell
        slot.record.cell, slot.record.spec, slot.record.left = cell, spec, False
        if cell:
            self.floor.holders[cell] = slot
        self.slot_changed(slot)

    def set_programme(self, chamber: Chamber, programme: Programme, points: list[tuple[float, float]]) -> None:
        record = chamber.record
        serial = 1 + max(record.order.serial if record.order else 0, chamber.status.serial if chamber.status else 0)
        record.programme = programme
        record.order = ChamberOrder(chamber=chamber.name.partition("/")[2], serial=serial, points=points)
        self._changed["chamber", chamber.name] = record
        self.new_programmes[chamber] = None

    def resume(self, run: Run) -> None:
        """Tell the channel to go on, unless it has had a fault that is not known here yet."""
        run.resume, run.known_s = run.resume + 1, self.floor.elapsed_s(run)
        self.changed(run)

    def release(self, run: Run) -> None:
        """Let a run pass its gate."""
        assert run.gate
        run.released, run.gate = run.gate.number, None
        self.changed(run)

    def end(self, run: Run, outcome: RunState, reason: str, unix: float | None = None) -> None:
        """`unix` is the rack's time, if the rack ended the run."""
        if unix is None:
            self.tell(run, EventKind.ENDED, reason, state=outcome.value)
        floor = self.floor
        run.outcome, run.end_reason, run.ended = outcome, reason, self.clock.unix() if unix is None else unix
        run.gate, run.samples = None, self.series.count(run.id)
        slot = floor.slot_of(run)
        self.unassign(run)
        self.series.finish(run.id)
        floor.dequeue(run)
        if slot and (queue := floor.queues.get(run.cell)):
            queue[0].cell_free_at = self.clock.unix()
            if slot.rack.halt:
                # After an emergency stop, giving up one test must not start the next.
                queue[0].hold = queue[0].hold or run.hold
            self.changed(queue[0])
        self._users[run.program] -= 1
        if not self._users[run.program]:
            del self._users[run.program], floor.programs[run.program]
        if outcome == RunState.FAILED:
            # Nothing more is done to the cell until an engineer has looked and retried.
            for later in list(floor.queues.get(run.cell, ())):
                later.cancelled_by = run.id
                self.end(later, RunState.ABORTED, f"not run, because run {run.id} of this cell failed")
        self._open_runs[run.campaign] -= 1
        if not self._open_runs[run.campaign]:
            del self._open_runs[run.campaign]
            campaign = floor.campaigns.pop(run.campaign)
            campaign.ended = self.clock.unix()
            self.save_campaign(campaign)
            self.notify("campaign", f"Campaign {campaign.id} '{campaign.name}' has ended: {self._tally(campaign)}")

    def _tally(self, campaign: Campaign) -> str:
        query = "SELECT id, state, retried_as FROM runs WHERE campaign = ?"
        runs = {number: (state, retried) for number, state, retried in self.archive.read(query, campaign.id)}
        runs |= {r.id: (r.state.value, r.retried_as) for r in self._changed_runs.values() if r.campaign == campaign.id}
        counts = Counter(state for state, retried in runs.values() if not retried)
        return ", ".join(f"{count} {state}" for state, count in counts.most_common())

    def record(self, run: int, event: Event) -> None:
        stored = event.model_copy(update={"run": run, "state": None})
        self.archive.write(
            "INSERT INTO events (run, kind, record) VALUES (?, ?, ?)", run, event.kind.value, encode(stored)
        )

    def tell(self, run: Run, kind: EventKind, text: str = "", /, **data: Any) -> None:
        self.record(run.id, Event(run=run.id, kind=kind, text=text, unix=self.clock.unix(), data=data))

    def audit(self, who: str, action: str, detail: str = "", run: Run | None = None, cell: str | None = None) -> None:
        row = self.clock.unix(), who, action, detail, run.id if run else None, run.cell if run else cell
        self.archive.write("INSERT INTO audit (unix, who, action, detail, run, cell) VALUES (?, ?, ?, ?, ?, ?)", *row)

    def notify(self, topic: Topic, text: str, run: int | None = None) -> None:
        row = self.clock.unix(), topic, text, run
        self.archive.write("INSERT INTO notices (unix, topic, text, run) VALUES (?, ?, ?, ?)", *row)

    def alarm(self, source: str, name: str, text: str, run: int | None = None) -> None:
        """An alarm belongs to one source, and stays until somebody acknowledges it."""
        if (source, name) not in self.floor.alarms:
            alarm = Alarm(
                id=self.next_id("alarms"), source=source, name=name, text=text, run=run, raised=self.clock.unix()
            )
            self.save_alarm(alarm)
            self.notify("alarm", f"{source}: {text}", run)

    def save_alarm(self, alarm: Alarm) -> None:
        self.archive.write("REPLACE INTO alarms VALUES (?, ?, ?)", alarm.id, alarm.acknowledged, encode(alarm))
        if alarm.acknowledged is None:
            self.floor.alarms[alarm.source, alarm.name] = alarm
        else:
            del self.floor.alarms[alarm.source, alarm.name]
        self.replan = True
