"""A compiled procedure: a tree of nodes for one type of cell, in SI units and °C, with charge positive.

A run stores its program, so this is a stored format. Parameters, the cell's figures and calls are already resolved.

A formula (`Expr`) is a number, the name of a variable, or a list of an operator and its operands:

    + - * / neg abs min max sqrt floor mod      < <= > >= == !=      and or not      ["if", test, then, otherwise]
    ["known", x]                      1 unless x is missing
    ["signal", name]                  one of `evaluate.SIGNALS`
    ["change", name, seconds]         how far that signal has moved over the window; missing until the window is full
    ["rate", name, seconds]           the same, divided by the window

Truth is 1 or 0. A missing value (an unset variable, a division by zero) is NaN, and every comparison with it is false.
A node with a `name` sets the variables `<name>.<figure>` when it ends, one for each of `variables.FIGURES`.
`cell.mass` and `cell.volume` are variables too, because they can be measured on each cell.
"""

import hashlib
import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

import msgpack
from pydantic import Field

from cellrack_schemas.cell import Cell, Limits
from cellrack_schemas.control import Mode
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.record import Record

FORMAT = 1
LONGEST_LOG_INTERVAL = 30.0

Expr: TypeAlias = float | str | list[Any]


class End(Record):
    """A condition, with the name that is recorded when it ends something."""

    name: str
    when: Expr


class Logging(Record):
    """Log a sample when the time, the voltage or the current has moved this far since the last one."""

    every: float = LONGEST_LOG_INTERVAL
    voltage: float = 0.01
    current: float | None = None
    """None stands for 1 % of It."""


class Stabilisation(Record):
    """Clause 4.4: `longest` with the air within `band` of its target, or less once the cell has come to rest."""

    band: float = TEMPERATURE_TOLERANCE
    change: float = 1.0
    window: float = 3600.0
    longest: float = 43200.0


class Shown(Record):
    """A formula's value as people see it: divided by `factor`, with `unit`."""

    name: str
    value: Expr
    unit: str = ""
    factor: float = 1.0


class Placed(Record):
    source: str = ""
    """The file and line that the node came from."""


class Span(Placed):
    """Anything that takes time. Its conditions apply on every measurement inside it."""

    label: str = ""
    name: str | None = None
    duration: Expr | None = None
    until: list[End] = []


class Drive(Span):
    """Without a clamp, running into the cell's voltage limit fails the run unless a condition ends the step there."""

    floor: Expr | None = None
    """A discharge holds this voltage when it gets there."""
    ceiling: Expr | None = None
    """A charge holds this voltage when it gets there."""
    log: Logging = Logging()


class Step(Drive):
    kind: Literal["step"] = "step"
    mode: Mode
    value: Expr = 0.0
    max_current: Expr | None = None
    """A bound on the magnitude in the voltage and power modes. The default is the cell's limit."""
    stabilise: Stabilisation | None = None
    """For a rest: end it when the cell has stabilised at the chamber's target."""
    at_most: float | None = None
    """For a rest: a deviation is recorded if current next flows more than this long after the rest began."""
    outputs: list[str] = []
    """Digital outputs that are on during this step and off otherwise."""
    buffered: bool = False
    """Measure through the channel's recorder, every `log.every`."""
    decides: bool = False
    """The condition that ends this step becomes the run's end reason."""


class Profile(Drive):
    """Each row is a step at `scale` times its value; a value of zero is a rest."""

    kind: Literal["profile"] = "profile"
    mode: Literal[Mode.CURRENT, Mode.POWER]
    durations: list[float]
    values: list[float]
    scale: Expr = 1.0
    lengthen_while: Expr | None = None
    """The last row goes on past its time while this holds."""


class Chamber(Placed):
    """A gate. When the orchestrator releases it, the chamber starts on these points and the program goes on at once."""

    kind: Literal["chamber"] = "chamber"
    points: Annotated[list[tuple[float, float]], Field(min_length=1)]
    """Seconds and °C, linear between points. The first is at 0 s, and the last temperature is held."""
    ramp: float | None = None
    """With a single point: go there from the previous target at this many K/s."""
    ramp_tolerance: float | None = None
    dwell: float | None = None
    """The report verifies the ramp to that tolerance, and that the air then stayed in the band for this long."""


class Spectrum(Record):
    """The random vibration that a shaker controller's export is judged against."""

    points: list[tuple[float, float]]
    """Hz and (m/s²)²/Hz, with straight lines between them on log-log axes."""
    tolerance_db: float
    rms_tolerance: float
    rms_up_to: list[float]
    axis: str = ""


class HalfSine(Record):
    """The shock that a shaker controller's export is judged against."""

    peak: float
    duration: float
    tolerance: float
    axis: str = ""


class Question(Record):
    name: str
    """For a quantity, also the key of its value in `Interpreter.release`."""
    variable: str = ""
    """The variable that a quantity sets, if that is not `name`."""
    text: str
    type: Literal["quantity", "text", "choices", "file"] = "text"
    unit: str = ""
    """The answer must have this unit's dimension."""
    min: float | None = None
    max: float | None = None
    choices: list[str] = []
    """One or more of them is the answer."""
    optional: bool = False
    simulated: str = ""
    """What a simulated operator answers; for a file, its text."""
    motion: Spectrum | HalfSine | None = None
    """What the file must show."""


class Prompt(Placed):
    """A gate that an operator releases. The cell rests meanwhile."""

    kind: Literal["prompt"] = "prompt"
    text: str
    """`{name}` stands for the one of `shown` with that name."""
    shown: list[Shown] = []
    questions: list[Question] = []


class Arm(Placed):
    """A gate that an engineer releases by naming the run. It must come before any block with `limits`."""

    kind: Literal["arm"] = "arm"
    text: str


class Move(Placed):
    """A gate at which the cell goes to a channel of another station, unless its own serves as that too."""

    kind: Literal["move"] = "move"
    station: str


class Let(Placed):
    kind: Literal["let"] = "let"
    name: str
    value: Expr


class Report(Placed):
    """Records a result. A missing value records a deviation instead, unless the result is `optional`."""

    kind: Literal["report"] = "report"
    shown: Shown
    """Its name is the quantity."""
    name: str | None = None
    """A variable to set. Later results compute their reported figure from its rounded value."""
    conditions: dict[str, Shown | str] = {}
    formula: str = ""
    inputs: list[Shown] = []
    note: str = ""
    count: bool = False
    """A whole number, reported in full."""
    optional: bool = False


class Note(Placed):
    kind: Literal["note"] = "note"
    text: str
    shown: list[Shown] = []
    deviation: bool = False


class Branch(Placed):
    kind: Literal["branch"] = "branch"
    when: Expr
    then: "list[Node]"
    otherwise: "list[Node]" = []


class Block(Span):
    kind: Literal["block"] = "block"
    body: "list[Node]"
    passes: Expr | None = 1.0
    """None repeats until something else ends the block."""
    only_while: Expr | None = None
    """Checked before each pass, so a pass that has begun is finished."""
    cycles: bool = False
    """Each pass begins a new cycle."""
    end_when: list[End] = []
    """Termination conditions. When one holds, the orchestrator records it, `final` runs, and the block ends."""
    final: "list[Node]" = []
    """Runs after the last pass too, but not after an abort, a failure or one of `until`."""
    limits: Limits | None = None
    """Abuse: these replace the cell's limits inside the block."""


Node: TypeAlias = Annotated[
    Step | Profile | Chamber | Prompt | Arm | Move | Let | Report | Note | Branch | Block, Field(discriminator="kind")
]


class Needs(Record):
    """What a channel must be able to do. Currents and power are magnitudes."""

    min_voltage: float
    max_voltage: float
    max_discharge: float = 0.0
    max_charge: float = 0.0
    max_power: float = 0.0
    modes: list[Mode] = []
    period_s: float = LONGEST_LOG_INTERVAL
    """The shortest logging interval."""
    shortest_step_s: float | None = None
    recording_s: float | None = None
    """The shortest period of a buffered step."""
    inputs: list[str] = []
    outputs: list[str] = []
    abuse: bool = False


class Parameter(Record):
    name: str
    value: str
    """As people write it."""
    about: str = ""
    standard: bool = True
    """False if the value departs from the standard."""


class Program(Record):
    format: int = FORMAT
    name: str
    title: str = ""
    clause: str = ""
    """Such as `IEC 62660-1:2018, 7.3`. Empty for a lab's own procedure."""
    readings: list[str] = []
    """How the points that the standard leaves open are decided."""
    parameters: list[Parameter] = []
    deviations: list[str] = []
    """Known before the run, such as a parameter that departs from the standard."""
    cell: Cell
    root: Block
    needs: dict[str, Needs]
    """By station. A run begins at `cycler`."""
    estimate_s: float
    """A rough duration, for planning."""

    @cached_property
    def nodes(self) -> dict[int, Node]:
        """Every node by its number, which counts from 1 in the order of reading."""
        return dict(enumerate(walk(self.root), 1))

    @cached_property
    def packed(self) -> bytes:
        return zlib.compress(msgpack.packb(self.model_dump(mode="json")))

    @cached_property
    def digest(self) -> str:
        return digest(self.packed)


def digest(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()[:32]


def unpack(packed: bytes) -> Program:
    data = msgpack.unpackb(zlib.decompress(packed))
    if data["format"] > FORMAT:
        raise ValueError(f"the program has format {data['format']}, and this cellrack reads up to {FORMAT}")
    program = Program.model_validate(data)
    # The stored bytes stay the program's identity, even if a later version would pack it otherwise.
    program.__dict__["packed"] = packed
    return program


def children(node: Node) -> tuple[list[Node], list[Node]]:
    """A node's two lists of children: a block's body and final part, or a branch's two arms."""
    if isinstance(node, Block):
        return node.body, node.final
    return (node.then, node.otherwise) if isinstance(node, Branch) else ([], [])


def walk(node: Node) -> Iterator[Node]:
    yield node
    for part in children(node):
        for child in part:
            yield from walk(child)


Branch.model_rebuild()
Block.model_rebuild()
