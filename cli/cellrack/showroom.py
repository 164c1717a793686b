"""Keeps a simulated lab busy, for `cellrack demo --keep`."""

import time
from collections.abc import Callable
from pathlib import Path

from cellrack.client import Client

LOOK_EVERY_S = 2.0

_PROCEDURES = {
    "cycling": """
- repeat: {turns}
  steps:
    - {{discharge: {rate}, until: voltage <= cell.voltage.min, as: d, label: Discharge at {rate}}}
    - {{result: capacity, value: d.capacity, unit: Ah, conditions: {{round: passes}}}}
    - Rest for 10 minutes
    - {{charge: 0.7C, limit: cell.voltage.max, until: current <= C/5, label: Charge to 4.2 V}}
""",
    "pulses": """
- {{charge: 0.6C, limit: cell.voltage.max, until: current <= C/5, label: Charge to 4.2 V}}
- repeat: {turns} * 4
  until: voltage <= cell.voltage.min
  steps:
    - {{discharge: {rate}, for: 3 min, until: voltage <= cell.voltage.min, label: Pulse at {rate}}}
    - Rest for 6 minutes
""",
}
_RATES = "1C", "0.5C", "1.5C"


def keep_busy(client: Client, cell_file: Path, folder: Path, check: Callable[[], None]) -> None:
    """Give every idle channel a new cell, until `check` raises or the user interrupts."""
    (folder / "cell.yaml").write_bytes(cell_file.read_bytes())
    number = 0
    while True:
        check()
        status = client.status()
        for _ in range(sum(channel.state in ("free", "loaded") for channel in status.channels) - status.queued):
            number += 1
            client.submit(_campaign(folder, number), again=True)
        time.sleep(LOOK_EVERY_S)


def _campaign(folder: Path, number: int) -> Path:
    name, steps = list(_PROCEDURES.items())[number % len(_PROCEDURES)]
    (folder / f"{name}.yaml").write_text(steps.format(turns=1 + number % 4, rate=_RATES[number % len(_RATES)]))
    campaign = folder / "campaign.yaml"
    campaign.write_text(f"name: Demo, {name}\ncell: cell.yaml\ncells: [M50-{100 + number}]\ntests: [{name}.yaml]\n")
    return campaign
