"""When and where runs will go: the real placement rules, played forward on a copy of the floor.

It uses each program's estimated duration, and takes it that people load cells at once.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from cellrack_orchestrator.floor import Chamber, Floor, Slot, SlotRecord
from cellrack_orchestrator.runs import ROOM, Campaign, Run
from cellrack_orchestrator.scheduling.placement import Placer
from cellrack_orchestrator.scheduling.thermal import thermal_of
from cellrack_procedures.program import Program


class Stay(NamedTuple):
    channel: str
    start: float
    end: float


def remaining_together(floor: Floor, chamber: Chamber) -> dict[int, float]:
    """In seconds, for the runs that change temperature together: they go at the pace of the slowest."""
    together = [run for run in chamber.runs if not run.astray and not thermal_of(floor, run).plain]
    return dict.fromkeys((run.id for run in together), max(map(floor.remaining_s, together), default=0.0))


class Forecast:
    """Making one copies the floor; `play` can then run in any thread."""

    def __init__(self, floor: Floor, unix: float) -> None:
        self.stays: dict[int, Stay] = {}
        self.reasons: dict[int, str] = {}
        self._unix = unix
        self._ends: dict[int, float] = {}
        self.floor = twin = Floor(campaigns=dict(floor.campaigns), programs=dict(floor.programs))
        twin.runs = {run.id: copy(run) for run in floor.runs.values()}
        twin.queues = {cell: [twin.runs[run.id] for run in queue] for cell, queue in floor.queues.items()}
        twin.chambers = {name: replace(c, record=copy(c.record), slots=[]) for name, c in floor.chambers.items()}
        remaining = {slot.run.id: floor.remaining_s(slot.run) for slot in floor.slots.values() if slot.run}
        for chamber in floor.chambers.values():
            remaining |= remaining_together(floor, chamber)
        for name, slot in floor.slots.items():
            double = replace(slot, chamber=twin.chambers[slot.chamber.name], record=copy(slot.record), run=None)
            twin.slots[name] = double
            double.chamber.slots.append(double)
            if slot.record.cell:
                twin.holders[slot.record.cell] = double
            if slot.run:
                self._seat(twin.runs[slot.run.id], double)
                self._book(slot.run.id, slot.name, slot.run.started or unix, unix + remaining[slot.run.id])

    def add(self, campaign: Campaign, runs: Sequence[Run], programs: Sequence[Program]) -> None:
        self.floor.campaigns[campaign.id] = campaign
        self.floor.programs.update({program.digest: program for program in programs})
        for run in runs:
            self.floor.enqueue(run)

    def _seat(self, run: Run, slot: Slot) -> None:
        floor = self.floor
        if before := floor.holders.get(run.cell):
            before.record.cell = None
        floor.holders.pop(slot.record.cell or "", None)
        slot.record = SlotRecord.model_construct(cell=run.cell, out_of_service=slot.record.out_of_service)
        slot.run, run.channel, floor.holders[run.cell] = run, slot.name, slot

    def _book(self, run: int, channel: str, start: float, end: float) -> None:
        self.stays[run] = Stay(channel, min(start, end), end)
        self._ends[run] = end

    def play(self, effort: int) -> None:
        """Stops early once about `effort` runs and channels have been looked at."""
        floor, placer, now = self.floor, Placer(self.floor), self._unix
        while len(floor.runs) > len(self._ends):
            effort -= len(floor.queues) + len(floor.slots)
            if effort < 0:
                self.reasons = dict.fromkeys(floor.runs, "too far ahead to plan")
                return
            self._start(placer.place(now), now)
            self.reasons = placer.reasons | {run.id: run.hold for run in floor.runs.values() if run.hold}
            if not self._ends:
                return
            now = min(self._ends.values())
            for number, end in list(self._ends.items()):
                # By now it has left room temperature, if it ever does.
                floor.runs[number].changes = 1
                if end <= now:
                    self._finish(floor.runs[number], now)

    def _start(self, placed: list[tuple[Run, Slot]], now: float) -> None:
        floor = self.floor
        chambers = dict.fromkeys(slot.chamber for _, slot in placed)
        for chamber in chambers:
            chamber.record.programme = ROOM
        for run, slot in placed:
            self._seat(run, slot)
            self._book(run.id, slot.name, now, now + floor.remaining_s(run))
        for chamber in chambers:
            together = [run.id for run in chamber.runs if not thermal_of(floor, run).plain]
            end = max((self._ends[run] for run in together), default=now)
            for number in together:
                self._book(number, self.stays[number].channel, self.stays[number].start, end)

    def _finish(self, run: Run, now: float) -> None:
        floor = self.floor
        del self._ends[run.id]
        floor.slots[self.stays[run.id].channel].run = None
        floor.dequeue(run)
        if queue := floor.queues.get(run.cell):
            queue[0].cell_free_at = now
