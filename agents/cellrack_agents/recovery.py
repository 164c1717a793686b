"""A channel's checkpoint, and whether its run may go on by itself after the agent was down."""

from math import inf
from typing import Any, NamedTuple

from cellrack_procedures.state import Measurement
from cellrack_schemas.cell import Cell
from cellrack_schemas.record import Record
from cellrack_schemas.units import show_duration

RESTING_DRIFT_V = 0.15
WARMER_K = 10.0
UNSAVED_S = 2.0
"""How far a run can have got past its last checkpoint, with room for a slow disk."""


class Outage(NamedTuple):
    before: Measurement
    """The last measurement before the agent went down."""
    clock_went_back: bool


class Checkpoint(Record):
    order: bytes
    ticket: int
    """The last run that began here, or was refused."""
    state: bytes | None = None
    parked: bool = False
    outage: Outage | None = None
    """Set while the run is paused only because the agent was down."""
    clean: bool = False
    """The agent stopped here, with the output confirmed off."""
    doubt_until: float = -inf
    unix: float
    unix_offset: float = 0.0
    world: Any = None
    """The simulated cell."""


def objection(cell: Cell, outage: Outage, now: Measurement, longest_s: float) -> str | None:
    """Why an operator has to look first."""
    before = outage.before
    outage_s = now.time - before.time
    if outage.clock_went_back:
        return "the clock went back, so the length of the outage is unknown"
    if outage_s > longest_s:
        return f"the outage lasted {show_duration(outage_s)}, more than {show_duration(longest_s)}"
    # A cell that was under load relaxes, against the direction of its current.
    relaxation = (cell.voltage.max - cell.voltage.min) / 2
    loaded = abs(before.current) > cell.it / 100
    lowest = before.voltage - (relaxation if loaded and before.current > 0 else RESTING_DRIFT_V)
    highest = before.voltage + (relaxation if loaded and before.current < 0 else RESTING_DRIFT_V)
    if now.voltage < lowest or now.voltage > highest or now.voltage != now.voltage:
        return f"the cell reads {now.voltage:.3f} V, and it read {before.voltage:.3f} V before the outage"
    if now.temperature > max(before.temperature, now.ambient) + WARMER_K:
        return f"the cell is at {now.temperature:.1f} °C, and it was at {before.temperature:.1f} °C before the outage"
    return None
