"""Why a run waits, and when it should end."""

from functools import cache

from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.floor import Chamber, Slot
from cellrack_orchestrator.runs import Run
from cellrack_orchestrator.scheduling import loading
from cellrack_orchestrator.scheduling.chambers import chamber_node, wish
from cellrack_orchestrator.scheduling.forecast import remaining_together

NAMED = 4


class Outlook:
    """Good for one moment: what it works out for a chamber serves all the runs in it."""

    def __init__(self, core: Orchestrator) -> None:
        self._core = core
        self._floor = floor = core.floor
        self._strangers = cache(loading.strangers)
        self._unix = core.clock.unix()
        self._together = cache(lambda chamber: remaining_together(floor, chamber))
        self._delays: dict[Chamber, str] = {}

    def end(self, run: Run, slot: Slot, remaining_s: float) -> float:
        """For a run that waits for a person, as if they came now."""
        return self._unix + self._together(slot.chamber).get(run.id, remaining_s)

    def reason(self, run: Run, slot: Slot | None) -> str:
        floor = self._floor
        if slot and run.ticket and not slot.rack.online:
            doing = "stopping: " if run.stop else "pausing: " if run.hold and not run.paused else ""
            return f"{doing}the rack {slot.rack.name} is offline"
        if run.stop:
            return f"stopping: {run.stop[1]}"
        if run.hold and run.begun and not run.paused:
            return f"pausing: {run.hold}"
        if run.displaced and not run.hold and not run.asks:
            return f"waiting for its chamber and its cell to come back to {run.programme.final:g} °C"
        if run.hold or (run.paused and not run.asks):
            return run.hold or run.paused
        if not slot:
            first = floor.queues[run.cell][0]
            return self._core.placer.reasons.get(run.id, "") if first is run else f"after run {first.id} of this cell"
        if not run.begun:
            others = self._strangers(slot.chamber)
            return "starting" if run.ticket else loading.holding_back(floor, slot, run, others, self._unix)
        if node := chamber_node(floor, run):
            if slot.chamber not in self._delays:
                self._delays[slot.chamber] = self._delay(slot.chamber)
            return f"waiting for {node.points[-1][1]:g} °C: {self._delays[slot.chamber]}"
        return run.gate.text if run.gate else ""

    def _delay(self, chamber: Chamber) -> str:
        if chamber.trouble:
            return chamber.trouble
        if chamber.due and (inside := self._strangers(chamber)):
            return loading.removal(inside)
        behind = [
            _not_ready(slot, slot.run)
            for slot in chamber.slots
            if slot.run and not slot.run.displaced and not wish(self._floor, slot, slot.run)
        ]
        more = f", and {len(behind) - NAMED} more" if len(behind) > NAMED else ""
        return ", ".join(behind[:NAMED]) + more or "the chamber is serving another cell first"


def _not_ready(slot: Slot, run: Run) -> str:
    if not slot.rack.online:
        return f"{run.cell} is on the offline rack {slot.rack.name}"
    if run.hold or run.paused:
        return f"{run.cell} is paused"
    if run.asks:
        return f"{run.cell} waits for an answer"
    return f"{run.cell} is not ready" if run.begun else f"{run.cell} has not started"
