"""What the emulated instruments are wired to: cells in their holders, and the air around them."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from cellrack_agents.sim.cell import SimulatedCell
from cellrack_agents.sim.chamber import SimulatedAir
from cellrack_agents.sim.derived import stiffness_of
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import REST, Mode, Setpoint
from cellrack_schemas.fields import ROOM_TEMPERATURE

CHANGES_KEPT = 100_000
SHORT_OHMS = 0.003
PRESS_M_PER_S = 0.001
TICK_S = 0.05
MOST_SKIP_STEPS = 200
DEFAULT_CELL = Cell.model_validate(
    {
        "name": "Emulated 3 Ah",
        "application": "BEV",
        "rated_capacity": "3 Ah",
        "voltage": {"min": "3.0 V", "max": "4.2 V"},
        "temperature": {"min": "-40 degC", "max": "85 degC"},
        "charge": {"current": "1 A", "cutoff": "0.1 A"},
        "model": {"capacity": "3.1 Ah", "ocv": [[0, 3.0], [100, 4.2]], "resistance": "20 mohm"},
    }
)


class Time:
    """`time.monotonic`, plus whatever a test has skipped."""

    def __init__(self) -> None:
        self.skipped = 0.0

    def __call__(self) -> float:
        return time.monotonic() + self.skipped


class Regulation(NamedTuple):
    """Towards `voltage`, within these magnitudes."""

    voltage: float
    charge: float
    discharge: float
    charge_power: float = inf
    discharge_power: float = inf


class Change(NamedTuple):
    """A command or a trip changed an output."""

    at: float
    """By `time.monotonic`."""
    on: bool
    current: float


class Air:
    """A chamber that stands still drifts to the room's temperature."""

    def __init__(self, now: Time) -> None:
        self._now = now
        self._air = SimulatedAir()
        self.set_point = ROOM_TEMPERATURE
        self.running = False

    @property
    def temperature(self) -> float:
        return self._air.at(self._now())

    def control(self, set_point: float | None = None, running: bool | None = None) -> None:
        self.set_point = self.set_point if set_point is None else set_point
        self.running = self.running if running is None else running
        self._air.aim(self._now(), self.set_point if self.running else ROOM_TEMPERATURE)

    def hold(self, celsius: float) -> None:
        """Be at this temperature at once, and stay there."""
        self.control(celsius, running=True)
        self._air.place(self._now(), celsius, celsius)


@dataclass
class Tap:
    """Samples a holder's voltage and current on an instrument's timer."""

    due: float
    period_s: float
    take: Callable[[float, float, float], None]
    """Is given the time, the voltage and the current."""


class Holder:
    def __init__(self, cell: Cell, soc: float | None, air: Air, now: Time) -> None:
        self.cell = SimulatedCell(cell, soc=soc, temperature=air.temperature)
        self.air = air
        self.changes: deque[Change] = deque(maxlen=CHANGES_KEPT)
        self.taps: list[Tap] = []
        self.pressing = False
        self.displacement = 0.0
        self.door_shut = True
        self._stiffness = stiffness_of(cell)
        self._regulation: Regulation | None = None
        self._now, self._at = now, now()

    @property
    def on(self) -> bool:
        return self._regulation is not None

    @property
    def force(self) -> float:
        return self._stiffness * self.displacement if self.pressing else 0.0

    def drive(self, regulation: Regulation | None) -> None:
        """None is an open circuit."""
        if regulation == self._regulation:
            return
        self.advance()
        before = self.on, self.cell.current
        self._regulation = regulation
        self._regulate()
        if self.on != before[0] or abs(self.cell.current - before[1]) > 1e-9:
            self.changes.append(Change(self._at, self.on, self.cell.current))

    def switch(self, role: str, on: bool) -> None:
        self.advance()
        if role == "contactor":
            self.cell.short = SHORT_OHMS if on else None
        else:
            self.pressing = on

    def advance(self) -> None:
        now = self._now()
        while self.taps and (tap := min(self.taps, key=lambda tap: tap.due)).due <= now:
            self._advance_to(tap.due)
            tap.take(tap.due, *self.cell.measure())
            tap.due += tap.period_s
        self._advance_to(now)
        self._regulate()

    def _advance_to(self, at: float) -> None:
        seconds, self._at = max(at - self._at, 0.0), max(at, self._at)
        self.cell.advance(seconds, self.air.temperature)
        self.displacement += PRESS_M_PER_S * seconds * self.pressing

    def _regulate(self) -> None:
        cell = self.cell
        if self._regulation is None:
            cell.setpoint = REST
            return
        voltage, charge, discharge, charge_power, discharge_power = self._regulation
        cell.setpoint = Setpoint(Mode.VOLTAGE, voltage, -inf, inf, discharge, charge)
        if not -discharge_power <= cell.voltage * cell.current <= charge_power:
            power = charge_power if cell.current > 0 else -discharge_power
            cell.setpoint = Setpoint(Mode.POWER, power, voltage, voltage, discharge, charge)


@dataclass
class Wiring:
    """What is connected to one instrument, by port."""

    now: Time
    air: Air
    """What it controls, if it is a chamber."""
    spare: Callable[[], Holder]
    """Makes a holder for an output that no channel uses."""
    holders: dict[str, Holder] = field(default_factory=dict)
    recorded: dict[str, Holder] = field(default_factory=dict)
    sensors: dict[str, Callable[[], float | None]] = field(default_factory=dict)
    switches: dict[str, Callable[[bool], None]] = field(default_factory=dict)

    def holder(self, port: str = "1") -> Holder:
        if port not in self.holders:
            self.holders[port] = self.spare()
        return self.holders[port]


class World:
    """Every holder gets a cell of the same type."""

    def __init__(self, cell: Cell = DEFAULT_CELL, soc: float | None = None) -> None:
        self.now = Time()
        self.tickers: list[Callable[[], None]] = []
        self._cell, self._soc = cell, soc
        self._holders: list[Holder] = []
        self._lock = threading.RLock()

    def holder(self, air: Air | None = None) -> Holder:
        """A new one, in that air or in the room."""
        self._holders.append(Holder(self._cell, self._soc, air or Air(self.now), self.now))
        return self._holders[-1]

    def wiring(self) -> Wiring:
        return Wiring(self.now, Air(self.now), self.holder)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Brings the cells up to date and holds the world still, to look at it or to change it."""
        with self._lock:
            for holder in self._holders:
                holder.advance()
            yield

    def skip(self, seconds: float) -> None:
        """Let time pass at once, for cells, chambers and watchdogs. Zero brings them up to date."""
        steps = min(int(seconds / TICK_S) + 1, MOST_SKIP_STEPS)
        with self._lock:
            for _ in range(steps):
                self.now.skipped += seconds / steps
                with self.exclusive():
                    for tick in self.tickers:
                        tick()
