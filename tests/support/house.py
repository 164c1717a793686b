"""A test house in memory: racks of several chambers, networks that fail, and short procedures with temperatures."""

import pytest

from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.views import Views
from cellrack_schemas.lab import Lab as Settings
from cellrack_schemas.rack import Rack
from support.memory import Lab

PATIENCE_S = 20.0
TICK_S = 0.25
SPEED = 40
"""Slow enough for the news of another rack's chamber to arrive in time."""


def stabilise(celsius):
    return {"stabilise": f"{celsius} degC", "window": "20 s", "longest": "60 s"}


def at(*temperatures, seconds=20, amperes=10):
    """Steps that discharge at each temperature in turn, labelled with it."""
    drive = {"discharge": f"{amperes} A", "for": f"{seconds} s"}
    return [step for t in temperatures for step in (stabilise(t), drive | {"label": f"at {t}"})]


ASK = {"prompt": "Look"}


class House(Lab):
    def __init__(self, folder, patience=PATIENCE_S):
        super().__init__(folder, Settings(patience=patience))
        self.cut = set()
        """The racks whose network is down."""

    def build(self, name="r", chambers=(2,), operator="simulated", remote=(), speed=SPEED, channel=None, **keys):
        """`chambers` holds the number of channels in c1, c2, ...; `remote` names another rack's for each further one.

        `channel` changes keys of channels by their name, and any other keyword those of an instrument.
        """
        instruments = {"cycler": {"driver": "simulated-cycler"}}
        homes = []
        for number, count in enumerate(chambers, 1):
            instruments[f"c{number}"] = {"driver": "simulated-chamber", "settings": {"ramp": "120 K/min"}}
            homes += [f"c{number}"] * count
        for instrument, changes in keys.items():
            instruments[instrument] = instruments.get(instrument, {}) | changes
        channels = {
            str(n): {"cycler": f"cycler/{n}", "thermocouple": f"cycler/{n}", "chamber": home}
            | (channel or {}).get(str(n), {})
            for n, home in enumerate((*homes, *remote), 1)
        }
        described = {"name": name, "speed": speed, "operator": operator, "instruments": instruments}
        return self.add_rack(Rack.model_validate(described | {"channels": channels}))

    def step(self, seconds=TICK_S):
        self.clock.time += seconds
        for name, agent in self.agents.items():
            for lane in agent.rig.lanes:
                lane.work()
            for packet in agent.poll():
                if name not in self.cut:
                    self.core.receive(packet)
        for packet in self.core.poll():
            if packet.rack in self.agents and packet.rack not in self.cut:
                self.agents[packet.rack].receive(packet)

    def run_until(self, done, within_s=600.0, step_s=TICK_S):
        super().run_until(done, within_s, step_s)

    def restart(self):
        settings = self.core.lab
        self.core.close()
        self.core = Orchestrator(settings, self.folder / "orchestrator", self.clock, durable=False)

    def chamber(self, name="r/c1"):
        rack, instrument = name.split("/")
        return self.driver(instrument, rack)

    def run(self, number):
        return self.core.floor.runs.get(number) or self.source(number).run

    def reason(self, number):
        return self.view(number).reason

    def deviations(self, number):
        return [event.text for event in self.events(number, "deviation")]

    @property
    def chores(self):
        return Views(self.core).chores()

    def do_chores(self):
        """As a technician would, from the loading list."""
        for chore in self.chores:
            if chore.action == "unload":
                self.do.unload(chore.cell)
            elif chore.ready:
                self.do.load(chore.cell)

    def load(self, *cells):
        """Each as soon as the loading list allows."""
        for cell in cells:
            self.run_until(
                lambda cell=cell: any(c.cell == cell and c.action == "load" and c.ready for c in self.chores)
            )
            self.do.load(cell)

    def notices(self, topic):
        self.core.commit()
        return [text for (text,) in self.core.archive.read("SELECT text FROM notices WHERE topic = ?", topic)]


@pytest.fixture
def house(tmp_path):
    with House(tmp_path) as house:
        yield house
