"""What agents and the orchestrator say to each other, as msgpack with a format version.

Nothing here is a command in the usual sense. The orchestrator states what each channel and chamber should be doing,
under a rising serial number; the agent's heartbeat states the serial that it has reached. Any message may therefore
be lost, repeated or late.

On the bus a run is known by its *ticket*, a random number for one stay on one channel, so an archive that was
restored from a backup cannot take one run's samples for another's.
"""

from math import inf
from typing import Annotated, ClassVar, Literal, NamedTuple, Self, TypeAlias, TypeVar

import msgpack
from pydantic import BaseModel, Field, ValidationError, model_validator

from cellrack_schemas.cell import Cell
from cellrack_schemas.control import Capabilities
from cellrack_schemas.fields import Name
from cellrack_schemas.record import Event, InstrumentInfo, Record
from cellrack_schemas.samples import StepRecord

FORMAT = 1
MAX_BYTES = 1_000_000
HEARTBEAT_S = 1.0
SILENT_AFTER_S = 5.0

Count = Annotated[int, Field(ge=0, lt=2**62)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
MOST_SECONDS = 1e11
"""Far enough for any clock that is merely wrong, and near enough to be a date."""
Time = Annotated[float, Field(gt=-MOST_SECONDS / 10, lt=MOST_SECONDS)]
Id = Annotated[str, Field(max_length=64)]
Activity: TypeAlias = Literal["idle", "running", "waiting", "paused"]


class Message(Record):
    kind: ClassVar[str]
    """The last level of its topic."""


class ChannelInfo(Record):
    name: Name
    chamber: str
    """`RACK/NAME`."""
    capabilities: Capabilities
    period_s: Time
    """The time between two measurements."""
    stations: list[str]
    abuse: bool = False
    recording_s: Finite | None = None
    instruments: dict[str, str]
    """The name of the instrument in each role."""


class ChamberInfo(Record):
    name: Name
    min_temperature: Finite
    max_temperature: Finite


class Inventory(Message):
    kind = "inventory"
    agent: Id
    digest: Id
    version: str
    simulated_operator: bool = False
    channels: list[ChannelInfo]
    chambers: list[ChamberInfo]
    instruments: dict[str, InstrumentInfo]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        used = {name for channel in self.channels for name in channel.instruments.values()}
        if not used.union(chamber.name for chamber in self.chambers) <= self.instruments.keys():
            raise ValueError("an instrument is named and not described")
        return self


class ChannelStatus(NamedTuple):
    name: str
    serial: Count
    ticket: Count
    """The run that it has or had last; 0 for none."""
    activity: Activity
    ready: bool
    """The cycler answers."""
    off: bool
    """The circuit is confirmed open."""
    fault: str
    voltage: float
    current: float
    temperature: float
    time: Time
    step: Count
    cycle: Count
    label: str


class ChamberStatus(NamedTuple):
    name: str
    serial: Count
    temperature: float
    target: float
    fault: str


class Heartbeat(Message):
    kind = "heartbeat"
    agent: Id
    """New each time that the agent starts."""
    spool: Id
    """New when its data folder is."""
    beat: Count
    unix: Time
    inventory: Id
    master: Id
    """The orchestrator process that it obeys."""
    lab: Id
    mark: Count
    """The highest `Orders.mark` that it has seen from that lab."""
    halted: Count = 0
    """The last `Orders.halt` that it carried out."""
    programs: list[Id] = []
    channels: list[ChannelStatus]
    chambers: list[ChamberStatus]
    backlog: Count = 0
    """Batches that are not yet acknowledged."""
    spool_bytes: Count = 0
    spool_limit_bytes: Count = 0
    problems: dict[str, str] = {}
    """Faults of the rack as a whole, by alarm name."""
    dropped: dict[str, Count] = {}
    """Messages that it could not use, by reason."""


class Offline(Message):
    """The last will, and a goodbye."""

    kind = "offline"
    agent: Id


class Span(NamedTuple):
    """Consecutive rows of a batch's columns that belong to one run."""

    ticket: Count
    first: Count
    """How many samples the run had before these."""
    size: Count


class Contents(Record):
    spans: list[Span] = []
    columns: dict[str, bytes] = {}
    """See `samples.COLUMNS`. One that is left out holds NaN."""
    steps: list[tuple[Count, list[StepRecord]]] = []
    events: list[Event] = []
    """They follow the samples and steps. `Event.run` is the ticket."""


class Batch(Message):
    kind = "batch"
    master: Id
    stream: Id
    """The agent process that spooled it. Sequence numbers count from 1 in each."""
    sequence: Count
    oldest: Count
    """The lowest sequence number of that stream that the spool still holds."""
    contents: bytes
    crc: Count
    """CRC-32 of the contents."""


class ChannelOrder(Record):
    channel: str
    serial: Count
    cell: str | None = None
    """The serial number of the cell in the holder."""
    spec: Cell | None = None
    ticket: Count = 0
    program: str = ""
    state: bytes | None = None
    """The interpreter to begin with, until the run has begun."""
    away_s: Time = 0.0
    """For a run that comes from another station, how long it was between channels."""
    gate: int = 0
    """The last gate that is released."""
    values: dict[str, float] = {}
    verdict: str = ""
    park: int = 0
    """The gate at which the run is to leave this channel."""
    armed: bool = False
    hold: str = ""
    """Why the run is to be paused."""
    resume: int = 0
    """Rises when an operator resumes the run."""
    known_s: float = inf
    """The test time up to which the run was known then. A resume does not answer a later alarm."""
    skip: int = 0
    """The step count to skip."""
    stop: tuple[Literal["aborted", "failed"], str] | None = None


class ChamberOrder(Record):
    chamber: str
    serial: Count
    points: Annotated[list[tuple[Finite, Finite]], Field(min_length=1)]
    """Seconds from now and °C."""


class Orders(Message):
    """Answers every heartbeat and every batch."""

    kind = "orders"
    lab: Id
    """New when the archive is."""
    master: Id
    """New each time that the orchestrator starts."""
    mark: Count
    """Rises with every commit. An agent that has seen a higher one reveals a restored archive."""
    agent: Id
    beat: Count
    """The last heartbeat that was heard. Orders that answer an old one are stale."""
    acks: dict[str, Count] = {}
    """By stream: everything up to this sequence number is archived."""
    want_inventory: bool = False
    informed: bool = False
    """The orchestrator has compared the rack's state with its own, so these orders are complete."""
    halt: Count = 0
    """A number that is new opens every circuit, once."""
    channels: list[ChannelOrder] = []
    chambers: list[ChamberOrder] = []
    air: dict[str, tuple[float, str]] = {}
    """Temperature and fault of the chambers that other racks drive."""


class ProgramPart(Message):
    kind = "program"
    digest: Id
    part: Count
    parts: Annotated[int, Field(ge=1, le=1000)]
    data: bytes


UP: dict[str, type[Message]] = {message.kind: message for message in (Inventory, Heartbeat, Offline, Batch)}
DOWN: dict[str, type[Message]] = {message.kind: message for message in (Orders, ProgramPart)}


class Unusable(Exception):
    """A message that is counted and dropped. Its text is the reason, from a short fixed list."""


def encode(record: BaseModel) -> bytes:
    packed: bytes = msgpack.packb({"format": FORMAT, **record.model_dump()}, default=_plain)
    return packed


def _plain(value: object) -> object:
    return sorted(value) if isinstance(value, frozenset) else str(value)


Decoded = TypeVar("Decoded", bound=BaseModel)


def load(schema: type[Decoded], stored: bytes) -> Decoded:
    """What `encode` gave, from a store of our own, whose format has been checked as a whole."""
    return schema.model_validate(msgpack.unpackb(stored))


def decode(schema: type[Decoded] | None, payload: bytes) -> Decoded:
    if schema is None:
        raise Unusable("unknown topic")
    if len(payload) > MAX_BYTES:
        raise Unusable("oversized")
    try:
        data = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Unusable("malformed") from None
    if not isinstance(data, dict) or "format" not in data:
        raise Unusable("malformed")
    if data["format"] != FORMAT:
        raise Unusable("unknown format")
    try:
        return schema.model_validate(data)
    except ValidationError:
        raise Unusable("malformed") from None
