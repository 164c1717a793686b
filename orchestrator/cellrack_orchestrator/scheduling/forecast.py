"""When and where runs will go: the real placement rules, played forward on a copy of the floor.

It uses each program's estimated duration, and takes it that people load cells at once.
"""

import heapq
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from cellrack_orchestrator.floor import Floor, Slot, SlotRecord
from cellrack_orchestrator.runs import ROOM, Campaign, Run
from cellrack_orchestrator.scheduling.placement import Placer
from cellrack_procedures.program import Program


class Stay(NamedTuple):
    channel: str
    start: float
    end: float


def elapsed_s(floor: Floor, run: Run) -> float:
    slot = floor.slot_of(run)
    live = slot.status.time if slot and slot.status and run.begun and slot.status.ticket == run.ticket else 0.0
    return max(live if live == live else 0.0, run.time)


def remaining_s(floor: Floor, run: Run) -> float:
    estimate = floor.programs[run.program].estimate_s
    return max(estimate - elapsed_s(floor, run), 0.02 * estimate)


class Forecast:
    """Making one copies the floor; `play` can then run in any thread."""

    def __init__(self, floor: Floor, unix: float) -> None:
        self.stays: dict[int, Stay] = {}
        self.reasons: dict[int, str] = {}
        self._unix = unix
        self._ends: list[tuple[float, int]] = []
        self.floor = twin = Floor(campaigns=dict(floor.campaigns), programs=dict(floor.programs))
        twin.runs = {run.id: copy(run) for run in floor.runs.values()}
        twin.queues = {cell: [twin.runs[run.id] for run in queue] for cell, queue in floor.queues.items()}
        twin.chambers = {name: replace(c, record=copy(c.record), slots=[]) for name, c in floor.chambers.items()}
        for name, slot in floor.slots.items():
            double = replace(slot, chamber=twin.chambers[slot.chamber.name], record=copy(slot.record), run=None)
            twin.slots[name] = double
            double.chamber.slots.append(double)
            if slot.record.cell:
                twin.holders[slot.record.cell] = double
            if slot.run:
                self._begin(
                    twin.runs[slot.run.id], double, slot.run.started or unix, unix + remaining_s(floor, slot.run)
                )

    def add(self, campaign: Campaign, runs: Sequence[Run], programs: Sequence[Program]) -> None:
        self.floor.campaigns[campaign.id] = campaign
        self.floor.programs.update({program.digest: program for program in programs})
        for run in runs:
            self.floor.enqueue(run)

    def _begin(self, run: Run, slot: Slot, start: float, end: float) -> None:
        floor = self.floor
        if before := floor.holders.get(run.cell):
            before.record.cell = None
        floor.holders.pop(slot.record.cell or "", None)
        slot.record = SlotRecord.model_construct(cell=run.cell, out_of_service=slot.record.out_of_service)
        slot.run, run.channel, floor.holders[run.cell] = run, slot.name, slot
        self.stays[run.id] = Stay(slot.name, min(start, end), end)
        heapq.heappush(self._ends, (end, run.id))

    def play(self, effort: int) -> None:
        """Stops early once about `effort` runs and channels have been looked at."""
        floor, placer, now = self.floor, Placer(self.floor), self._unix
        while len(floor.runs) > len(self._ends):
            effort -= len(floor.queues) + len(floor.slots)
            if effort < 0:
                self.reasons = dict.fromkeys(floor.runs, "too far ahead to plan")
                return
            for run, slot in placer.place(now):
                if not slot.chamber.runs:
                    slot.chamber.record.programme = ROOM
                self._begin(run, slot, now, now + remaining_s(floor, run))
            self.reasons = placer.reasons
            if not self._ends:
                return
            now = self._ends[0][0]
            while self._ends and self._ends[0][0] <= now:
                run = floor.runs[heapq.heappop(self._ends)[1]]
                floor.slots[self.stays[run.id].channel].run = None
                floor.dequeue(run)
            for _, running in self._ends:
                # By now it has left room temperature, if it ever does.
                floor.runs[running].changes = 1
