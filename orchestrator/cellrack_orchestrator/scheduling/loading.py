"""The loading list, and the start of a run whose cell is in place."""

from collections.abc import Iterator

from cellrack_orchestrator.floor import Chamber, Floor, Slot
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import ROOM, Run
from cellrack_orchestrator.scheduling.matching import unusable
from cellrack_orchestrator.scheduling.placement import KEEP_S
from cellrack_orchestrator.scheduling.thermal import thermal_of
from cellrack_schemas.api import Chore
from cellrack_schemas.cell import Cell

SIMULATED_OPERATOR = "simulated operator"


def strangers(chamber: Chamber) -> list[Slot]:
    """The holders whose cell is not that of their run."""
    return [slot for slot in chamber.slots if slot.record.cell and not (slot.run and slot.run.cell == slot.record.cell)]


def same_type(one: Cell, other: Cell) -> bool:
    """Serial numbers such as `1` recur, so two campaigns may mean different cells by one."""
    return (one.name, one.rated_capacity, one.voltage) == (other.name, other.rated_capacity, other.voltage)


def doubt(floor: Floor, slot: Slot, run: Run) -> str:
    """Why somebody has to look at a cell that is said to be in its run's holder, and load it again."""
    if run.refusal:
        return f"refused: {run.refusal}"
    spec, wanted = slot.record.spec, floor.programs[run.program].cell
    if slot.record.cell == run.cell and spec and not same_type(spec, wanted):
        return f"it was loaded as another type of cell ({spec.name}) than this test's ({wanted.name})"
    return ""


def seated(floor: Floor, slot: Slot, run: Run) -> bool:
    return slot.record.cell == run.cell and not doubt(floor, slot, run)


def _needs_it_empty(floor: Floor, run: Run) -> bool:
    """A run that leaves room temperature may expose no other cell to that."""
    return not run.ticket and not thermal_of(floor, run).plain


def too_early(chamber: Chamber) -> str:
    """Why no cell should go into the chamber yet."""
    if chamber.record.programme == ROOM and chamber.arrived:
        return ""
    return chamber.trouble or f"{chamber.name} is on its way to {ROOM.final:g} °C"


def _why_unload(floor: Floor, slot: Slot, emptying: bool, unix: float) -> str:
    chamber, queue = slot.chamber, floor.queues.get(slot.record.cell or "")
    if chamber.due:
        return f"the chamber is waiting to go to {chamber.due.final:g} °C"
    if queue and queue[0].channel:
        return f"it goes to {queue[0].channel}"
    if slot.run:
        return f"the channel is needed for {slot.run.cell}"
    if slot.record.abused and chamber.runs:
        return "it has been through an abuse test, and the chamber is needed"
    if emptying:
        return "the chamber is needed for another temperature programme"
    if not queue:
        return "its tests have ended"
    if slot.record.left or (
        chamber.record.programme != ROOM and chamber.runs and unix > queue[0].cell_free_at + KEEP_S
    ):
        return "its next test has to wait, and the chamber is running other cells' temperatures"
    return ""


def chores(floor: Floor, chamber: Chamber, unix: float) -> Iterator[Chore]:
    emptying = any(_needs_it_empty(floor, run) for run in chamber.runs)
    for slot in strangers(chamber):
        if note := _why_unload(floor, slot, emptying, unix):
            if not slot.rack.online:
                note += "; its rack is offline, so first see that the output is off"
            yield Chore(action="unload", cell=slot.record.cell or "", channel=slot.name, note=note)
    early = too_early(chamber)
    for slot in chamber.slots:
        if (run := slot.run) and not run.ticket and not seated(floor, slot, run):
            taken = slot.record.cell not in (None, run.cell)
            wait = f"unload {slot.record.cell} first" if taken else unusable(slot, unix) or early
            note = wait or doubt(floor, slot, run)
            yield Chore(action="load", cell=run.cell, channel=slot.name, run=run.id, ready=not wait, note=note)


def load(ledger: Ledger, who: str, run: Run, slot: Slot) -> None:
    if (before := ledger.floor.holders.get(run.cell)) and before is not slot:
        unload(ledger, who, before)
    ledger.hold_cell(slot, run.cell, ledger.floor.programs[run.program].cell)
    run.refusal, run.passed_over = "", 0.0
    ledger.changed(run)
    ledger.audit(who, "load", f"{run.cell} into {slot.name}", run)


def unload(ledger: Ledger, who: str, slot: Slot) -> None:
    cell = slot.record.cell or ""
    queue = ledger.floor.queues.get(cell)
    ledger.audit(who, "unload", f"{cell} from {slot.name}", queue[0] if queue and queue[0].saved else None, cell)
    ledger.hold_cell(slot, None)
    if queue and (next_slot := ledger.floor.slot_of(queue[0])):
        ledger.stirred[next_slot.chamber] = None


def removal(others: list[Slot]) -> str:
    cells = ", ".join(other.record.cell or "" for other in others[:5]) + " and others" * (len(others) > 5)
    return f"{cells} must first be taken out of {others[0].chamber.name}"


def holding_back(floor: Floor, slot: Slot, run: Run, others: list[Slot], unix: float) -> str:
    """Why a run that has a channel cannot begin. `others` are the chamber's strangers."""
    if reason := doubt(floor, slot, run):
        return f"{reason}; check the cell and load it again"
    if slot.record.cell != run.cell:
        first = f"unload {slot.record.cell}, then " if slot.record.cell else ""
        return unusable(slot, unix) or too_early(slot.chamber) or f"{first}load the cell into {slot.name}"
    if in_the_way := others if _needs_it_empty(floor, run) else [other for other in others if other.record.abused]:
        return removal(in_the_way)
    return run.hold or unusable(slot, unix) or too_early(slot.chamber)


def start_runs(ledger: Ledger, chamber: Chamber) -> None:
    floor = ledger.floor
    if any(slot.rack.simulated_operator for slot in chamber.slots):
        _do_chores(ledger, chamber)
    others = strangers(chamber)
    for slot in chamber.slots:
        run = slot.run
        if run and not run.ticket and not holding_back(floor, slot, run, others, ledger.clock.unix()):
            # The guard takes its limits from the program that is about to run.
            ledger.hold_cell(slot, run.cell, floor.programs[run.program].cell)
            ledger.dispatch(run, slot)


def _within_reach(holder: Slot | None) -> bool:
    """Whether a simulated operator can take a cell from where it is."""
    return not holder or holder.rack.simulated_operator


def _do_chores(ledger: Ledger, chamber: Chamber) -> None:
    floor = ledger.floor
    # The list is read lazily, so the loads see the holders that the unloads have freed.
    for chore in chores(floor, chamber, ledger.clock.unix()):
        slot = floor.slots[chore.channel]
        if slot.rack.simulated_operator and slot.rack.online and chore.ready:
            if chore.action == "unload":
                unload(ledger, SIMULATED_OPERATOR, slot)
            elif slot.run and _within_reach(floor.holders.get(chore.cell)):
                load(ledger, SIMULATED_OPERATOR, slot.run, slot)
