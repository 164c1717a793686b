"""Decides a chamber's temperature. It changes only when every run in it is ready, or has kept the others too long."""

from cellrack_orchestrator.floor import Chamber, Floor, Slot
from cellrack_orchestrator.ledger import ORCHESTRATOR, Ledger
from cellrack_orchestrator.runs import ROOM, Programme, Run
from cellrack_orchestrator.scheduling.loading import strangers
from cellrack_orchestrator.scheduling.matching import unfit, unusable
from cellrack_orchestrator.scheduling.thermal import programme_of
from cellrack_procedures import program
from cellrack_procedures.temperatures import points_of
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.record import EventKind

PASSED_OVER_S = 86400.0
UNUSABLE_S = 60.0
"""Longer than a restart takes, so that one does not shuffle the loading list."""


def chamber_node(floor: Floor, run: Run) -> program.Chamber | None:
    """What the run's gate asks of the chamber."""
    node = floor.programs[run.program].nodes[run.gate.node] if run.gate and run.gate.kind == "chamber" else None
    return node if isinstance(node, program.Chamber) else None


def wish(floor: Floor, slot: Slot, run: Run) -> Programme | None:
    """What a run that is ready to go on wants of its chamber."""
    if run.hold or run.stop or not run.begun or not slot.rack.online:
        return None
    if run.displaced:
        return None if run.asks else Programme.steady(run.programme.final)
    node = chamber_node(floor, run)
    return programme_of(node) if node and not run.paused else None


def endures(slot: Slot, programme: Programme) -> bool:
    """Whether the cell in a holder stays within its limits."""
    spec = slot.record.spec
    return not spec or all(spec.temperature.min <= celsius <= spec.temperature.max for _, celsius in programme.points)


class Conductor:
    def __init__(self, ledger: Ledger, patience_s: float) -> None:
        self._ledger = ledger
        self._floor = ledger.floor
        self._patience_s = patience_s
        self._since: dict[tuple[int, str], float] = {}
        """By run and by what is the matter with it."""
        self._due_since: dict[Chamber, float] = {}

    def renew_patience(self, run: Run) -> None:
        self._since.pop((run.id, "idle"), None)

    def forget_ended(self) -> None:
        self._since = {key: since for key, since in self._since.items() if key[0] in self._floor.runs}

    def _lasted(self, run: Run, matter: str, holds: object, seconds: float) -> bool:
        if not holds:
            self._since.pop((run.id, matter), None)
            return False
        now = self._ledger.clock.now()
        return now - self._since.setdefault((run.id, matter), now) >= seconds

    def conduct(self, chamber: Chamber) -> None:
        wishes: list[tuple[Run, Programme]] = []
        absent: list[Run] = []
        late: list[Run] = []
        # A run that this archive does not know needs the chamber as it is.
        busy = unknown = any(slot.foreign for slot in chamber.slots)
        for slot in chamber.slots:
            if not (run := slot.run) or self._gives_up_a_bad_channel(slot, run):
                continue
            self._cool_after_abuse(slot, run)
            wanted = wish(self._floor, slot, run)
            tired = self._lasted(run, "idle", _idle(slot, run, wanted), self._patience_s)
            if wanted and wanted == chamber.record.programme == Programme.steady(wanted.final):
                busy |= self._go_on_as_it_is(slot, run, wanted) or not tired
                absent += [run] if run.displaced else []
            elif wanted:
                wishes.append((run, wanted))
            elif tired and not run.begun:
                late.append(run)
            elif tired or run.displaced:
                absent.append(run)
            else:
                busy = True
        ready = bool(wishes) and not busy and not chamber.trouble
        for run in late if ready or chamber.wanted else ():
            run.passed_over = self._ledger.clock.unix() + PASSED_OVER_S
            self._take_channel_from(run, "it did not start in time, and others were waiting")
        if ready:
            self._change(chamber, wishes, absent)
            return
        self._no_longer_due(chamber)
        runs = chamber.runs
        needed = chamber.record.programme != ROOM or (runs and chamber.record.order is None)
        if needed and not chamber.trouble and not unknown and not any(run.ticket for run in runs):
            self._ledger.set_programme(chamber, ROOM, list(ROOM.points))

    def _cool_after_abuse(self, slot: Slot, run: Run) -> None:
        """Neither a pause nor a chamber's fault may keep a cell beyond its limits once its run asks for that to end."""
        node = chamber_node(self._floor, run) if run.armed else None
        if node and programme_of(node) == ROOM and not endures(slot, slot.chamber.record.programme):
            self._ledger.set_programme(slot.chamber, ROOM, list(ROOM.points))

    def _gives_up_a_bad_channel(self, slot: Slot, run: Run) -> bool:
        if run.ticket:
            return False
        floor = self._floor
        reason = unfit(slot, floor.campaigns[run.campaign], floor.programs[run.program], run.station)
        obstacle = unusable(slot, self._ledger.clock.unix())
        # A cell that is in place is not carried about for a short outage.
        allowed_s = self._patience_s if slot.record.cell == run.cell else min(self._patience_s, UNUSABLE_S)
        if self._lasted(run, "unusable", obstacle, allowed_s) or reason:
            self._take_channel_from(run, reason or obstacle or "")
        return not slot.run

    def _take_channel_from(self, run: Run, reason: str) -> None:
        for matter in ("idle", "unusable"):
            self._since.pop((run.id, matter), None)
        self._ledger.audit(ORCHESTRATOR, "back in the queue", f"from {run.channel}: {reason}", run)
        self._ledger.unassign(run)

    def _go_on_as_it_is(self, slot: Slot, run: Run, wanted: Programme) -> bool:
        """The chamber is already doing what the run wants. False while a displaced cell is not yet there."""
        if not run.displaced:
            self._release(run, wanted)
        elif (
            slot.chamber.arrived
            and slot.status
            and not abs(slot.status.temperature - wanted.final) > TEMPERATURE_TOLERANCE
        ):
            run.displaced = False
            self.renew_patience(run)
            self._ledger.resume(run)
        return not run.displaced

    def _release(self, run: Run, programme: Programme) -> None:
        run.changes += programme != run.programme
        run.programme = programme
        self._ledger.release(run)

    def _change(self, chamber: Chamber, wishes: list[tuple[Run, Programme]], absent: list[Run]) -> None:
        # A run that has fallen out of step may not spoil the others' records. Otherwise the furthest behind leads.
        leader, chosen = min(wishes, key=lambda pair: (pair[0].astray, pair[0].changes, pair[0].id))
        if not self._cleared(chamber, chosen):
            return
        node = None if leader.displaced else chamber_node(self._floor, leader)
        points = points_of(node, leader.programme.final) if node else list(chosen.points)
        self._ledger.set_programme(chamber, chosen, points)
        for run, wanted in wishes:
            if wanted != chosen:
                self._expose(run, chosen)
            elif not run.displaced:
                self._release(run, chosen)
        for run in absent:
            self._expose(run, chosen)
            if not run.displaced:
                # A pause of the channel's own making now needs an operator to end it, like any other.
                run.displaced, run.hold = True, run.hold or run.paused
                self._ledger.changed(run)

    def _cleared(self, chamber: Chamber, chosen: Programme) -> bool:
        """Whether the cells that have no run here are out, or have been asked for long enough and can bear it."""
        ledger, inside = self._ledger, [] if chosen == ROOM else strangers(chamber)
        fresh = [slot for slot in inside if not slot.record.left]
        delicate = [slot for slot in inside if not endures(slot, chosen)]
        if fresh or delicate:
            people = [slot.record.cell or "" for slot in inside if not slot.rack.simulated_operator]
            if people and not chamber.due:
                text = f"Take {', '.join(people)} out of {chamber.name}, which is to go to {chosen.final:g} °C"
                ledger.notify("prompt", text)
            chamber.due, now = chosen, ledger.clock.now()
            if now - self._due_since.setdefault(chamber, now) < self._patience_s or delicate:
                return False
        for slot in inside:
            self._leave_inside(slot, f"{chamber.name} went to {chosen.final:g} °C with the cell still in {slot.name}")
        self._no_longer_due(chamber)
        return True

    def _no_longer_due(self, chamber: Chamber) -> None:
        chamber.due = None
        self._due_since.pop(chamber, None)

    def _leave_inside(self, slot: Slot, text: str) -> None:
        ledger, cell = self._ledger, slot.record.cell or ""
        ledger.audit(ORCHESTRATOR, "left in the chamber", text, cell=cell)
        if queue := self._floor.queues.get(cell):
            ledger.tell(queue[0], EventKind.DEVIATION, f"While the run was queued, {text}")
        slot.record.left = True
        ledger.slot_changed(slot)

    def _expose(self, run: Run, programme: Programme) -> None:
        if programme != Programme.steady(run.programme.final):
            text = (
                f"While the run waited, its chamber went to {programme.final:g} °C for other cells; "
                f"the procedure was at {run.programme.final:g} °C"
            )
            run.astray = True
            self._ledger.changed(run)
            self._ledger.tell(run, EventKind.DEVIATION, text)


def _idle(slot: Slot, run: Run, wanted: Programme | None) -> bool:
    """Whether a run is using up the others' patience."""
    if not run.ticket:
        # The time that the chamber takes to come back to room temperature is nobody's fault.
        return slot.chamber.arrived or slot.chamber.record.programme != ROOM
    status = slot.status
    if not (slot.rack.online and status) or status.activity == "running":
        # A run on a silent rack may be charging, so it holds the temperature however long the silence lasts.
        return False
    if not run.begun:
        # It was paused on its way to the channel, which has that order and so does not begin.
        told = slot.order and slot.order.hold and slot.order.serial == status.serial
        return bool(run.hold and told and status.ticket != run.ticket)
    if wanted:
        return run.displaced and wanted == slot.chamber.record.programme and slot.chamber.arrived
    return bool(run.paused or run.asks)
