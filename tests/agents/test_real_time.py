"""A channel on a real instrument's timing, where every call takes a while; the clock is virtual all the same."""

from itertools import pairwise

import pytest

from cellrack_agents.connection import Connection
from cellrack_agents.drivers.protocols import Reading
from cellrack_agents.execution import Execution
from cellrack_agents.output import Output, Wire
from cellrack_agents.wiring import Wiring
from cellrack_procedures.compiler import compile_text
from cellrack_procedures.interpreter import initial_state
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.clock import VirtualClock
from cellrack_schemas.control import Capabilities, Mode
from support.cells import BEV


class SlowCycler:
    simulated = False
    capabilities = Capabilities(
        min_voltage=0, max_voltage=5, max_discharge=200, max_charge=200, max_power=1000, modes=set(Mode), fastest_s=0.05
    )

    def __init__(self, clock, read_s):
        self.clock, self.read_s, self.changes, self.current = clock, read_s, [], 0.0

    def connect(self):
        return "slow"

    def cycler(self, port):
        return self

    def prepare(self, limits):
        self.clock.time += 0.3

    def apply(self, setpoint):
        self.changes.append(self.clock.time)
        self.current = setpoint.value
        self.clock.time += 0.02

    def read(self):
        self.clock.time += self.read_s
        return Reading(3.6, self.current)

    def off(self):
        self.changes.append(self.clock.time)


class StillAir:
    fault = ""

    def temperature(self):
        return 25.0


@pytest.mark.parametrize("read_s", [0.0, 0.004, 0.03, 0.08, 0.25])
def test_a_slow_reading_does_not_lengthen_a_step(read_s):
    clock = VirtualClock(0.0, 1000.0)
    cycler = SlowCycler(clock, read_s)
    output = Output(Wire(Connection("slow", cycler, clock.now), "1"), {}, clock.now)
    wiring = Wiring("1", "1", clock, False, output, lambda: 25.0, StillAir(), {}, None, False, None, 0.0)
    steps = "[Rest for 3 seconds, Discharge at 5 A for 10 seconds, Rest for 1 second, Charge at 5 A for 1.05 seconds]"
    program = compile_text(steps, BEV)
    run = Execution(wiring, program, initial_state(program, Specimen(serial="A")))
    assert run.begin() is None
    while not run.interpreter.state.outcome:
        due = run.tick()
        clock.time = max(clock.time, due) + 0.0002
    lengths = [after - before for before, after in pairwise(cycler.changes[1:])]
    assert lengths == pytest.approx([3, 10, 1, 1.05], abs=0.001)
    assert [step.duration_s for step in run.interpreter.journal.steps] == pytest.approx(lengths, abs=0.001)
