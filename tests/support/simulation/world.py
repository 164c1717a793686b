"""The real orchestrator and agents, which can be killed and started, on a bus that can fail."""

import random
import secrets
import shutil
import sqlite3
from collections import Counter
from contextlib import ExitStack, closing
from types import SimpleNamespace
from unittest.mock import patch

from cellrack_agents import rig
from cellrack_agents.agent import Agent
from cellrack_agents.spool import Spool
from cellrack_orchestrator.core import Orchestrator
from cellrack_schemas.lab import Lab as LabFile
from support.cells import BEV_BLOCK
from support.memory import Lab
from support.simulation import hardware
from support.simulation.bus import SERVER, Bus

EPOCH = 1_800_000_000.0
STEP_S = 0.25
PLENTY = 10**12
MOST_TICKS = 20
LONG = ["Discharge at 10 A for 1 hour"]

# It is full after 18 s at 10 A.
TINY = BEV_BLOCK | {
    "rated_capacity": "0.05 Ah",
    "current": {"max_discharge": "20 A", "max_charge": "20 A"},
    "temperature": {"min": "0 degC", "max": "45 degC"},
    "charge": {"current": "10 A", "cutoff": "0.5 A"},
    "model": {"capacity": "0.05 Ah", "ocv": [[0, 3.0], [100, 4.2]], "resistance": "8 mohm"},
}


class Clock:
    """Each machine has a wall clock of its own."""

    def __init__(self, world):
        self._world, self.epoch = world, EPOCH

    def now(self):
        return self._world.time

    def unix(self):
        return self.epoch + self._world.time


class World(Lab):
    """A party is a machine: `server`, or a rack's name. Its data folder has the same name."""

    def __init__(self, folder, seed=0):
        self.folder, self.seed = folder, seed
        self.clock = SimpleNamespace(time=0.0)
        self.clocks, self.racks, self.benches = {}, {}, {}
        self.agents, self.servers = {}, {}
        self.bus = Bus(random.Random(f"bus {seed}"), self.now)
        self.free_bytes = {}
        self.unwritable = Counter()
        self.spooled = []
        """Every batch that reached a spool."""
        self.before_polling = lambda: None
        self._building = None

    def __enter__(self):
        ids, append = random.Random(f"ids {self.seed}"), Spool.append

        def spy(spool, batches, checkpoints):
            append(spool, batches, checkpoints)
            self.spooled += batches

        self._patches = ExitStack()
        for owner, name, stand_in in (
            (secrets, "token_hex", lambda size: ids.randbytes(size).hex()),
            (secrets, "randbits", ids.getrandbits),
            (shutil, "disk_usage", lambda folder: SimpleNamespace(free=self.free_bytes.get(folder.name, PLENTY))),
            (rig, "build_instruments", self._instruments),
            (Spool, "append", spy),
        ):
            self._patches.enter_context(patch.object(owner, name, stand_in))
        self.start(SERVER)
        return self

    def __exit__(self, *_):
        with self._patches:
            for party in (*self.agents, *self.servers):
                self.kill(party)

    @property
    def core(self):
        return self.servers.get(SERVER)

    def now(self):
        return self.clock.time

    def _instruments(self, rack, now, folder):
        return self.benches.get(self._building) or hardware.simulated(rack, now)

    def add(self, party, channels=1, real=True, watchdog=True, name=None, **keys):
        """Give the `name` of another rack to make a second agent with that name."""
        self.racks[party] = rack = hardware.rack_of(name or party, channels, **keys)
        if real:
            self.benches[party] = hardware.bench(rack, self.now, watchdog)
        self.start(party)

    def start(self, party):
        clock, data = self.clocks.setdefault(party, Clock(self.clock)), self.folder / party
        if party in self.racks:
            self._building = party
            self.agents[party] = Agent(self.racks[party], self.folder, data, clock, durable=False)
        else:
            self.servers[party] = Orchestrator(LabFile(), data, clock, durable=False)
        self.protect(party, 0)

    def kill(self, party, will=False):
        """Whatever is not on disk is gone. With `will`, the broker notices."""
        if agent := self.agents.pop(party, None):
            agent.abandon()
            if will:
                self.bus.send(party, agent.goodbye, up=True)
        else:
            self.servers.pop(party).archive.close()

    def restart(self, party, after_s=0.0):
        self.kill(party, will=True)
        self.wait(after_s)
        self.start(party)

    def database(self, party):
        if party in self.agents:
            return self.agents[party].spool._database
        return self.servers[party].archive.database if party in self.servers else None

    def protect(self, party, change):
        """While the changes add up to more than zero, every write to the party's store fails."""
        self.unwritable[party] += change
        if database := self.database(party):
            database.execute(f"PRAGMA query_only = {int(self.unwritable[party] > 0)}")

    def cycler(self, party, port="1"):
        """The simulated instrument behind a channel; None while a simulated rack is down."""
        if party in self.benches:
            return self.benches[party][port].inner
        return self.driver(port, party) if party in self.agents else None

    def cell(self, party, port="1"):
        """As it truly is now."""
        if cycler := self.cycler(party, port):
            holder = cycler.cycler("1")
            holder.catch_up()
            return holder.specimen and holder.specimen.cell
        return None

    def step(self, seconds=None):
        self.clock.time += seconds or STEP_S
        for party, bench in self.benches.items():
            for port in self.racks[party].channels:
                bench[port].watch()
        for agent in self.agents.values():
            for lane in agent.rig.lanes:
                for _ in range(MOST_TICKS):
                    if lane.work() > 0:
                        break
        self.before_polling()
        for up, parties in ((True, self.agents), (False, self.servers)):
            for party, part in parties.items():
                for packet in part.poll():
                    self.bus.send(party, packet, up)
            self._deliver()

    def _deliver(self):
        for up, packet in self.bus.arrivals():
            for party, part in (self.servers if up else self.agents).items():
                if not self.bus.cut[party] and (up or part.rack.name == packet.rack):
                    part.receive(packet)

    def run_until(self, done, within_s=600.0, step_s=STEP_S):
        super().run_until(done, within_s, step_s)

    def begin(self, steps=LONG, cells=("A",), **keys):
        """Submits, and waits until every cell's run is under way."""
        channels = sum(len(rack.channels) for rack in self.racks.values())
        self.run_until(lambda: len(self.core.floor.slots) >= min(channels, len(cells)))
        runs = self.submit(steps, cells=cells, **keys)
        for run in runs:
            self.until_state(run, "running")
        self.wait(1.0)
        return runs[0] if len(runs) == 1 else runs

    def current(self, party="r", port="1"):
        """For an empty holder, what its output would drive."""
        cell = self.cell(party, port)
        return cell.current if cell else self.cycler(party, port).cycler("1").setpoint.value

    def state(self, run):
        return self.source(run).run.state

    def acknowledge(self):
        for alarm in list(self.core.floor.alarms.values()):
            self.do.acknowledge(alarm.id)

    def back_up(self, party, copy):
        """Copies a live store into another data folder."""
        (self.folder / copy).mkdir()
        name = "spool.db" if party in self.racks else "archive.db"
        with closing(sqlite3.connect(self.folder / copy / name)) as target:
            self.database(party).backup(target)

    def restore(self, party, copy=None):
        """Starts a party again on a copy, or on an empty folder."""
        self.kill(party, will=True)
        shutil.rmtree(self.folder / party)
        if copy:
            shutil.copytree(self.folder / copy, self.folder / party)
        self.start(party)
