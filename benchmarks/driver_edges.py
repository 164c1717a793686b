"""How long after `apply` each cycler driver changes its emulator's output, and how long a reading takes.

    python benchmarks/driver_edges.py

This is the driver's own share: its messages and the gaps between them. A real instrument adds its own delay.
"""

import statistics
import time
from contextlib import closing
from pathlib import Path

from cellrack_agents.drivers.protocols import Cycler
from cellrack_agents.drivers.registry import build_instruments
from cellrack_agents.emulators.bench import Bench
from cellrack_agents.emulators.contract import LIMITS, setpoint
from cellrack_agents.emulators.world import Holder
from cellrack_schemas.control import REST, Mode

RACKS = Path(__file__).parents[1] / "examples" / "racks"
CHANNELS = [("every-driver", "1"), ("every-driver", "2"), ("every-driver", "4"), ("every-driver", "5"),
            ("generic-scpi", "1"), ("generic-modbus", "bunker")]  # fmt: skip
STEPS = [setpoint(Mode.CURRENT, -0.9), REST, setpoint(Mode.CURRENT, 0.5), setpoint(Mode.CURRENT, -0.4), REST]
ROUNDS = 10
QUIET_S = 0.12


def measure(cycler: Cycler, holder: Holder) -> tuple[list[float], list[float]]:
    edges, readings = [], []
    cycler.prepare(LIMITS)
    cycler.apply(REST)
    for step in STEPS * ROUNDS:
        time.sleep(QUIET_S)
        began = time.monotonic()
        cycler.read()
        readings.append(time.monotonic() - began)
        time.sleep(0.025)
        holder.changes.clear()
        began = time.monotonic()
        cycler.apply(step)
        edges.append(holder.changes[-1].at - began)
    cycler.off()
    return edges, readings


def main() -> None:
    print(f"{'driver':16}{'edge, median':>14}{'edge, longest':>15}{'reading':>10}")
    for rack, name in CHANNELS:
        with Bench(RACKS / f"{rack}.yaml") as bench:
            port = bench.rack.channels[name].cycler
            with closing(build_instruments(bench.rack, time.monotonic, RACKS)[port.instrument]) as driver:
                driver.connect()
                edges, readings = measure(driver.cycler(port.port), bench.holders[name])
        edge, longest, reading = (
            1000 * value for value in (statistics.median(edges), max(edges), statistics.median(readings))
        )
        print(f"{bench.rack.instruments[port.instrument].driver:16}{edge:11.1f} ms{longest:12.1f} ms{reading:7.1f} ms")


if __name__ == "__main__":
    main()
