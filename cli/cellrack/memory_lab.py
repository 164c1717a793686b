"""A whole lab in one process: the real orchestrator and agents, on a virtual clock and without a broker."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from cellrack_agents.agent import Agent
from cellrack_orchestrator.core import Orchestrator
from cellrack_schemas.clock import VirtualClock
from cellrack_schemas.lab import Lab
from cellrack_schemas.rack import Rack

STEP_S = 0.05
FULL_SPEED = 1e9


class MemoryLab:
    def __init__(self, folder: Path, lab: Lab | None = None, dry_run: bool = False) -> None:
        self.folder = folder
        self.clock = VirtualClock(time.time())
        self.core = Orchestrator(lab or Lab(), folder / "orchestrator", self.clock, dry_run=dry_run, durable=False)
        self.agents: dict[str, Agent] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for agent in self.agents.values():
            agent.close()
        self.core.close()

    def add_rack(self, rack: Rack) -> Agent:
        """Of simulated instruments. Returns once the orchestrator knows it."""
        agent = self.agents[rack.name] = Agent(
            rack, self.folder, self.folder / f"rack-{rack.name}", self.clock, durable=False
        )
        racks = self.core.floor.racks
        self.run_until(lambda: rack.name in racks and racks[rack.name].online)
        return agent

    def step(self, seconds: float = STEP_S) -> None:
        self.clock.time += seconds
        for agent in self.agents.values():
            for lane in agent.rig.lanes:
                lane.work()
            for packet in agent.poll():
                self.core.receive(packet)
        for packet in self.core.poll():
            if listener := self.agents.get(packet.rack):
                listener.receive(packet)

    def run_until(self, done: Callable[[], object], within_s: float = 600.0, step_s: float = STEP_S) -> None:
        """`within_s` is on the lab's clock, which a fast rack's clock outruns."""
        deadline = self.clock.time + within_s
        while not done():
            if self.clock.time > deadline:
                raise TimeoutError(f"not within {within_s:g} s")
            self.step(step_s)
