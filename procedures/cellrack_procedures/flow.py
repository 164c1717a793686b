"""The interpreter's way through the tree: from the end of one step to the next step, gate or end."""

from math import inf

from cellrack_procedures import variables, wording
from cellrack_procedures.evaluate import true
from cellrack_procedures.journal import EPSILON_S, Journal
from cellrack_procedures.legs import Impossible, next_leg, number
from cellrack_procedures.prepared import Condition, Ready, prepare
from cellrack_procedures.program import Block, Branch, Logging, Node, Note, Profile, Program, Report, Span, Step
from cellrack_procedures.state import Frame, Gate, GateKind, Leg, State
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import REST, Mode
from cellrack_schemas.record import EventKind, RunState
from cellrack_schemas.units import show_duration

MAX_NODES_WITHOUT_A_STEP = 100_000
MAX_INSTANT_STEPS = 1000
TIME = "time"
MADE_SAFE = "made safe"
_WAITS = {
    "chamber": "waiting for the chamber",
    "prompt": "waiting for an answer",
    "arm": "waiting to be armed",
    "move": "waiting to be moved",
    "decision": "waiting for a decision",
}
_INSTANT = ("let", "report", "note", "branch")
_DEFAULT_LOGGING = Logging()


class Flow:
    def __init__(self, program: Program, state: State, journal: Journal) -> None:
        self.nodes = prepare(program)
        self._state = state
        self._journal = journal
        self._margin = program.cell.margins.voltage
        self.normal_limits = program.cell.limits
        self.refresh()

    def refresh(self) -> None:
        """Work out again what follows from the frames, so that a measurement need not."""
        state = self._state
        self.limits: Limits = self.normal_limits
        self.deadline = inf
        self.watched: list[tuple[int, Frame, Ready]] = []
        self.sensing: list[tuple[int, Frame, Ready]] = []
        for depth, frame in enumerate(state.frames):
            ready = self.nodes[frame.node]
            if ready.conditions or ready.windows or frame.deadline < inf:
                self.watched.append((depth, frame, ready))
                self.deadline = min(self.deadline, frame.deadline)
                if ready.senses:
                    self.sensing.append((depth, frame, ready))
            if ready.node.kind == "block" and ready.node.limits:
                self.limits = ready.node.limits
        self._journal.follow(self.nodes[state.leg.node].node.log if state.leg.node else _DEFAULT_LOGGING)

    def first_to_hold(self, measuring: bool, outermost: int = 0) -> tuple[int, Condition | None] | None:
        """The outermost frame that must end, with its condition, or with None if its time is up."""
        state = self._state
        for depth, frame, ready in self.watched:
            if depth < outermost:
                continue
            for condition in ready.conditions:
                judged = condition.measured if measuring else not condition.momentary
                if judged and not (condition.terminates and frame.part) and true(condition.holds(state, frame)):
                    return depth, condition
            if state.active >= frame.deadline - EPSILON_S:
                return depth, None
        return None

    def end_at(self, depth: int, condition: Condition | None) -> None:
        if condition and condition.terminates:
            self._state.ending = condition.name
            self.wait_at("decision", self._state.frames[depth].node)
        else:
            self.leave(depth, cut_short=condition is not None)

    def leave(self, depth: int, cut_short: bool) -> None:
        """End the frame at `depth`, and cut short those inside it."""
        state = self._state
        while len(state.frames) > depth:
            frame = state.frames.pop()
            if name := getattr(self.nodes[frame.node].node, "name", None):
                variables.summarise(state, frame, name, cut_short or len(state.frames) > depth)
            if not state.frames:
                self.finish(RunState.COMPLETED, frame.verdict or state.decided or "finished")
                return
            outer = state.frames[-1]
            if outer.start_voltage != outer.start_voltage:
                outer.start_voltage = frame.start_voltage
            outer.min_voltage = min(outer.min_voltage, frame.min_voltage)
            outer.max_voltage = max(outer.max_voltage, frame.max_voltage)
            outer.max_temperature = max(outer.max_temperature, frame.max_temperature)
            outer.valid &= frame.valid
        self.refresh()

    def finish(self, outcome: RunState, reason: str) -> None:
        state = self._state
        self._journal.close(reason)
        state.outcome, state.gate, state.suspended = (outcome, reason), None, None
        self._journal.tell(EventKind.ENDED, reason, state=outcome.value)

    def decide(self, node: int, reason: str) -> None:
        """Keeps the reason for which a step ended as that of the run, if the step `decides`."""
        if node and reason != TIME and getattr(self.nodes[node].node, "decides", False):
            self._state.decided = MADE_SAFE if self._state.made_safe else reason

    def wait_at(self, kind: GateKind, node: int) -> None:
        state = self._state
        state.gates += 1
        state.gate = Gate(state.gates, kind, node)
        state.leg = Leg(0, 0, _WAITS[kind], "wait", REST, state.time)
        self._journal.follow(_DEFAULT_LOGGING)
        text = _WAITS[kind]
        if kind in ("prompt", "arm"):
            asked = self.nodes[node].node
            text = variables.fill(state, asked.text, getattr(asked, "shown", ()))
        self._journal.tell(EventKind.GATE, text, number=state.gates, gate=kind, node=node)

    def go_on(self) -> None:
        """Run until a step begins, a gate is reached or the program ends."""
        state = self._state
        try:
            for _ in range(MAX_NODES_WITHOUT_A_STEP):
                if state.outcome or state.gate or state.leg.node:
                    return
                if state.instant_steps > MAX_INSTANT_STEPS:
                    raise Impossible(f"{MAX_INSTANT_STEPS} steps in a row ended as they began")
                self._next()
            raise Impossible(f"{self.nodes[state.frames[-1].node].node.source}: this loop runs no step")
        except Impossible as error:
            self.finish(RunState.FAILED, str(error))

    def _next(self) -> None:
        state = self._state
        frame = state.frames[-1]
        ready = self.nodes[frame.node]
        node = ready.node
        if isinstance(node, Step):
            # A step is measured at least once, so that one whose condition holds on entry records its own reason.
            self._begin(ready)
        elif isinstance(node, Profile):
            if frame.index == len(node.values):
                self.leave(len(state.frames) - 1, cut_short=False)
            elif frame.index or not self._ended():
                self._begin(ready)
        else:
            self._next_inside(ready, frame)

    def _next_inside(self, ready: Ready, frame: Frame) -> None:
        """Conditions are judged before a pass and before whatever takes time, so a step's results are never lost."""
        state, repeats = self._state, frame.part == 0 and isinstance(ready.node, Block)
        depth = len(state.frames) - 1
        if repeats and frame.index == 0:
            again = self._goes_again(ready, frame)
            if self._ended(0 if again else depth):
                return
            if not again:
                frame.part = 1
                return
            state.cycle += ready.node.cycles
        if frame.index < len(part := ready.parts[frame.part]):
            child = part[frame.index]
            if child.node.kind in _INSTANT or not self._ended():
                frame.index += 1
                self.enter(child)
        elif repeats:
            frame.passes, frame.index = frame.passes + 1, 0
        else:
            self.leave(depth, cut_short=bool(frame.verdict))

    def _ended(self, outermost: int = 0) -> bool:
        """Ends the outermost frame that must end between two steps, if there is one."""
        if ending := self.first_to_hold(False, outermost):
            self.end_at(*ending)
        return ending is not None

    def _goes_again(self, ready: Ready, frame: Frame) -> bool:
        only_while = ready.formulas.get("only_while")
        return frame.passes + 1 <= frame.max_passes + 1e-9 and (not only_while or true(only_while(self._state, frame)))

    def enter(self, ready: Ready) -> None:
        state, node = self._state, ready.node
        if isinstance(node, Span | Branch):
            self._push(ready)
        elif node.kind == "let":
            variables.assign(state, node.name, ready.formulas["value"](state, state.frames[-1]), ready.inputs)
        elif isinstance(node, Report):
            self._report(node)
        elif isinstance(node, Note):
            kind = EventKind.DEVIATION if node.deviation else EventKind.NOTE
            self._journal.tell(kind, variables.fill(state, node.text, node.shown))
        elif node.kind != "chamber" or not (state.made_safe and self.beyond_normal(node.points)):
            self.wait_at(node.kind, ready.number)

    def _push(self, ready: Ready) -> None:
        state, node = self._state, ready.node
        totals = state.time, state.active, state.charge, state.energy, state.volt_seconds
        frame = Frame(ready.number, *totals, state.steps + 1)
        outer = state.frames[-1] if state.frames else frame
        if isinstance(node, Branch):
            frame.part = 0 if true(ready.formulas["when"](state, outer)) else 1
            # A branch is no scope of its own: inside it, `time` and `passes` are still those of the block around it.
            frame.active, frame.charge, frame.energy = outer.active, outer.charge, outer.energy
            frame.passes, frame.max_temperature = outer.passes, outer.max_temperature
        else:
            frame.deadline = state.active + number(ready, "duration", state, outer, inf)
            frame.max_passes = number(ready, "passes", state, outer, inf)
        if isinstance(node, Block) and node.limits and not state.armed:
            raise Impossible(f"{node.source}: abuse steps need a run that is armed")
        state.frames.append(frame)
        self.refresh()

    def _begin(self, ready: Ready) -> None:
        state = self._state
        leg = next_leg(ready, state, self.limits, self._margin)
        if state.made_safe and self.dangerous(leg):
            # The step's figures say nothing about the cell, and must not pass for a result.
            state.frames[-1].valid = False
            self.decide(ready.number, MADE_SAFE)
            self.leave(len(state.frames) - 1, cut_short=True)
            return
        state.leg = leg
        self._journal.follow(ready.node.log)
        if leg.setpoint is not REST:
            self._close_rest_window()
        elif at_most := getattr(ready.node, "at_most", None):
            state.rest_window = state.time, at_most, leg.label

    def _close_rest_window(self) -> None:
        if window := self._state.rest_window:
            self._state.rest_window = None
            began, at_most, label = window
            # Clause 4.3 allows 0.1 % on a time.
            if (lasted := self._state.time - began) > at_most * 1.001:
                text = f"The rest '{label}' lasted {show_duration(lasted)}; at most {show_duration(at_most)} is allowed"
                self._journal.tell(EventKind.DEVIATION, text)

    def dangerous(self, leg: Leg) -> bool:
        """Whether a leg does more to the cell than let it rest at a normal temperature."""
        outputs = getattr(self.nodes[leg.node].node, "outputs", None) if leg.node else None
        return leg.setpoint != REST or bool(outputs) or self.beyond_normal(self._state.targets[-1:])

    def abuse_remains(self) -> bool:
        """Whether the present step is dangerous, or one that may yet come."""
        state = self._state
        here = state.gate.node if state.gate else (state.suspended or state.leg).node
        # A loop can come back to its beginning.
        loops = (frame.node for frame in state.frames if getattr(self.nodes[frame.node].node, "passes", 1) != 1)
        ahead = (self.nodes[number].node for number in range(min([here, *loops]) or 1, len(self.nodes) + 1))
        return self.dangerous(state.leg) or any(map(self._acts, ahead))

    def _acts(self, node: Node) -> bool:
        if isinstance(node, Step):
            return node.mode is not Mode.REST or bool(node.outputs)
        return isinstance(node, Profile) or (node.kind == "chamber" and self.beyond_normal(node.points))

    def beyond_normal(self, points: list[tuple[float, float]]) -> bool:
        limits = self.normal_limits
        return any(not limits.min_temperature <= celsius <= limits.max_temperature for _, celsius in points)

    def _report(self, node: Report) -> None:
        result = variables.report(self._state, node)
        where = wording.conditions(variables.conditions_of(self._state, node))
        what = node.shown.name.replace("_", " ") + f" ({where})" * bool(where)
        if result:
            self._journal.tell(EventKind.RESULT, f"{what}: {result.reported} {result.unit}", **result.model_dump())
            if not result.valid:
                self._journal.tell(EventKind.DEVIATION, f"The measurement of {what} was interrupted, and is invalid")
        elif not node.optional:
            self._journal.tell(EventKind.DEVIATION, f"There is no figure for {what}: an input is missing")
