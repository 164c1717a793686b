"""What the HTTP API takes and gives. Times are Unix times, and a channel is named `RACK/CHANNEL`."""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Base64Bytes, BeforeValidator, Field

from cellrack_schemas.fields import Name
from cellrack_schemas.record import AuditEntry, Record, Result, RunState

Remark = Annotated[str, Field(max_length=2000)]
Word = Annotated[str, Field(max_length=300)]


class Role(StrEnum):
    """Each may do all that those before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


class QuestionView(Record):
    name: str
    text: str
    type: str
    unit: str = ""
    choices: list[str] = []
    optional: bool = False


class PromptView(Record):
    kind: Literal["prompt", "arm"]
    number: int
    text: str
    questions: list[QuestionView] = []


class RunView(Record):
    id: int
    name: str
    """What an engineer types to arm it: the serial number, a colon and the procedure."""
    campaign: int
    campaign_name: str
    position: int
    cell: str
    procedure: str
    state: RunState
    reason: str
    """Why it waits, is paused or ended."""
    channel: str | None
    step: str = ""
    test_time_s: float = 0.0
    progress: float = 0.0
    """From 0 to 1, by the estimated duration."""
    started: float | None = None
    ended: float | None = None
    expected_end: float | None = None
    samples: int = 0
    simulated: bool = False
    retried_as: int | None = None
    prompt: PromptView | None = None
    refusal: str = ""
    """Why the channel turned the cell down, until it is loaded again."""


class ChannelView(Record):
    name: str
    rack: str
    chamber: str
    state: Literal["offline", "fault", "out of service", "free", "loaded", "loading", "running", "waiting", "paused"]
    reason: str = ""
    cell: str | None = None
    run: int | None = None
    step: str = ""
    cycle: int = 0
    progress: float | None = None
    voltage: float | None = None
    current: float | None = None
    temperature: float | None = None
    alarm: bool = False
    simulated: bool = False


class ChamberView(Record):
    name: str
    online: bool
    temperature: float | None
    target: float | None
    fault: str = ""
    runs: int = 0


class RackView(Record):
    name: str
    online: bool
    silent_s: float | None
    """Since its last heartbeat; None if there has been none since the orchestrator started."""
    version: str
    simulated: bool
    channels: int
    backlog: int = 0
    spool_bytes: int = 0
    spool_limit_bytes: int = 0
    clock_skew_s: float = 0.0
    dropped: dict[str, int] = {}


class Alarm(Record):
    id: int
    source: str
    """A channel, a chamber, a rack or `lab`."""
    name: str
    text: str
    run: int | None = None
    raised: float
    acknowledged: float | None = None
    acknowledged_by: str | None = None


class ForwarderView(Record):
    url: str
    lag_samples: int
    refused_points: int = 0
    error: str = ""


class Status(Record):
    lab: str
    unix: float
    racks: list[RackView]
    chambers: list[ChamberView]
    channels: list[ChannelView]
    runs: list[RunView]
    """Those that have a channel, and the first of the queue."""
    queued: int
    alarms: list[Alarm]
    """Not yet acknowledged."""
    dropped: dict[str, int] = {}
    """Messages that the orchestrator could not use, by reason."""
    influx: ForwarderView | None = None


class CampaignView(Record):
    id: int
    name: str
    priority: int
    submitted: float
    submitted_by: str
    ended: float | None
    counts: dict[RunState, int]
    """Of its runs, without those that were retried."""


class Submission(Record):
    campaign: Remark
    """The name of the campaign file among `files`."""
    files: Annotated[dict[Remark, Base64Bytes], Field(max_length=1000)]
    again: bool = False
    """Run it even if it looks like a repeat by accident."""
    anyway: bool = False
    """Queue it even if no known channel can carry it out."""


class Receipt(Record):
    campaign: CampaignView
    duplicate: bool = False
    warnings: list[str] = []


class PlannedRun(Record):
    run: int | None
    """None for a run of the campaign that is being planned."""
    campaign_name: str
    cell: str
    procedure: str
    channel: str | None
    chamber: str | None
    start: float | None
    end: float | None
    reason: str = ""
    """Why it has no place."""


class Plan(Record):
    unix: float
    runs: list[PlannedRun]
    end: float | None
    """Of the planned campaign; None if one of its runs has no place."""
    warnings: list[str] = []


class Chore(Record):
    """A line of the loading list."""

    action: Literal["load", "unload"]
    cell: str
    channel: str
    run: int | None = None
    ready: bool = True
    note: str = ""


class Loading(Record):
    cell: Word
    channel: Word | None = None
    """Another channel than the loading list's."""


class Measured(Record):
    """With units, as in a file."""

    cell: Word
    mass: Word | None = None
    size: dict[Word, Word] | None = None


class Reason(Record):
    reason: Remark = ""
    force: bool = False
    """For an abort: end the run without waiting for its rack."""


class Arming(Record):
    name: Remark


class Upload(Record):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    data: Base64Bytes


class Answers(Record):
    number: int | None = None
    """The prompt that is meant, so that a late answer cannot land on the next one."""
    values: dict[Word, Remark] = {}
    files: dict[Word, Upload] = {}


class Service(Record):
    channel: Word
    in_service: bool
    reason: Remark = ""


class Override(Record):
    instrument: Word
    """`RACK/NAME`."""
    reason: Annotated[str, Field(min_length=1, max_length=2000)]
    days: Annotated[float, Field(gt=0, le=366)] = 30


class Stopped(Record):
    confirmed: list[str]
    unconfirmed: list[str]


def _encodable(value: object) -> object:
    """JSON can hold half of a surrogate pair, which no message could then quote."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


class NewToken(Record):
    name: Annotated[Name, BeforeValidator(_encodable)]
    role: Role


class Token(NewToken):
    created: float
    revoked: float | None = None
    secret: str | None = None
    """Given once, when it is made."""


class RunResults(Record):
    run: RunView
    results: list[Result]


class CellHistory(Record):
    cell: str
    channel: str | None
    runs: list[RunResults]
    audit: list[AuditEntry]
