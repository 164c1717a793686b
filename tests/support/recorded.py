"""Runs recorded in memory, on a bench that can be made faulty."""

from dataclasses import dataclass, field

import numpy as np

from cellrack_agents.sim.cell import SimulatedCell
from cellrack_agents.sim.chamber import SimulatedAir
from cellrack_analysis.source import SAMPLE_TYPE
from cellrack_procedures import program as p
from cellrack_procedures.interpreter import Interpreter, initial_state
from cellrack_procedures.pace import Pace
from cellrack_procedures.state import Measurement
from cellrack_procedures.temperatures import target_at
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.control import Mode
from cellrack_schemas.record import Event, InstrumentInfo, Placement, RunInfo, RunState
from support.sim_cells import modelled

START = 1_800_000_000.0
CELL = modelled()
CLAUSE = "IEC 62660-1:2018, 7.3"
GOOD = {
    "accuracy": {
        "voltage": {"reading": 0.0002, "offset": 0.001},
        "current": {"reading": 0.0005, "offset": 0.005},
        "temperature": 0.5,
        "input_resistance": 1e9,
    },
    "calibration": {"done": "2026-11-01", "due": "2027-11-01", "certificate": "C-1041"},
}


@dataclass
class Recorded:
    """A `RunSource`."""

    info: RunInfo
    program: p.Program
    events: list
    step_records: list
    rows: np.ndarray
    audit: list = field(default_factory=list)
    attachments: dict = field(default_factory=dict)
    reads: int = 0

    def steps(self):
        return iter(self.step_records)

    def samples(self):
        self.reads += 1
        return (self.rows[start : start + 500] for start in range(0, len(self.rows), 500))

    def having(self, **changes):
        self.info = self.info.model_copy(update=changes)
        return self

    def tell(self, kind, text="", /, **data):
        self.events.append(Event(run=self.info.id, kind=kind, text=text, unix=START + 1e5, data=data))
        return self


def placement(**stated):
    roles = ("cycler", "thermocouple", "chamber")
    used = {
        role: InstrumentInfo(name=f"{role}-1", driver="bench", identity=f"Bench,{role},SN17", **stated)
        for role in roles
    }
    return Placement(rack="rack-1", channel="ch1", chamber="chamber-1", instruments=used)


def program_of(*body, cell=CELL, clause=CLAUSE, **keys):
    needs = {"cycler": p.Needs(min_voltage=3, max_voltage=4.2)}
    keys = {"name": "test", "title": "A test", "needs": needs, "estimate_s": 1} | keys
    return p.Program(clause=clause, cell=cell, root=p.Block(body=list(body)), **keys)


def until(signal, comparison, value):
    return [p.End(name=signal, when=[comparison, ["signal", signal], value])]


def rest(seconds=None, **keys):
    return p.Step(mode=Mode.REST, duration=seconds, **{"label": "rest"} | keys)


def current(amperes, seconds=None, **keys):
    return p.Step(mode=Mode.CURRENT, value=amperes, duration=seconds, **{"label": "current"} | keys)


def charge():
    return current(25, label="charge", ceiling=4.2, until=until("current", "<=", 1.0))


def discharge(**keys):
    return current(-50 / 3, label="discharge", until=until("voltage", "<=", 3.0), **keys)


def chamber(celsius, **keys):
    return p.Chamber(points=[(0, celsius)], **keys)


def stabilise():
    return rest(label="stabilise", stabilise=p.Stabilisation())


def report(quantity, value, unit, factor=1.0, **conditions):
    shown = p.Shown(name=quantity, value=value, unit=unit, factor=factor)
    given = {key: it if isinstance(it, str) else p.Shown(name=key, value=it) for key, it in conditions.items()}
    return p.Report(
        shown=shown, conditions=given, formula=f"{quantity} = x", inputs=[shown.model_copy(update={"name": "x"})]
    )


def capacity_at(celsius, **conditions):
    measure = discharge(name="d"), report("capacity", "d.capacity", "Ah", 3600, temperature_c=celsius, **conditions)
    return [chamber(25), stabilise(), charge(), chamber(celsius), stabilise(), *measure]


def record(program, serial="A001", run=1, gain=1.0, drift=None, late_s=0.0, at=None, stop_s=np.inf):
    """Run a program. `gain` scales the set points, `drift(time)` is added to the air, every step ends `late_s` late,
    `at` holds things to do to the interpreter by test time, and the record is taken at `stop_s` at the latest."""
    specimen = Specimen(serial=serial)
    interpreter = Interpreter(program, initial_state(program, specimen))
    state, journal, pace = interpreter.state, interpreter.journal, Pace(interpreter)
    cell, air, todo = SimulatedCell(program.cell, serial), SimulatedAir(), dict(at or {})
    journal.unix_offset = START

    def read(time):
        ambient = air.at(time) + (drift(time) if drift else 0)
        cell.advance(time - state.time, ambient)
        air.aim(time, target_at(state.targets, time))
        return Measurement(time, *cell.measure(), cell.temperature, ambient)

    interpreter.start(read(0.0))
    leg = None
    while not state.outcome and state.time < stop_s:
        if due := [time for time in todo if time <= state.time]:
            todo.pop(min(due))(interpreter)
        elif state.gate and not interpreter.paused:
            interpreter.release(verdict=interpreter.verdict() or "")
        elif state.leg is not leg:
            leg, setpoint = state.leg, interpreter.setpoint
            cell.setpoint = setpoint._replace(value=setpoint.value * gain)
            interpreter.measure(read(state.time))
        else:
            time = pace.next_time()
            interpreter.measure(read(time + late_s * (time >= interpreter.deadline)))
    outcome, reason = state.outcome or (RunState.RUNNING, "")
    info = RunInfo(
        id=run, campaign=1, campaign_name="Incoming inspection", position=1, specimen=specimen, procedure=program.name,
        state=outcome, end_reason=reason, simulated=True, submitted_by="admin", submitted=START - 60, started=START,
        ended=START + state.time if state.outcome else None, placements=[placement(**GOOD)], samples=state.samples,
        version="0.1.0",
    )  # fmt: skip
    events = [Event(run=run, unix=START + it.time, **it._asdict()) for it in journal.events]
    return Recorded(info, program, events, journal.steps, np.array(journal.samples, SAMPLE_TYPE))
