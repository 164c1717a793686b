"""A pass of the scheduler over a long queue, and a restart with it; each also at a tenth of the size."""

import gc
import time
from pathlib import Path

from cellrack_agents.agent import Agent
from cellrack_agents.sim.rack import simulated_rack
from cellrack_orchestrator.views import Views
from harness import scratch, stopwatch
from support.lab import ProcessLab
from support.memory import Lab

CHANNELS, RUNS, RACK_SIZE, CAMPAIGNS = 4096, 10_000, 32, 20
TESTS = "iec62660-1/capacity", "iec62660-1/energy", "iec62660-1/power", "iec62660-1/charge-retention"


def _passes(folder: Path, channels: int, runs: int) -> float:
    """The longer of the pass that fills every channel and a pass over what is then left."""
    with Lab(folder) as lab:
        for number in range(channels // RACK_SIZE):
            rack = simulated_rack(f"r{number}", RACK_SIZE, operator="human")
            lab.agents[rack.name] = Agent(rack, folder, folder / rack.name, lab.clock, durable=False)
        lab.run_until(lambda: sum(rack.online for rack in lab.core.floor.racks.values()) == len(lab.agents), step_s=0.5)
        for number in range(CAMPAIGNS):
            cells = [f"C{number}-{cell}" for cell in range(runs // CAMPAIGNS)]
            lab.submit(TESTS[number % len(TESTS)], cells=cells, priority=number % 3)
        # The agents share this process, and their objects are not the scheduler's to collect.
        gc.freeze()
        took: list[float] = []
        for _ in range(2):
            lab.core.ledger.replan = True
            with stopwatch(took):
                lab.core.schedule()
                lab.core.commit()
        if (queued := Views(lab.core).status().queued) > runs - 0.9 * channels:
            raise RuntimeError(f"{queued} runs are still queued")
        return max(took)


def measure() -> dict[str, float]:
    with scratch() as folder:
        small = _passes(folder, CHANNELS // 10 // RACK_SIZE * RACK_SIZE, RUNS // 10)
    with scratch() as folder:
        full = _passes(folder, CHANNELS, RUNS)
        with ProcessLab(folder) as lab:
            lab.start_broker()
            began = time.perf_counter()
            lab.start_orchestrator()
            with lab.client() as client:
                lab.wait_for(lambda: client.status().queued, "the orchestrator did not come back")
            restart = time.perf_counter() - began
    return {"schedule_pass_s": full, "cost_at_10x_runs": full / small / 10, "restart_s": restart}
