"""Follows a run through the events that its channel sends, and takes it past the gates that need no scheduling."""

from math import isfinite

from cellrack_orchestrator import prompts
from cellrack_orchestrator.floor import Slot
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import ROOM, OpenGate, Run
from cellrack_orchestrator.scheduling.loading import SIMULATED_OPERATOR, strangers
from cellrack_orchestrator.scheduling.matching import instruments, overdue, unfit
from cellrack_orchestrator.scheduling.thermal import thermal
from cellrack_procedures.interpreter import Interpreter
from cellrack_procedures.program import Move
from cellrack_schemas.errors import InputError
from cellrack_schemas.messages import Unusable
from cellrack_schemas.record import Event, EventKind, Placement, Result, RunState


class Gates:
    """With `arms_itself`, as in a dry run, the simulated operator arms abuse tests too."""

    def __init__(self, ledger: Ledger, arms_itself: bool) -> None:
        self._ledger = ledger
        self._floor = ledger.floor
        self._arms_itself = arms_itself

    def hear(self, run: Run, event: Event) -> None:
        ledger, slot = self._ledger, self._floor.slots[run.channel or ""]
        try:
            gate, outcome = self._parse(run, event)
        except Exception as error:
            raise Unusable("malformed") from error
        if gate and gate[0].number <= run.last_gate:
            return
        if outcome and run.stop and run.stop[0] == "failed":
            # The samples showed a fault, even if the channel came to an end before it was told.
            outcome, event = (
                RunState.FAILED,
                event.model_copy(update={"text": run.stop[1], "data": {"state": "failed"}}),
            )
        ledger.record(run.id, event)
        self._count_waiting(run, event)
        if event.kind in (EventKind.RESULT, EventKind.NOTE, EventKind.DEVIATION, EventKind.RELEASED):
            return
        run.time = event.time or run.time
        ledger.changed(run)
        if event.kind == EventKind.REFUSED:
            self._refused(run, slot, event.text)
        elif outcome:
            ledger.end(run, outcome, event.text, event.unix)
        elif not run.begun:
            self._begun(run, slot, event.unix)
        if event.kind in (EventKind.PAUSED, EventKind.RESUMED):
            run.paused = event.text if event.kind == EventKind.PAUSED else ""
        elif event.kind == EventKind.PARKED:
            self._parked(run, slot, event)
        elif gate:
            run.gate, run.last_gate, run.saved = gate[0], gate[0].number, event.state
            run.values, run.verdict = {}, ""
            self._open(run, slot, *gate)

    def _count_waiting(self, run: Run, event: Event) -> None:
        if event.time is None or not isfinite(event.time):
            return
        over = event.kind == EventKind.RELEASED or (event.kind == EventKind.RESUMED and not run.gate)
        if event.kind in (EventKind.GATE, EventKind.PAUSED) and run.waits_since is None:
            run.waits_since = event.time
        elif over and run.waits_since is not None:
            run.waited_s, run.waits_since, run.time = run.waited_s + event.time - run.waits_since, None, event.time
            self._ledger.changed(run)

    def _parse(self, run: Run, event: Event) -> tuple[tuple[OpenGate, Interpreter] | None, RunState | None]:
        if event.kind == EventKind.ENDED:
            outcome = RunState(event.data["state"])
            if not outcome.ended:
                raise ValueError(outcome)
            return None, outcome
        if event.kind == EventKind.RESULT:
            Result(**event.data)
        if event.kind not in (EventKind.GATE, EventKind.PARKED):
            return None, None
        interpreter = Interpreter(self._floor.programs[run.program], event.state or b"")
        gate = interpreter.state.gate
        # The state can be newer than the event: a gate that was passed or given up at once needs no answer.
        if event.kind == EventKind.PARKED or not gate or gate.number != event.data["number"]:
            return None, None
        if gate.kind != "decision" and interpreter.program.nodes[gate.node].kind != gate.kind:
            raise ValueError(gate)
        return (OpenGate(*gate, event.text), interpreter), None

    def _begun(self, run: Run, slot: Slot, unix: float) -> None:
        ledger, used = self._ledger, instruments(slot)
        run.begun, run.started, run.parked_at = True, run.started or unix, None
        run.simulated |= any(instrument.simulated for _, instrument in used.values())
        by_role = {role: instrument for role, (_, instrument) in used.items()}
        placement = Placement(
            rack=slot.rack.name, channel=slot.info.name, chamber=slot.chamber.name, instruments=by_role
        )
        run.placements = [*run.placements, placement]
        for rack, instrument in {(rack.name, i.name): (rack, i) for rack, i in used.values()}.values():
            if overdue(instrument, ledger.clock.unix()) and (override := rack.record.overrides.get(instrument.name)):
                detail = f"{rack.name}/{instrument.name} is past its calibration date: {override[2]}"
                ledger.audit(override[1], "override calibration", detail, run)
                ledger.tell(run, EventKind.DEVIATION, f"{detail} (allowed by {override[1]})")

    def _refused(self, run: Run, slot: Slot, reason: str) -> None:
        ledger = self._ledger
        run.refusal = reason
        # The cell stays on the books: a reversed one is in the chamber all the same.
        ledger.withdraw(run)
        if run.stop:
            ledger.end(run, RunState(run.stop[0]), run.stop[1])
        elif slot.rack.simulated_operator:
            # Nobody would put it right.
            ledger.end(run, RunState.FAILED, f"the cell was refused: {reason}")
        else:
            ledger.notify("prompt", f"{slot.name} refused the cell {run.cell}: {reason}", run.id)

    def _parked(self, run: Run, slot: Slot, event: Event) -> None:
        ledger = self._ledger
        node = self._floor.programs[run.program].nodes[run.gate.node] if run.gate else None
        if not isinstance(node, Move):
            ledger.end(run, RunState.FAILED, "the channel gave up the run for a move that was not ordered")
            return
        run.saved, run.station, run.parked_at = event.state, node.station, ledger.clock.unix()
        run.programme, run.changes, run.park, run.displaced, run.astray = ROOM, 0, 0, False, False
        run.moves, run.cell_free_at = run.moves + 1, ledger.clock.unix()
        # A pause stays with the run, and the next channel is told to end it.
        run.hold, run.paused = run.hold or run.paused, ""
        ledger.resume(run)
        ledger.release(run)
        ledger.unassign(run)
        if run.stop:
            ledger.end(run, RunState(run.stop[0]), run.stop[1])
        elif not slot.rack.simulated_operator:
            ledger.notify("prompt", f"Move the cell {run.cell} to a {node.station} station", run.id)

    def _open(self, run: Run, slot: Slot, gate: OpenGate, interpreter: Interpreter) -> None:
        ledger = self._ledger
        if gate.kind == "decision":
            if verdict := interpreter.verdict():
                run.verdict = verdict
                ledger.tell(run, EventKind.DECISION, verdict)
                ledger.release(run)
            else:
                run.stop = "failed", "the channel stopped for a termination condition that does not hold"
        elif gate.kind == "move":
            self._move(run, slot, gate)
        elif gate.kind == "prompt" and slot.rack.simulated_operator:
            try:
                prompts.answer(ledger, SIMULATED_OPERATOR, run, prompts.simulated_answers(ledger, run))
            except InputError as error:
                run.stop = "failed", f"the simulated operator cannot answer: {error}"
        elif gate.kind == "arm" and slot.rack.simulated_operator and self._arms_itself:
            prompts.arm(ledger, SIMULATED_OPERATOR, run, run.name)
        elif run.asks:
            ledger.notify("prompt", f"Run {run.id} ({run.cell} on {slot.name}): {gate.text}", run.id)

    def _move(self, run: Run, slot: Slot, gate: OpenGate) -> None:
        program = self._floor.programs[run.program]
        node = program.nodes[gate.node]
        assert isinstance(node, Move)
        same_company = thermal(program, node.station).shares_with(thermal(program, run.station))
        alone = len(slot.chamber.runs) == 1 and not strangers(slot.chamber)
        if (same_company or alone) and not unfit(slot, self._floor.campaigns[run.campaign], program, node.station):
            run.station = node.station
            self._ledger.release(run)
        else:
            run.park = gate.number
