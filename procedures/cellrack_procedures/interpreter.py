"""Runs a program. It does no I/O and reads no clock: it is handed measurements, and says what to apply."""

from collections.abc import Mapping, Sequence
from math import inf, nan

from cellrack_procedures import variables
from cellrack_procedures.evaluate import SIGNALS, remember, true, window_key
from cellrack_procedures.flow import TIME, Flow
from cellrack_procedures.journal import EPSILON_S, Journal
from cellrack_procedures.legs import held_voltage
from cellrack_procedures.program import Profile, Program, Step
from cellrack_procedures.state import Leg, Measurement, State, restore, save
from cellrack_procedures.temperatures import STABILISED_BY_TIME, points_of, stabilised
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import REST, Setpoint
from cellrack_schemas.record import EventKind, RunState


def initial_state(program: Program, specimen: Specimen) -> bytes:
    state = State()
    variables.describe_cell(state, program.cell, specimen)
    return save(state)


class Interpreter:
    """After every call, apply `setpoint` and `outputs` if `state.leg` is a new one, and measure again at once.

    `settle_s` is how long the cycler's current takes to settle. `slack_s` is the longest time between two
    measurements: a sample is logged that much early rather than late.
    """

    def __init__(self, program: Program, saved: bytes, settle_s: float = 0.0, slack_s: float = 0.0) -> None:
        self.program = program
        self.state = restore(saved)
        self.journal = Journal(self.state, program.cell.it, slack_s)
        self.flow = Flow(program, self.state, self.journal)
        self._settle_s = settle_s

    def save(self) -> bytes:
        return save(self.state)

    @property
    def setpoint(self) -> Setpoint:
        return self.state.leg.setpoint

    @property
    def step(self) -> Step | None:
        """The program's step that is being carried out; None in a profile, a wait or a pause."""
        node = self.flow.nodes[self.state.leg.node].node if self.state.leg.node else None
        return node if isinstance(node, Step) else None

    @property
    def outputs(self) -> Sequence[str]:
        return step.outputs if (step := self.step) else ()

    @property
    def limits(self) -> Limits:
        return self.flow.limits

    @property
    def in_abuse(self) -> bool:
        return self.flow.limits is not self.flow.normal_limits

    @property
    def paused(self) -> bool:
        return self.state.suspended is not None

    @property
    def deadline(self) -> float:
        """The test time at which the step ends by the clock. Measure exactly then."""
        state = self.state
        if not state.leg.node:
            return inf
        # A lengthened row is past its own deadline.
        own = state.leg.deadline if state.leg.deadline > state.active + EPSILON_S else inf
        return state.time + min(own, self.flow.deadline) - state.active

    def start(self, now: Measurement) -> None:
        """Begin, with the cell as it reads at open circuit."""
        state = self.state
        state.last, state.voltage, state.current = now, now.voltage, now.current
        self.flow.enter(self.flow.nodes[1])
        self.flow.go_on()

    def measure(self, now: Measurement) -> None:
        state, flow = self.state, self.flow
        if state.outcome:
            return
        leg = state.leg
        self.journal.add(now)
        if not leg.node:
            return
        settled = now.time - leg.start >= self._settle_s
        state.current = now.current if settled else nan
        state.voltage = now.voltage
        if flow.sensing or state.active >= flow.deadline - EPSILON_S:
            if settled:
                state.voltage = held_voltage(leg.setpoint, now.voltage, now.current)
            self._remember()
            if ending := flow.first_to_hold(measuring=True):
                self._close(ending[1].name if ending[1] else TIME)
                flow.end_at(*ending)
                flow.go_on()
                return
        if now.voltage <= leg.low or now.voltage >= leg.high:
            side, limit = ("lower", leg.low) if now.voltage <= leg.low else ("upper", leg.high)
            self._limit_reached(f"the cell's {side} voltage limit ({limit:g} V) was reached in '{leg.label}'")
        elif leg.row:
            if state.active >= leg.deadline - EPSILON_S and not self._lengthened():
                self._end_step(TIME, cut_short=False)
        elif leg.setpoint == REST and (step := self.step) and step.stabilise:
            self._stabilise(step)

    def _remember(self) -> None:
        state = self.state
        for _, frame, ready in self.flow.sensing:
            for signal, window in ready.windows:
                history = frame.history.setdefault(window_key(signal, window), [])
                remember(history, state.active, SIGNALS[signal].read(state, frame), window)

    def _lengthened(self) -> bool:
        ready = self.flow.nodes[self.state.leg.node]
        formula = ready.formulas.get("lengthen_while")
        last_row = self.state.leg.row == len(ready.node.values)
        return bool(formula and last_row and true(formula(self.state, self.state.frames[-1])))

    def _stabilise(self, step: Step) -> None:
        assert step.stabilise
        state = self.state
        if reason := stabilised(step.stabilise, state, state.frames[-1]):
            cell, target = state.last.temperature, state.targets[-1][1]
            if reason == STABILISED_BY_TIME and not abs(cell - target) <= step.stabilise.band:
                text = f"The cell was at {cell:.1f} °C at the end of its stabilisation at {target:g} °C"
                self.journal.tell(EventKind.DEVIATION, text)
            self._end_step(reason, cut_short=False)

    def _limit_reached(self, reason: str) -> None:
        if self.in_abuse:
            self.make_safe(reason)
        else:
            self.journal.tell(EventKind.ALARM, reason, name="voltage limit")
            self.flow.finish(RunState.FAILED, reason)

    def _close(self, reason: str) -> None:
        state = self.state
        # A row that is shorter than the time between two measurements has still run its time.
        instant = state.leg.measurements <= 1 and not (reason == TIME and state.time > state.leg.start)
        state.instant_steps = state.instant_steps + 1 if instant else 0
        self.flow.decide(state.leg.node, reason)
        self.journal.close(reason)

    def _end_step(self, reason: str, cut_short: bool) -> None:
        state = self.state
        frame = state.frames[-1]
        self._close(reason)
        if isinstance(self.flow.nodes[frame.node].node, Profile):
            frame.index += 1
        else:
            self.flow.leave(len(state.frames) - 1, cut_short)
        self.flow.go_on()

    def verdict(self) -> str | None:
        """At a decision gate: the first termination condition that holds, or else the one that held."""
        state = self.state
        for frame in state.frames:
            if state.gate and frame.node == state.gate.node:
                conditions = self.flow.nodes[frame.node].conditions
                holding = (c.name for c in conditions if c.terminates and true(c.holds(state, frame)))
                # A cell goes on being measured at the gate, and may have cooled or relaxed since.
                return next(holding, state.ending or None)
        return None

    def release(self, values: Mapping[str, float] | None = None, verdict: str = "") -> None:
        """Pass the gate, with the quantities that a prompt asked for or the name of a termination condition."""
        state = self.state
        gate, state.gate = state.gate, None
        assert gate and not self.paused
        self.journal.close("released")
        self.journal.tell(EventKind.RELEASED, number=gate.number)
        if gate.kind == "chamber":
            points = points_of(self.flow.nodes[gate.node].node, state.targets[-1][1])
            state.targets = [(state.time + seconds, celsius) for seconds, celsius in points]
        elif gate.kind == "arm":
            state.armed = True
        elif gate.kind == "decision":
            depth = [frame.node for frame in state.frames].index(gate.node)
            self.flow.leave(depth + 1, cut_short=True)
            frame = state.frames[depth]
            frame.part, frame.index, frame.verdict = 1, 0, verdict
        asked = {each.name: each.variable for each in getattr(self.flow.nodes[gate.node].node, "questions", ())}
        for name, value in (values or {}).items():
            variables.assign(state, asked.get(name) or name, value)
        self.flow.go_on()

    def pause(self, reason: str) -> None:
        """Open the circuit. The step's time stands still, and a measurement in progress becomes invalid."""
        state = self.state
        if state.outcome or self.paused:
            return
        if self.in_abuse and self.flow.abuse_remains():
            self.make_safe(reason)
            if state.outcome:
                return
        leg = state.leg
        if leg.step and (leg.setpoint != REST or leg.row):
            state.frames[-1].valid = False
        self.journal.close(reason)
        state.suspended = leg
        state.leg = Leg(0, 0, "paused", "pause", REST, state.time)
        self.flow.refresh()
        self.journal.tell(EventKind.PAUSED, reason)

    def resume(self) -> None:
        state = self.state
        if (leg := state.suspended) is None:
            return
        self.journal.close("resumed")
        state.suspended = None
        state.leg = Leg(
            leg.node, leg.row, leg.label, leg.mode, leg.setpoint, state.time, leg.deadline, leg.low, leg.high
        )
        if leg.node:
            # What was remembered for a rate or a stabilisation says nothing about the time in between.
            for frame in state.frames:
                frame.history.clear()
        self.flow.refresh()
        self.journal.tell(EventKind.RESUMED)

    def gap(self, until: float) -> None:
        """Nothing was measured up to this test time. The run must be paused or at a gate; no charge is added."""
        state = self.state
        leg, seconds = state.leg, max(0.0, until - state.time)
        assert not leg.node
        self.journal.close("gap")
        state.time += seconds
        state.leg = Leg(0, 0, leg.label, leg.mode, REST, state.time)
        self.journal.tell(EventKind.GAP, f"nothing was measured for {seconds:.1f} s", duration_s=seconds)

    def skip(self) -> None:
        """End the step, or the row of a profile, before its time."""
        state = self.state
        if state.leg.node:
            state.frames[-1].valid = False
            self.journal.tell(EventKind.DEVIATION, f"The step '{state.leg.label}' was skipped by an operator")
            self._end_step("skipped", cut_short=True)

    def make_safe(self, reason: str) -> None:
        """Give up the abuse steps for good. Rests and prompts still run, so that the test gets its report."""
        state = self.state
        if state.made_safe or state.outcome:
            return
        state.made_safe = reason
        # Once the abuse is over nothing is given up, and what the cell then does is a result.
        kind = EventKind.DEVIATION if self.flow.abuse_remains() else EventKind.NOTE
        self.journal.tell(kind, f"The rig was made safe: {reason}", made_safe=reason)
        if state.leg.node and self.flow.dangerous(state.leg):
            self._close(reason)
            self.flow.leave(len(state.frames) - 1, cut_short=True)
            self.flow.go_on()

    def stop(self, outcome: RunState, reason: str) -> None:
        if not self.state.outcome:
            self.flow.finish(outcome, reason)
