"""One seed: a campaign, its failures, and what has to hold in spite of them."""

import heapq
import itertools
import random
import tempfile
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from cellrack_orchestrator.submission import submit
from cellrack_schemas.api import Alarm
from cellrack_schemas.control import REST
from cellrack_schemas.errors import InputError
from cellrack_schemas.messages import Contents, load
from cellrack_schemas.samples import COLUMNS
from support.cells import cell_of
from support.memory import compiled
from support.simulation.failures import FAILURES
from support.simulation.hardware import PERIOD_S, POLL_S, WATCHDOG_S
from support.simulation.world import STEP_S, TINY, World

STEPS = [
    {"charge": "10 A", "limit": "4.2 V", "until": "current <= 0.5 A"},
    {"chamber": "28 degC"},
    {"rest": "3 s"},
    {"discharge": "10 A", "limit": "3 V", "until": "current <= 0.5 A", "as": "empty"},
    {"result": "capacity", "value": "empty.discharged", "unit": "Ah"},
    {"chamber": "25 degC"},
    {"charge": "10 A", "for": "4 s", "as": "pulse"},
    {"result": "pulse", "value": "pulse.duration", "unit": "s"},
]
CELLS = ("A", "B", "C")
FAILURES_UNTIL_S = 50.0
ENDS_WITHIN_S = 400.0
# The reaction times of docs/guarantees.md, for these instruments.
ELECTRICAL_S = PERIOD_S
THERMAL_S = POLL_S + PERIOD_S
STALE_S = 5.0
BLIND_S = STALE_S + PERIOD_S + WATCHDOG_S
# The end of a step, and of a fault in the current, falls between two measurements.
TOLERANCES = {"capacity": {"rel": 0.015}, "pulse": {"abs": STEP_S}}
NEVER = {
    *("overrun", "rewound", "run lost", "unknown run", "unknown data", "archive restored", "internal error"),
    *("two agents", "data folder replaced"),
}
TRIPS = cell_of(TINY).margins.widen(cell_of(TINY).limits)


class Broken(AssertionError):
    """A guarantee did not hold."""


class Outcome(NamedTuple):
    digest: str
    """Of every message that was sent."""
    tally: Counter
    values: dict


def require(holds, complaint):
    if not holds:
        raise Broken(complaint)


@cache
def campaign():
    return compiled(STEPS, cells=CELLS, cell=TINY)


@cache
def baseline():
    """The results of a run without failures."""
    outcome = trial(0, failures=0)
    assert outcome.tally["valid"] == 2 * len(CELLS)
    return outcome.values


def trial(seed, failures=None, say=lambda text: None):
    with tempfile.TemporaryDirectory() as folder, Trial(Path(folder), seed, say) as world:
        return world.play(failures)


class Trial(World):
    def __init__(self, folder, seed, say):
        super().__init__(folder, seed)
        self.endangered = set()
        """Racks where a cell may truly have been driven or heated past a limit."""
        self.overdriven = set()
        """Channels whose cell may truly have taken more charge."""
        self.tally = Counter()
        self._say = say
        self._random = random.Random(f"failures {seed}")
        self._agenda, self._numbers = [], itertools.count()
        self._beyond, self._seen_beyond = Counter(), Counter()
        self.before_polling = self._strike

    def play(self, failures):
        draw = self._random
        self.add("bench", channels=2)
        self.add("virtual", real=False)
        self.run_until(lambda: len(self.core.floor.slots) == 3)
        submit(self.core, "engineer", campaign(), again=True, anyway=False)
        self.core.commit()
        for _ in range(draw.randint(2, 12) if failures is None else failures):
            self._plan(draw.uniform(0, FAILURES_UNTIL_S), draw.choice(FAILURES)(self, draw))
        while self._agenda or self.core.floor.runs or self._unarchived():
            require(self.now() < ENDS_WITHIN_S, "a run did not end")
            self.step()
            self._check_cells()
            if self.core and draw.random() < 0.05:
                self._attend()
        self._check_archive()
        values = self._check_results(compare=failures != 0)
        return Outcome(self.bus.digest.hexdigest(), self.tally, values)

    def _unarchived(self):
        return any(agent.spool.count for agent in self.agents.values())

    def _plan(self, after_s, failure):
        heapq.heappush(self._agenda, (self.now() + after_s, next(self._numbers), failure))

    def _strike(self):
        while self._agenda and self._agenda[0][0] <= self.now():
            failure = heapq.heappop(self._agenda)[2]
            for what, lasts_s in itertools.islice(failure, 1):
                self._say(f"{self.now():7.2f} s  {failure.__name__}: {what}, for {lasts_s:.1f} s")
                self.tally[failure.__name__] += 1
                self._plan(lasts_s, failure)

    def _attend(self):
        """An operator acknowledges the alarms, resumes whatever is paused, and gives up a cell that is flat."""
        for alarm in list(self.core.floor.alarms.values()):
            self._say(f"{self.now():7.2f} s    alarm {alarm.source}: {alarm.name}: {alarm.text}")
            self.do.acknowledge(alarm.id)
        for run in list(self.core.floor.runs.values()):
            if run.channel in self.overdriven and run.paused.startswith("under-voltage"):
                self.do.abort(run.id)
            with suppress(InputError):
                self.do.resume(run.id)
                self._say(f"{self.now():7.2f} s    resume run {run.id}")

    def _check_cells(self):
        """No cell is driven beyond a limit for longer than the reaction time."""
        for party, rack in self.racks.items():
            for port in rack.channels:
                cell, key = self.cell(party, port), f"{party}/{port}"
                driven = cell and cell.setpoint != REST
                electrical = driven and not (
                    TRIPS.min_voltage <= cell.voltage <= TRIPS.max_voltage
                    and -TRIPS.max_discharge <= cell.current <= TRIPS.max_charge
                )
                if not (
                    electrical or (driven and not TRIPS.min_temperature <= cell.temperature <= TRIPS.max_temperature)
                ):
                    self._beyond[key] = self._seen_beyond[key] = 0.0
                    continue
                self.tally["beyond a limit"] += not self._beyond[key]
                self._beyond[key] += STEP_S
                needed = [port] if electrical else [port, "logger"]
                agent = self.agents.get(party)
                seen = agent and not any(self._unheard(party, agent, name) for name in needed)
                self._seen_beyond[key] = self._seen_beyond[key] + STEP_S if seen else 0.0
                allowed = ELECTRICAL_S if electrical else THERMAL_S
                require(self._seen_beyond[key] <= allowed, f"{key} stayed beyond a limit under the agent's eyes")
                require(self._beyond[key] <= BLIND_S, f"{key} stayed beyond a limit")

    def _unheard(self, party, agent, name):
        return party in self.benches and (self.benches[party][name].silent or not agent.rig.connections[name].connected)

    def _check_archive(self):
        """It holds exactly what was spooled, once and in order."""
        runs = dict(self.core.archive.read("SELECT ticket, run FROM tickets"))
        columns, steps, results = defaultdict(bytes), defaultdict(list), Counter()
        for contents in (load(Contents, batch) for batch in self.spooled):
            offset = 0
            for ticket, _, size in contents.spans:
                for name, code in COLUMNS.items():
                    missing = np.full(offset + size, np.nan, "f").tobytes()
                    values = np.frombuffer(contents.columns.get(name, missing), code)
                    columns[runs[ticket], name] += values[offset : offset + size].tobytes()
                offset += size
            for ticket, records in contents.steps:
                steps[runs[ticket]] += records
            results.update(runs[event.run] for event in contents.events if event.kind == "result")
        for run in range(1, len(CELLS) + 1):
            samples = self.samples(run)
            same = all(samples[name].tobytes() == columns[run, name] for name in COLUMNS)
            require(same, f"the archive's samples of run {run} are not those that were spooled")
            require(repr(self.steps(run)) == repr(steps[run]), f"the archive's steps of run {run} differ")
            require(len(self.events(run, "result")) == results[run], f"the archive's results of run {run} differ")
            require(np.all(np.diff(samples["time"]) >= 0), f"the time of run {run} goes back")
            self.tally["samples"] += len(samples)
        names = {load(Alarm, record).name for (record,) in self.core.archive.read("SELECT record FROM alarms")}
        require(not names & NEVER, f"false alarms: {sorted(names & NEVER)}")
        require(not any(part.dropped["not understood"] for part in (self.core, *self.agents.values())), "an exception")

    def _check_results(self, compare):
        """A valid result is that of a run without failures, and a run fails only for a reason."""
        values = {}
        for run in self.core.ledger.reader.runs("1"):
            self._say(f"run {run.id} on {run.channel}: {run.outcome}: {run.end_reason}")
            self.tally[run.outcome.value] += 1
            endangered = (run.channel or "").partition("/")[0] in self.endangered
            excused = endangered or run.end_reason.startswith("the cell was refused")
            require(run.outcome != "failed" or excused, f"run {run.id} failed: {run.end_reason}")
            valid = self.results(run.id)
            self.tally["valid"] += len(valid)
            self.tally["invalid"] += len(self.events(run.id, "result")) - len(valid)
            for result in valid:
                values[result.quantity] = result.value
                if compare and not (result.quantity == "capacity" and run.channel in self.overdriven):
                    wanted = pytest.approx(baseline()[result.quantity], **TOLERANCES[result.quantity])
                    require(result.value == wanted, f"run {run.id}: {result.quantity} is {result.value}, not {wanted}")
        return values
