"""Runs a program on a simulated cell in memory, releasing every gate at once."""

from cellrack_agents.sim.cell import SimulatedCell
from cellrack_procedures.compiler import compile_text
from cellrack_procedures.interpreter import Interpreter, initial_state
from cellrack_procedures.pace import Pace
from cellrack_procedures.state import Measurement
from cellrack_procedures.temperatures import target_at
from cellrack_schemas import units
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.record import EventKind, Result
from cellrack_schemas.samples import Sample
from support.cells import BEV


class Bench:
    """With a `period` it measures at a fixed rate, as a real channel does. `alter` may change each measurement."""

    def __init__(self, program, soc=None, period=None, settle_s=0.0, alter=None):
        self.program = program
        self.cell = SimulatedCell(program.cell, soc=soc)
        self.rows, self.steps, self.events = [], [], []
        self._period, self._settle_s, self._alter = period, settle_s, alter
        self._time, self._applied = 0.0, None
        self._load(initial_state(program, Specimen(serial="A1")))
        self.interpreter.start(self._reading())

    def _load(self, saved):
        self.interpreter = Interpreter(self.program, saved, self._settle_s)
        self.state = self.interpreter.state
        journal = self.interpreter.journal
        journal.samples, journal.steps, journal.events = self.rows, self.steps, self.events
        self._pace = Pace(self.interpreter)

    def restart(self):
        """Go on from the saved state alone."""
        applied = self._applied is self.state.leg
        self._load(self.interpreter.save())
        self._applied = self.state.leg if applied else None

    def _reading(self):
        air = target_at(self.state.targets, self._time)
        now = Measurement(self._time, *self.cell.measure(), self.cell.temperature, air)
        return self._alter(now) if self._alter else now

    def _release(self):
        gate = self.state.gate
        asked = getattr(self.program.nodes[gate.node], "questions", ())
        values = {
            each.name: units.parse(each.simulated, units.Kind("", units.unit(each.unit).dimension, ""))
            for each in asked
            if each.type == "quantity" and each.simulated
        }
        self.interpreter.release(values, self.interpreter.verdict() or "")

    def tick(self):
        state = self.state
        if state.gate and not self.interpreter.paused:
            self._release()
            return
        if state.leg is not self._applied:
            self._applied, self.cell.setpoint = state.leg, state.leg.setpoint
        else:
            due = min(self._time + self._period, self.interpreter.deadline) if self._period else self._pace.next_time()
            self.cell.advance(due - self._time, target_at(state.targets, due))
            self._time = due
        self.interpreter.measure(self._reading())

    def run(self, until=float("inf")):
        while not self.state.outcome and self._time < until:
            self.tick()
        return self

    @property
    def outcome(self):
        state, reason = self.state.outcome
        return state.value, reason

    @property
    def samples(self):
        return [Sample(*row) for row in self.rows]

    def texts(self, kind):
        return [event.text for event in self.events if event.kind == kind]

    @property
    def deviations(self):
        return self.program.deviations + self.texts(EventKind.DEVIATION)

    def results(self, quantity=None, **conditions):
        every = [Result(**event.data) for event in self.events if event.kind is EventKind.RESULT]
        named = [each for each in every if quantity in (None, each.quantity)]
        return [each for each in named if conditions.items() <= each.conditions.items()]

    def value(self, quantity, **conditions):
        (result,) = self.results(quantity, **conditions)
        return result.value


def run(text, cell=BEV, parameters=None, **options):
    return Bench(compile_text(text, cell, parameters), **options).run()
