"""What a cycler can be told, and what it can do. Charge current is positive."""

from enum import StrEnum
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict


class Mode(StrEnum):
    REST = "rest"
    CURRENT = "current"
    POWER = "power"
    VOLTAGE = "voltage"


class Setpoint(NamedTuple):
    """Regulate `value` (A, W or V; signed), but stay within the bounds: at a voltage bound, hold that voltage."""

    mode: Mode
    value: float = 0.0
    min_voltage: float = 0.0
    max_voltage: float = 0.0
    max_discharge: float = 0.0
    max_charge: float = 0.0


REST = Setpoint(Mode.REST)


class Capabilities(BaseModel):
    """The ranges and timing of one cycler output. Currents and power are magnitudes."""

    model_config = ConfigDict(frozen=True)

    min_voltage: float
    max_voltage: float
    max_discharge: float
    max_charge: float
    max_power: float
    modes: frozenset[Mode]
    """What it regulates by itself. Where POWER is absent, the channel recomputes the current at each reading."""
    fastest_s: float
    """The shortest time between two readings."""
    command_gap_s: float = 0.0
    """The shortest time between two set points."""
    settle_s: float = 0.5
    """How long after a new set point the current can still be on its way."""
    watchdog: bool = False
    """Whether the output opens by itself when the agent falls silent."""
