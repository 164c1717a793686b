"""The loading list, and the start of a run whose cell is in place."""

from collections.abc import Iterator

from cellrack_orchestrator.floor import Chamber, Floor, Slot
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import ROOM, Run
from cellrack_orchestrator.scheduling.matching import unusable
from cellrack_orchestrator.scheduling.thermal import thermal
from cellrack_schemas.api import Chore

SIMULATED_OPERATOR = "simulated operator"


def strangers(chamber: Chamber) -> list[Slot]:
    """The holders whose cell is not that of their run."""
    return [slot for slot in chamber.slots if slot.record.cell and not (slot.run and slot.run.cell == slot.record.cell)]


def _needs_it_empty(floor: Floor, run: Run) -> bool:
    """A run that leaves room temperature may expose no other cell to that."""
    return not run.ticket and not thermal(floor.programs[run.program], run.station).plain


def too_early(chamber: Chamber) -> str:
    """Why no cell should go into the chamber yet."""
    if chamber.record.programme == ROOM and chamber.arrived:
        return ""
    return chamber.trouble or f"{chamber.name} is on its way to {ROOM.final:g} °C"


def chores(floor: Floor, chamber: Chamber) -> Iterator[Chore]:
    emptying = any(_needs_it_empty(floor, run) for run in chamber.runs)
    for slot in strangers(chamber):
        cell = slot.record.cell or ""
        queue = floor.queues.get(cell)
        if slot.run:
            note = f"the channel is needed for {slot.run.cell}"
        elif queue and queue[0].channel:
            note = f"it goes to {queue[0].channel}"
        elif emptying:
            note = "the chamber is needed for another temperature programme"
        elif not queue:
            note = "its tests have ended"
        else:
            continue
        yield Chore(action="unload", cell=cell, channel=slot.name, note=note)
    early = too_early(chamber)
    for slot in chamber.slots:
        if (run := slot.run) and slot.record.cell != run.cell:
            wait = f"unload {slot.record.cell} first" if slot.record.cell else early
            note = wait or (f"refused: {run.refusal}" if run.refusal else "")
            yield Chore(action="load", cell=run.cell, channel=slot.name, run=run.id, ready=not wait, note=note)


def load(ledger: Ledger, who: str, run: Run, slot: Slot) -> None:
    if (before := ledger.floor.holders.get(run.cell)) and before is not slot:
        unload(ledger, who, before)
    ledger.hold_cell(slot, run.cell, ledger.floor.programs[run.program].cell)
    run.refusal, run.passed_over = "", False
    ledger.changed(run)
    ledger.audit(who, "load", slot.name, run)


def unload(ledger: Ledger, who: str, slot: Slot) -> None:
    ledger.audit(who, "unload", slot.name, cell=slot.record.cell)
    ledger.hold_cell(slot, None)


def holding_back(floor: Floor, slot: Slot, run: Run, others: list[Slot], unix: float) -> str:
    """Why a run that has a channel cannot begin. `others` are the chamber's strangers."""
    if slot.record.cell != run.cell:
        return f"refused: {run.refusal}; load the cell again" if run.refusal else f"load the cell into {slot.name}"
    if others and _needs_it_empty(floor, run):
        cells = ", ".join(other.record.cell or "" for other in others[:5])
        return f"waiting for {cells} to be taken out of {slot.chamber.name}"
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


def _do_chores(ledger: Ledger, chamber: Chamber) -> None:
    floor = ledger.floor
    # The list is read lazily, so the loads see the holders that the unloads have freed.
    for chore in chores(floor, chamber):
        slot = floor.slots[chore.channel]
        if slot.rack.simulated_operator and slot.rack.online and chore.ready:
            if chore.action == "unload":
                unload(ledger, SIMULATED_OPERATOR, slot)
            elif slot.run:
                load(ledger, SIMULATED_OPERATOR, slot.run, slot)
