"""Gives queued runs their channels.

Runs are taken by rank. One that finds no place claims a chamber, which lower runs may then not join, so it is
empty in the end. Rank rises with waiting. Together these keep any run from starving.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from cellrack_orchestrator.floor import Chamber, Floor, Slot
from cellrack_orchestrator.runs import ROOM, Run
from cellrack_orchestrator.scheduling.matching import commonest, unavailable, unfit
from cellrack_orchestrator.scheduling.thermal import Thermal, thermal

AGEING_S = 86400.0

_Demand = tuple[str, str, tuple[str, ...], tuple[str, ...]]


@dataclass
class _Fit:
    """The channels that can carry out one kind of run."""

    slots: dict[Chamber, list[Slot]] = field(default_factory=dict)
    members: set[Slot] = field(default_factory=set)
    reason: str = ""


@dataclass
class _Company:
    """Who has a chamber, during one pass."""

    thermal: Thermal | None
    open: bool
    runs: list[Run]


class Placer:
    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        self.reasons: dict[int, str] = {}
        """Why each run that was left in the queue was."""
        self._fits: dict[_Demand, _Fit] = {}
        self._layout = -1

    def thermal(self, run: Run) -> Thermal:
        return thermal(self.floor.programs[run.program], run.station)

    def demand(self, run: Run) -> _Demand:
        campaign = self.floor.campaigns[run.campaign]
        return run.program, run.station, campaign.racks, campaign.channels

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

    def place(self, unix: float) -> list[tuple[Run, Slot]]:
        """The runs to assign now. Changes nothing on the floor."""
        floor = self.floor
        self._fits = {demand: fit for demand, fit in self._fits.items() if demand[0] in floor.programs}
        levels = {c.id: c.priority + max(0, int((unix - c.submitted) // AGEING_S)) for c in floor.campaigns.values()}
        heads = [queue[0] for queue in floor.queues.values() if not queue[0].channel and not queue[0].hold]
        # A run that is between two stations, and a cell that is already in a holder, go first among equals.
        heads.sort(key=lambda r: (r.passed_over, not r.saved, -levels[r.campaign], r.cell not in floor.holders, r.id))
        this = Pass(self, unix)
        self.reasons = {run.id: reason for run in heads if (reason := this.place(run))}
        return this.placed


class Pass:
    def __init__(self, placer: Placer, unix: float) -> None:
        self.placed: list[tuple[Run, Slot]] = []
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
        fit, heat = self._placer.fit(run), self._placer.thermal(run)
        if not fit.members:
            return fit.reason
        own = self._floor.holders.get(run.cell)
        if own and (own not in fit.members or not self._free(own)):
            own = None
        if own and self._admits(own.chamber, heat):
            self._take(run, own)
            return None
        company = self._company(own.chamber).runs if own else []
        if not (company and all(other.campaign == run.campaign for other in company)):
            demand = self._placer.demand(run)
            if demand not in self._offers:
                self._offers[demand] = self._offer(fit, heat)
            if slot := next(self._offers[demand], None):
                self._take(run, slot)
                return None
        if own:
            # The cell stays in its holder rather than be carried to another chamber and back.
            self._taken.add(own)
            self._claimed.setdefault(own.chamber, heat)
            return f"waiting for the other runs in {own.chamber.name}, so that the cell keeps its channel"
        return self._refuse(run, fit, heat)

    def objection(self, run: Run, slot: Slot) -> str | None:
        """Why a run cannot have the channel that a technician has chosen."""
        floor = self._floor
        if reason := unfit(slot, floor.campaigns[run.campaign], floor.programs[run.program], run.station):
            return reason
        if slot.run and slot.run is not run:
            return f"run {slot.run.id} has that channel"
        company = self._companies[slot.chamber] = self._gather([r for r in slot.chamber.runs if r is not run])
        if company.runs and not self._admits(slot.chamber, self._placer.thermal(run)):
            return f"{slot.chamber.name} is running another temperature programme"
        return self._obstacle(slot)

    def _obstacle(self, slot: Slot) -> str | None:
        if slot not in self._obstacles:
            self._obstacles[slot] = unavailable(slot, self._floor, self._alarmed, self._unix)
        return self._obstacles[slot]

    def _free(self, slot: Slot) -> bool:
        return not slot.run and slot not in self._taken and not self._obstacle(slot)

    def _company(self, chamber: Chamber) -> _Company:
        if chamber not in self._companies:
            company = self._companies[chamber] = self._gather(chamber.runs)
            company.open &= not company.runs or chamber.record.programme == ROOM
        return self._companies[chamber]

    def _gather(self, runs: list[Run]) -> _Company:
        if not runs:
            return _Company(None, True, [])
        heat = self._placer.thermal(runs[0])
        # A newcomer would hold up those that have moved on from room temperature, or are about to.
        early = all(run.changes == 0 and not (run.gate and run.gate.kind == "chamber") for run in runs)
        return _Company(heat, heat.plain or early, runs)

    def _admits(self, chamber: Chamber, heat: Thermal) -> bool:
        company, claim = self._company(chamber), self._claimed.get(chamber)
        if claim and not heat.shares_with(claim):
            return False
        return company.thermal is None or (company.open and heat.shares_with(company.thermal))

    def _offer(self, fit: _Fit, heat: Thermal) -> Iterator[Slot]:
        """Fills chambers in use first, and spares abuse channels and the holders of cells with tests to come."""

        def awaited(slot: Slot) -> bool:
            return slot.record.cell in self._floor.queues

        chambers = [chamber for chamber in fit.slots if self._admits(chamber, heat)]
        chambers.sort(key=lambda chamber: (not self._company(chamber).runs, fit.slots[chamber][0].info.abuse))
        for evicting in (False, True):
            for chamber in chambers:
                for slot in sorted(fit.slots[chamber], key=lambda slot: (slot.info.abuse, bool(slot.record.cell))):
                    if awaited(slot) == evicting and self._free(slot) and self._admits(chamber, heat):
                        yield slot

    def _take(self, run: Run, slot: Slot) -> None:
        self.placed.append((run, slot))
        self._taken.add(slot)
        company = self._company(slot.chamber)
        company.thermal = self._placer.thermal(run)
        company.runs.append(run)

    def _refuse(self, run: Run, fit: _Fit, heat: Thermal) -> str:
        if (demand := self._placer.demand(run)) not in self._refusals:
            usable = [chamber for chamber, slots in fit.slots.items() if not all(map(self._obstacle, slots))]
            others = [chamber for chamber in usable if not self._admits(chamber, heat)]
            unclaimed = [chamber for chamber in others if chamber not in self._claimed]
            if unclaimed and not run.passed_over:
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
        programs = self._floor.programs
        return max((programs[run.program].estimate_s - run.time for run in self._company(chamber).runs), default=0.0)
