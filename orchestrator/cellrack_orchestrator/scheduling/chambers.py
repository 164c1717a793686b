"""Decides a chamber's temperature. It changes only when every run in it is ready, or has kept the others too long."""

from cellrack_orchestrator.floor import Chamber, Floor, Slot
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import ROOM, Programme, Run
from cellrack_orchestrator.scheduling.thermal import programme_of
from cellrack_procedures import program
from cellrack_procedures.temperatures import points_of
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.record import EventKind


def chamber_node(floor: Floor, run: Run) -> program.Chamber | None:
    """What the run's gate asks of the chamber."""
    node = floor.programs[run.program].nodes[run.gate.node] if run.gate and run.gate.kind == "chamber" else None
    return node if isinstance(node, program.Chamber) else None


class Conductor:
    def __init__(self, ledger: Ledger, patience_s: float) -> None:
        self._ledger = ledger
        self._floor = ledger.floor
        self._patience_s = patience_s
        self._idle_since: dict[int, float] = {}

    def wish(self, run: Run) -> Programme | None:
        """What a run that is ready to go on wants of its chamber."""
        if run.hold or run.stop or not run.begun:
            return None
        if run.displaced:
            return None if run.asks else Programme.steady(run.programme.final)
        node = chamber_node(self._floor, run)
        return programme_of(node) if node and not run.paused else None

    def renew_patience(self, run: Run) -> None:
        self._idle_since.pop(run.id, None)

    def forget_ended(self) -> None:
        self._idle_since = {run: since for run, since in self._idle_since.items() if run in self._floor.runs}

    def _out_of_patience(self, slot: Slot, run: Run) -> bool:
        """A run on a silent rack may be charging, so it holds the temperature however long the silence lasts."""
        confirmed = slot.rack.online and slot.status and slot.status.activity != "running"
        if not (confirmed and (run.paused or run.asks) if run.ticket else True) or self.wish(run):
            self._idle_since.pop(run.id, None)
            return False
        now = self._ledger.clock.now()
        return now - self._idle_since.setdefault(run.id, now) >= self._patience_s

    def conduct(self, chamber: Chamber) -> None:
        ledger = self._ledger
        wishes: list[tuple[Run, Programme]] = []
        absent: list[Run] = []
        busy = False
        for slot in chamber.slots:
            if not (run := slot.run):
                continue
            tired = self._out_of_patience(slot, run)
            if tired and not run.ticket:
                del self._idle_since[run.id]
                run.passed_over = True
                ledger.unassign(run)
            elif wish := self.wish(run):
                if self._grant_as_it_is(slot, run, wish):
                    busy = True
                else:
                    wishes.append((run, wish))
            elif tired or run.displaced:
                absent.append(run)
            else:
                busy = True
        if chamber.trouble:
            return
        if wishes and not busy:
            self._change(chamber, wishes, absent)
        elif not any(run.ticket for run in chamber.runs):
            needed = chamber.record.order is None and chamber.runs
            if needed or chamber.record.programme != ROOM:
                ledger.set_programme(chamber, ROOM, list(ROOM.points))

    def _grant_as_it_is(self, slot: Slot, run: Run, wish: Programme) -> bool:
        """Whether the chamber is already doing what the run wants."""
        chamber = slot.chamber
        if wish != chamber.record.programme or wish != Programme.steady(wish.final):
            return False
        if not run.displaced:
            self._release(run, wish)
        elif chamber.arrived and slot.status and not abs(slot.status.temperature - wish.final) > TEMPERATURE_TOLERANCE:
            run.displaced, run.resume = False, run.resume + 1
            self._ledger.changed(run)
        return True

    def _release(self, run: Run, programme: Programme) -> None:
        run.changes += programme != run.programme
        run.programme = programme
        self._ledger.release(run)

    def _change(self, chamber: Chamber, wishes: list[tuple[Run, Programme]], absent: list[Run]) -> None:
        # The run that is furthest behind goes first, so each gets its turn.
        leader, chosen = min(wishes, key=lambda pair: (not pair[0].displaced, pair[0].changes, pair[0].id))
        node = None if leader.displaced else chamber_node(self._floor, leader)
        points = points_of(node, leader.programme.final) if node else list(chosen.points)
        self._ledger.set_programme(chamber, chosen, points)
        for run, wish in wishes:
            if wish != chosen:
                self._expose(run, chosen)
            elif not run.displaced:
                self._release(run, chosen)
        for run in absent:
            self._expose(run, chosen)
            if not run.displaced:
                # A pause of the channel's own making now needs an operator to end it, like any other.
                run.displaced, run.hold = True, run.hold or run.paused
                self._ledger.changed(run)

    def _expose(self, run: Run, programme: Programme) -> None:
        if programme != Programme.steady(run.programme.final):
            text = (
                f"While the run waited, its chamber went to {programme.final:g} °C for other cells; "
                f"the procedure was at {run.programme.final:g} °C"
            )
            self._ledger.tell(run, EventKind.DEVIATION, text)
