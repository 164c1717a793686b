"""What people do to runs, cells and channels. Each action is checked first, and goes into the audit trail."""

from collections.abc import Collection
from math import nan

from cellrack_orchestrator.archive.reader import Missing
from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.floor import Chamber, Rack, Slot
from cellrack_orchestrator.runs import Run
from cellrack_orchestrator.scheduling import loading
from cellrack_schemas.api import Alarm, Loading, Measured, Override, Stopped
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.fields import validate
from cellrack_schemas.record import EventKind, RunState


class Operations:
    def __init__(self, core: Orchestrator, who: str) -> None:
        self._core = core
        self._ledger = core.ledger
        self._floor = core.floor
        self._who = who

    def open_run(self, run_id: int) -> Run:
        if run_id in self._floor.runs:
            return self._floor.runs[run_id]
        raise InputError(f"run {run_id} has already ended: {self._ledger.reader.run(run_id).state}")

    def _slot(self, name: str) -> Slot:
        if name not in self._floor.slots:
            raise Missing(f"there is no channel '{name}'; {suggest(name, self._floor.slots)}")
        return self._floor.slots[name]

    def _by(self, done: str, reason: str) -> str:
        return f"{done} by {self._who}" + (f": {reason}" if reason else "")

    def pause(self, run_id: int, reason: str = "") -> None:
        run = self.open_run(run_id)
        run.hold, self._ledger.replan = self._by("paused", reason), True
        self._ledger.changed(run)
        self._ledger.audit(self._who, "pause", reason, run)

    def resume(self, run_id: int) -> None:
        run = self.open_run(run_id)
        if not (run.hold or run.paused):
            raise InputError(f"run {run_id} is not paused")
        if self._core.full:
            raise InputError(f"nothing can be resumed while {self._core.full}")
        if slot := self._floor.slot_of(run):
            if run.begun and not slot.rack.online:
                # Or it would spring to life whenever the rack comes back, with nobody there.
                raise InputError(f"the rack {slot.rack.name} is offline")
            slot.rack.halt = 0
        run.hold = ""
        self._ledger.resume(run)
        self._core.conductor.renew_patience(run)
        self._ledger.changed(run)
        self._ledger.replan = True
        self._ledger.audit(self._who, "resume", "", run)

    def abort(self, run_id: int, reason: str = "", force: bool = False) -> None:
        """A run on a channel ends when the channel confirms, unless forced."""
        run = self.open_run(run_id)
        self._ledger.audit(self._who, "abort by force" if force else "abort", reason, run)
        if run.ticket and not force:
            run.stop = run.stop or ("aborted", self._by("aborted", reason))
            self._ledger.changed(run)
        else:
            self._ledger.end(run, RunState.ABORTED, self._by("aborted", reason))

    def abort_campaign(self, campaign: int, reason: str = "", force: bool = False) -> None:
        self._ledger.reader.campaign(campaign)
        for run in [run for run in self._floor.runs.values() if run.campaign == campaign]:
            self.abort(run.id, reason, force)

    def retry(self, run_id: int) -> Run:
        """Queue an ended run again, with the tests that its failure cancelled. The old records stay."""
        ledger, reader = self._ledger, self._ledger.reader
        old = reader.run(run_id)
        if not old.outcome:
            raise InputError(f"run {run_id} has not ended; abort it first")
        if old.retried_as:
            raise InputError(f"run {run_id} has been retried as run {old.retried_as}")
        if self._core.full:
            raise InputError(f"nothing can be retried while {self._core.full}")
        if (queue := self._floor.queues.get(old.cell)) and queue[0].channel and not (queue[0].ticket or queue[0].saved):
            # The cell's next test has not begun, so the order of its tests can be kept.
            ledger.unassign(queue[0])
        siblings = reader.runs("cell = ? AND retried_as IS NULL ORDER BY id", old.cell)
        fresh = []
        for run in (old, *(sibling for sibling in siblings if sibling.cancelled_by == old.id)):
            campaign = self._floor.campaigns.get(run.campaign) or reader.campaign(run.campaign)
            campaign.ended = None
            ledger.save_campaign(campaign)
            run.retried_as = ledger.next_id("runs")
            kept = {name: getattr(run, name) for name in ("campaign", "position", "specimen", "procedure", "program")}
            fresh.append(Run(id=run.retried_as, **kept))
            ledger.changed(run)
            ledger.add_run(fresh[-1], self._floor.programs.get(run.program) or reader.program(run.program))
            ledger.audit(self._who, "retry", f"as run {run.retried_as}", run)
            ledger.audit(self._who, "retry", f"of run {run.id}", fresh[-1])
        return fresh[0]

    def skip(self, run_id: int) -> None:
        run = self.open_run(run_id)
        slot = self._floor.slot_of(run)
        if not (slot and slot.rack.online and slot.status and slot.status.activity == "running" and slot.status.step):
            raise InputError(f"run {run_id} is not in a step")
        run.skip = slot.status.step
        self._ledger.changed(run)
        self._ledger.audit(self._who, "skip", f"step {run.skip}: {slot.status.label}", run)

    def note(self, run_id: int, text: str) -> None:
        if not text.strip():
            raise InputError("the note is empty")
        run = self._floor.runs.get(run_id) or self._ledger.reader.run(run_id)
        self._ledger.tell(run, EventKind.NOTE, f"{text} ({self._who})")
        self._ledger.audit(self._who, "note", text, run)

    def _queue(self, cell: str) -> list[Run]:
        queues = self._floor.queues
        if queue := queues.get(_as_known(cell, queues)):
            return queue
        if self._ledger.reader.runs("cell = ? LIMIT 1", cell):
            raise InputError(f"every test of the cell {cell} has ended")
        raise Missing(f"no run is waiting for the cell '{cell}'; {suggest(cell, queues)}")

    def load(self, cell: str, channel: str | None = None) -> Run:
        """Scanning a cell twice changes nothing."""
        run, ledger = self._queue(cell)[0], self._ledger
        slot = self._slot(channel) if channel else self._floor.slot_of(run)
        if slot and slot.run is run and (run.ticket or loading.seated(self._floor, slot, run)):
            return run
        if run.ticket:
            raise InputError(f"the cell {run.cell} is under test on {run.channel}")
        if not slot:
            reason = run.hold or self._core.placer.reasons.get(run.id, "it has only just been queued")
            raise InputError(f"the cell {run.cell} has no channel yet: {reason}")
        if slot.record.cell not in (None, run.cell):
            raise InputError(f"{slot.name} still holds {slot.record.cell}; unload that first")
        if slot.run is not run and (objection := self._core.placer.objection(run, slot, ledger.clock.unix())):
            raise InputError(f"the cell {run.cell} cannot go into {slot.name}: {objection}")
        if reason := self._unwelcoming(slot.chamber, run):
            raise InputError(f"do not load the cell {run.cell} yet: {reason}")
        if slot.run is not run:
            self._reassign(run, slot)
        loading.load(ledger, self._who, run, slot)
        self._core.conductor.renew_patience(run)
        return run

    def _unwelcoming(self, chamber: Chamber, run: Run) -> str:
        if chamber.record.order:
            return loading.too_early(chamber)
        # No run has used it yet, so it is wherever somebody left it.
        air, limits = (
            chamber.status.temperature if chamber.status else nan,
            self._floor.programs[run.program].cell.temperature,
        )
        return f"{chamber.name} is at {air:.0f} °C" if air < limits.min or air > limits.max else ""

    def _reassign(self, run: Run, slot: Slot) -> None:
        """The run that had the channel gets this one's in exchange, if it can use it."""
        ledger, other, vacated = self._ledger, slot.run, self._floor.slot_of(run)
        ledger.unassign(run)
        if other:
            ledger.unassign(other)
        ledger.assign(run, slot)
        if other and vacated and self._core.placer.demand(other) == self._core.placer.demand(run):
            ledger.assign(other, vacated)

    def unload(self, cell: str) -> Loading:
        holders = self._floor.holders
        if not (slot := holders.get(cell := _as_known(cell, holders))):
            raise Missing(f"the cell '{cell}' is in no channel; {suggest(cell, holders)}")
        if slot.run and slot.run.ticket:
            raise InputError(f"the cell {cell} is under test in run {slot.run.id}; abort that first")
        loading.unload(self._ledger, self._who, slot)
        return Loading(cell=cell, channel=slot.name)

    def measure(self, measured: Measured) -> None:
        """Applies to the cell's runs that have not begun, since a run takes its figures with it."""
        given = measured.model_dump(exclude={"cell"}, exclude_none=True)
        runs = [run for run in self._queue(measured.cell) if not run.ticket and not run.saved]
        if not given:
            raise InputError("wanted a mass or a size")
        specimen = validate(Specimen, {"serial": measured.cell, **given}, Where(measured.cell))
        if not runs:
            raise InputError(f"every run of {measured.cell} has begun; enter mass and size before loading")
        detail = ", ".join(
            f"{name} {value}" for name, value in {"mass": measured.mass, **(measured.size or {})}.items() if value
        )
        for run in runs:
            run.specimen = run.specimen.model_copy(update={name: getattr(specimen, name) for name in given})
            self._ledger.changed(run)
            self._ledger.audit(self._who, "measure", detail, run)

    def set_service(self, channel: str, in_service: bool, reason: str = "") -> None:
        """A run in progress goes on; one that has not begun looks for another channel."""
        slot = self._slot(channel)
        slot.record.out_of_service = "" if in_service else reason or f"taken out by {self._who}"
        if not in_service and slot.run and not slot.run.ticket:
            self._ledger.unassign(slot.run)
        self._ledger.slot_changed(slot)
        self._ledger.audit(self._who, "in service" if in_service else "out of service", f"{channel} {reason}".strip())

    def override_calibration(self, override: Override) -> None:
        known = {
            f"{rack.name}/{name}": (rack, name)
            for rack in self._floor.racks.values()
            for name in (rack.record.inventory.instruments if rack.record.inventory else ())
        }
        if override.instrument not in known:
            raise Missing(f"there is no instrument '{override.instrument}'; {suggest(override.instrument, known)}")
        rack, name = known[override.instrument]
        rack.record.overrides[name] = self._ledger.clock.unix() + override.days * 86400, self._who, override.reason
        self._ledger.rack_changed(rack)
        detail = f"{override.instrument} for {override.days:g} days: {override.reason}"
        self._ledger.audit(self._who, "override calibration", detail)

    def acknowledge(self, alarm_id: int) -> Alarm:
        alarm = next((alarm for alarm in self._floor.alarms.values() if alarm.id == alarm_id), None)
        if not alarm:
            raise Missing(f"there is no open alarm {alarm_id}")
        alarm = alarm.model_copy(update={"acknowledged": self._ledger.clock.unix(), "acknowledged_by": self._who})
        self._ledger.save_alarm(alarm)
        run = self._floor.runs.get(alarm.run) or self._ledger.reader.run(alarm.run) if alarm.run else None
        self._ledger.audit(self._who, "acknowledge", f"{alarm.source}: {alarm.text}", run)
        return alarm

    def stop_all(self, reason: str = "") -> None:
        self._core.halt(self._by("everything was stopped", reason))
        self._ledger.audit(self._who, "stop all", reason)
        for slot in self._floor.slots.values():
            if slot.run:
                self._ledger.audit(self._who, "stop all", reason, slot.run)

    def stopped(self) -> Stopped:
        """Which racks have confirmed that every output is off. A retired rack is not asked."""
        racks = [rack for rack in self._floor.racks.values() if not _is_retired(rack)]
        return Stopped(
            confirmed=[rack.name for rack in racks if _is_off(rack)],
            unconfirmed=[rack.name for rack in racks if not _is_off(rack)],
        )


def _as_known(scanned: str, known: Collection[str]) -> str:
    """A scanner types like a keyboard, so caps lock turns its case round."""
    scanned = scanned.strip()
    alike = [] if scanned in known else [cell for cell in known if cell.casefold() == scanned.casefold()]
    return alike[0] if len(alike) == 1 else scanned


def _is_retired(rack: Rack) -> bool:
    return not rack.online and all(slot.record.out_of_service and not slot.run for slot in rack.slots.values())


def _is_off(rack: Rack) -> bool:
    beat = rack.heartbeat
    return bool(beat and beat.halted == rack.halt and all(status.off for status in beat.channels))
