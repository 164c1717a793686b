"""Everything that the interpreter remembers. It can be saved between any two calls, and is a stored format."""

from dataclasses import dataclass, field
from math import inf, nan
from typing import Literal, NamedTuple, TypeAlias

import msgpack
from pydantic import TypeAdapter

from cellrack_schemas.control import REST, Setpoint
from cellrack_schemas.fields import ROOM_TEMPERATURE
from cellrack_schemas.record import RunState

FORMAT = 1

GateKind: TypeAlias = Literal["chamber", "prompt", "arm", "move", "decision"]


class Measurement(NamedTuple):
    """What a channel read at one instant of test time. A missing value is NaN."""

    time: float
    voltage: float
    current: float
    temperature: float = nan
    ambient: float = nan
    force: float = nan
    displacement: float = nan


NOTHING = Measurement(0.0, nan, nan)


class Gate(NamedTuple):
    """The end of a segment: a point that only the orchestrator can take the run past."""

    number: int
    kind: GateKind
    node: int


class Origin(NamedTuple):
    """The steps that a value was measured in."""

    first_step: int
    last_step: int
    valid: bool


@dataclass(slots=True)
class Frame:
    """A node that has begun and not ended. The four totals are the run's at its beginning."""

    node: int
    began: float
    active: float
    charge: float
    energy: float
    volt_seconds: float
    first_step: int
    part: int = 0
    """Which of the node's two lists of children is being run."""
    index: int = 0
    """The next child, or the next row of a profile."""
    passes: int = 0
    max_passes: float = inf
    deadline: float = inf
    """In active time."""
    start_voltage: float = nan
    min_voltage: float = inf
    max_voltage: float = -inf
    max_temperature: float = -inf
    valid: bool = True
    verdict: str = ""
    history: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """Thinned readings by window, for rates and stabilisation."""


@dataclass(slots=True)
class Leg:
    """The step that is being recorded. A pause splits one step of the program into two legs."""

    node: int
    row: int
    label: str
    mode: str
    setpoint: Setpoint
    start: float
    deadline: float = inf
    """In active time."""
    low: float = -inf
    high: float = inf
    """The cell's voltage limits, where the leg drives towards one without a clamp."""
    step: int = 0
    """Given at the first measurement, so a wait that is over before then leaves no trace."""
    measurements: int = 0
    charge: float = 0.0
    energy: float = 0.0
    start_voltage: float = nan
    logged: Measurement = NOTHING


@dataclass(slots=True)
class State:
    format: int = FORMAT
    time: float = 0.0
    """Test time."""
    active: float = 0.0
    """Test time less waits, pauses and gaps."""
    charge: float = 0.0
    energy: float = 0.0
    volt_seconds: float = 0.0
    last: Measurement = NOTHING
    voltage: float = nan
    current: float = nan
    """These two are the last measurement as conditions see it."""
    steps: int = 0
    samples: int = 0
    cycle: int = 0
    frames: list[Frame] = field(default_factory=list)
    leg: Leg = field(default_factory=lambda: Leg(0, 0, "starting", "wait", REST, 0.0))
    suspended: Leg | None = None
    """While paused, the leg to go on with."""
    gates: int = 0
    gate: Gate | None = None
    ending: str = ""
    """At a decision gate, the termination condition that led there."""
    targets: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, ROOM_TEMPERATURE)])
    """The chamber's programme, in test time."""
    rest_window: tuple[float, float, str] | None = None
    """When a rest with a longest time began, that time, and its label."""
    armed: bool = False
    made_safe: str = ""
    """Why the abuse steps were given up."""
    decided: str = ""
    """Why the last step that `decides` ended."""
    instant_steps: int = 0
    values: dict[str, float] = field(default_factory=dict)
    rounded: dict[str, float] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    outcome: tuple[RunState, str] | None = None


_STATE = TypeAdapter(State)


def save(state: State) -> bytes:
    packed: bytes = msgpack.packb(_STATE.dump_python(state))
    return packed


def restore(saved: bytes) -> State:
    data = msgpack.unpackb(saved)
    if data["format"] > FORMAT:
        raise ValueError(f"the saved run has format {data['format']}, and this cellrack reads up to {FORMAT}")
    return _STATE.validate_python(data)
