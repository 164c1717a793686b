"""Gives queued runs their channels.

Runs are taken by rank. One that finds no place claims a chamber, which lower runs may then not join, so it is
empty in the end. Rank rises with waiting. Together these keep any run from starving.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from math import inf

from cellrack_orchestrator.floor import Chamber, Floor, Slot
from cellrack_orchestrator.runs import ROOM, Run
from cellrack_orchestrator.scheduling.matching import commonest, unavailable, unfit
from cellrack_orchestrator.scheduling.thermal import Thermal, thermal_of

AGEING_S = 86400.0
JOIN_S = 4 * 3600.0
"""How far into their tests a chamber's runs may be for another to join them, since they will wait for it."""
KEEP_S = 12 * 3600.0
"""How long a cell waits in its holder for its campaign's other cells, rather than go to a free chamber."""

_Demand = tuple[str, str, int, tuple[str, ...], tuple[str, ...]]


@dataclass
class _Fit:
    """The channels that can carry out one kind of run."""

    slots: dict[Chamber, list[Slot]] = field(default_factory=dict)
    members: set[Slot] = field(default_factory=set)
    reason: str = ""


@dataclass
class _Company:
    """Who has a chamber, during one pass."""

    thermals: set[Thermal]
    open: bool
    runs: list[Run]
    campaigns: set[int]


class Placer:
    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        self.reasons: dict[int, str] = {}
        """Why each run that was left in the queue was."""
        self._fits: dict[_Demand, _Fit] = {}
        self._layout = -1

    def demand(self, run: Run) -> _Demand:
        campaign = self.floor.campaigns[run.campaign]
        return run.program, run.station, run.moves, campaign.racks, campaign.channels

    def fit(self, run: Run) -> _Fit:
        floor = self.floor
        if self._layout != floor.layout:
            self._layout, self._fits = floor.layout, {}
        if (demand := self.demand(run)) not in self._fits:
            fit = self._fits[demand] = _Fit()
            reasons = []
            for slot in floor.slots.values():
                if reason := unfit(slot, floor.campaigns[run.campaign], floor.programs[run.program], run.station):
                    reasons.append(reason)
                else:
                    fit.slots.setdefault(slot.chamber, []).append(slot)
                    fit.members.add(slot)
            fit.reason = f"no channel can run it: {commonest(reasons)}" if reasons else "no rack has been seen yet"
        return self._fits[demand]

    def _ranked(self, unix: float, also: Run | None = None) -> list[Run]:
        floor = self.floor
        levels = {c.id: c.priority + max(0, int((unix - c.submitted) // AGEING_S)) for c in floor.campaigns.values()}
        heads = [q[0] for q in floor.queues.values() if q[0] is also or not (q[0].channel or q[0].hold)]
        # A run that is between two stations goes first, and among equals a cell that is already in a holder.
        return sorted(
            heads,
            key=lambda r: (r.passed_over > unix, not r.saved, -levels[r.campaign], r.cell not in floor.holders, r.id),
        )

    def place(self, unix: float) -> list[tuple[Run, Slot]]:
        """The runs to assign now. On the floor it changes only which chambers are wanted."""
        floor = self.floor
        self._fits = {demand: fit for demand, fit in self._fits.items() if demand[0] in floor.programs}
        this = _Pass(self, unix)
        self.reasons = {run.id: reason for run in self._ranked(unix) if (reason := this.place(run))}
        for chamber in floor.chambers.values():
            chamber.wanted = chamber in this.wanted
        return this.placed

    def objection(self, run: Run, slot: Slot, unix: float) -> str | None:
        """Why a run cannot have the channel that a technician has chosen. Other campaigns keep their turn."""
        this = _Pass(self, unix)
        for ahead in takewhile(lambda other: other is not run, self._ranked(unix, run)):
            if ahead.campaign != run.campaign:
                this.place(ahead)
        return this.objection(run, slot)


class _Pass:
    def __init__(self, placer: Placer, unix: float) -> None:
        self.placed: list[tuple[Run, Slot]] = []
        self.wanted: set[Chamber] = set()
        self._placer = placer
        self._floor = placer.floor
        self._unix = unix
        self._alarmed = {source for source, _ in self._floor.alarms}
        self._taken: set[Slot] = set()
        self._claimed: dict[Chamber, Thermal] = {}
        self._companies: dict[Chamber, _Company] = {}
        self._obstacles: dict[Slot, str | None] = {}
        self._offers: dict[_Demand, Iterator[Slot]] = {}
        self._refusals: dict[_Demand, str] = {}

    def place(self, run: Run) -> str | None:
        """Returns why the run has to wait."""
        fit, heat = self._placer.fit(run), thermal_of(self._floor, run)
        if not fit.members:
            return fit.reason
        own = self._floor.holders.get(run.cell)
        if own and own in fit.members and not own.run and own not in self._taken:
            if self._free(own) and self._admits(own.chamber, heat):
                self._take(run, own)
                return None
            among_its_own = self._company(own.chamber).campaigns == {run.campaign}
            if among_its_own and not own.record.out_of_service and self._unix < run.cell_free_at + KEEP_S:
                return self._keep(own, heat)
        demand = self._placer.demand(run)
        if demand not in self._offers:
            self._offers[demand] = self._offer(fit, heat)
        if slot := next(self._offers[demand], None):
            self._take(run, slot)
            return None
        return self._refuse(run, fit, heat)

    def _keep(self, own: Slot, heat: Thermal) -> str:
        """The cell stays in its holder rather than be carried to another chamber."""
        self._taken.add(own)
        self._claimed.setdefault(own.chamber, heat)
        self.wanted.add(own.chamber)
        return f"waiting for the other runs in {own.chamber.name}, so that the cell keeps its channel"

    def objection(self, run: Run, slot: Slot) -> str | None:
        floor, chamber, other = self._floor, slot.chamber, slot.run
        reason = unfit(slot, floor.campaigns[run.campaign], floor.programs[run.program], run.station)
        if reason := reason or self._obstacle(slot):
            return reason
        if other and (other.ticket or other.campaign != run.campaign):
            return f"run {other.id} has that channel"
        if slot in self._taken:
            return "it is kept for a run that is ahead in the queue"
        if (present := floor.slot_of(run)) and present.chamber is chamber:
            return None
        heat = thermal_of(floor, run)
        if other and heat.shares_with(thermal_of(floor, other)) and self._company(chamber).thermals == {heat}:
            # It takes the place of its like, for which the others are waiting anyway.
            return None
        if (claim := self._claimed.get(chamber)) and not heat.shares_with(claim):
            return f"{chamber.name} is being emptied for a run that is ahead in the queue"
        self._companies[chamber] = self._gather(chamber, [r for r in self._company(chamber).runs if r is not other])
        return None if self._admits(chamber, heat) else f"{chamber.name} is running another temperature programme"

    def _obstacle(self, slot: Slot) -> str | None:
        if slot not in self._obstacles:
            self._obstacles[slot] = unavailable(slot, self._floor, self._alarmed, self._unix)
        return self._obstacles[slot]

    def _free(self, slot: Slot) -> bool:
        return not slot.run and slot not in self._taken and not self._obstacle(slot)

    def _company(self, chamber: Chamber) -> _Company:
        if chamber not in self._companies:
            self._companies[chamber] = self._gather(chamber, chamber.runs)
        return self._companies[chamber]

    def _gather(self, chamber: Chamber, runs: list[Run]) -> _Company:
        thermals = {thermal_of(self._floor, run) for run in {(r.program, r.station, r.moves): r for r in runs}.values()}
        joinable = all(heat.plain for heat in thermals) or all(map(self._early, runs))
        is_open = not runs or (joinable and chamber.record.programme == ROOM)
        return _Company(thermals, is_open, runs, {run.campaign for run in runs})

    def _early(self, run: Run) -> bool:
        """A newcomer would hold up a run that has moved on from room temperature, or is about to."""
        at_gate = run.gate and run.gate.kind == "chamber"
        return not (run.changes or at_gate or (run.begun and self._floor.elapsed_s(run) > JOIN_S))

    def _admits(self, chamber: Chamber, heat: Thermal) -> bool:
        company, claim = self._company(chamber), self._claimed.get(chamber)
        if claim and not heat.shares_with(claim):
            return False
        return company.open and all(map(heat.shares_with, company.thermals))

    def _offer(self, fit: _Fit, heat: Thermal) -> Iterator[Slot]:
        """Fills chambers in use first, and spares abuse channels and the holders of cells with tests to come."""

        def awaited(slot: Slot) -> bool:
            return slot.record.cell in self._floor.queues

        def preference(chamber: Chamber) -> tuple[bool, bool, bool]:
            evicts = not heat.plain and any(awaited(slot) and not slot.run for slot in chamber.slots)
            return not self._company(chamber).runs, evicts, fit.slots[chamber][0].info.abuse

        chambers = sorted((chamber for chamber in fit.slots if self._admits(chamber, heat)), key=preference)
        for evicting in (False, True):
            for chamber in chambers:
                for slot in sorted(fit.slots[chamber], key=lambda slot: (slot.info.abuse, bool(slot.record.cell))):
                    if awaited(slot) == evicting and self._free(slot) and self._admits(chamber, heat):
                        yield slot

    def _take(self, run: Run, slot: Slot) -> None:
        self.placed.append((run, slot))
        self._taken.add(slot)
        company = self._company(slot.chamber)
        company.thermals.add(thermal_of(self._floor, run))
        company.campaigns.add(run.campaign)
        company.runs.append(run)

    def _refuse(self, run: Run, fit: _Fit, heat: Thermal) -> str:
        if (demand := self._placer.demand(run)) not in self._refusals:
            usable = [chamber for chamber, slots in fit.slots.items() if not all(map(self._obstacle, slots))]
            others = [chamber for chamber in usable if not self._admits(chamber, heat)]
            unclaimed = [chamber for chamber in others if chamber not in self._claimed]
            if run.passed_over <= self._unix:
                self.wanted.update(usable)
                if unclaimed:
                    self._claimed[min(unclaimed, key=self._remaining_s)] = heat
            if not usable:
                reason = "no suitable channel is available: " + commonest(
                    self._obstacle(slot) or "" for slots in fit.slots.values() for slot in slots
                )
            elif len(others) == len(usable):
                reason = "waiting for a chamber: each suitable one is taken by another temperature programme"
            else:
                reason = "waiting for a free channel"
            self._refusals[demand] = reason
        return self._refusals[demand]

    def _remaining_s(self, chamber: Chamber) -> float:
        """A paused run may stay so for good, so its chamber is claimed last."""
        runs = self._company(chamber).runs
        return max((inf if run.paused else self._floor.remaining_s(run) for run in runs), default=0.0)
