"""The record of a run, from which every report is computed."""

from enum import StrEnum
from typing import Any

from pydantic import BaseModel, ConfigDict

from cellrack_schemas.campaign import Specimen
from cellrack_schemas.rack import Accuracy, Calibration


class Record(BaseModel):
    """Stored or sent data. Unknown keys are ignored, so that a later version can add some."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class RunState(StrEnum):
    QUEUED = "queued"
    LOADING = "loading"
    """It has a channel, and its cell is not yet there."""
    RUNNING = "running"
    WAITING = "waiting"
    """For its chamber, an answer or arming."""
    PAUSED = "paused"
    COMPLETED = "completed"
    ABORTED = "aborted"
    FAILED = "failed"

    @property
    def ended(self) -> bool:
        return self in (RunState.COMPLETED, RunState.ABORTED, RunState.FAILED)


class EventKind(StrEnum):
    STARTED = "started"
    REFUSED = "refused"
    """The cell did not read as plausible, so no current flowed."""
    GATE = "gate"
    """A segment ended. The data holds its `number`, `kind` and `node`."""
    RELEASED = "released"
    DECISION = "decision"
    """The text names the termination condition that held."""
    ANSWER = "answer"
    """The data is an `Answer`."""
    RESULT = "result"
    """The data is a `Result`."""
    NOTE = "note"
    DEVIATION = "deviation"
    PAUSED = "paused"
    RESUMED = "resumed"
    GAP = "gap"
    """Nothing was measured for `duration_s` before this event."""
    ALARM = "alarm"
    """The data holds its `name` and `source`."""
    PARKED = "parked"
    """The run left its channel for another station."""
    ENDED = "ended"
    """The text is the reason, and the data holds the `state`."""


class Event(Record):
    run: int | None
    kind: EventKind
    text: str = ""
    time: float | None = None
    """Test time, for what happened on a channel."""
    unix: float
    data: dict[str, Any] = {}
    state: bytes | None = None
    """The saved interpreter, at a gate. It is not archived with the event."""


class ResultInput(Record):
    name: str
    value: float | None
    reported: str | None = None
    """Present where the standard's figure is computed from this rounded value."""
    unit: str = ""


class Result(Record):
    quantity: str
    value: float
    reported: str
    unit: str
    conditions: dict[str, int | float | str] = {}
    formula: str = ""
    inputs: list[ResultInput] = []
    steps: tuple[int, int] | None = None
    """The first and last step whose samples the figure rests on."""
    note: str = ""
    valid: bool = True
    """False if the measurement was interrupted. Such a figure is never listed with the good ones."""


class Answer(Record):
    """An operator's answer to one question of a prompt."""

    name: str
    question: str
    text: str
    """As typed. Several choices are joined by commas; for a file, this is the name of the attachment."""
    by: str


class InstrumentInfo(Record):
    name: str
    driver: str
    identity: str = ""
    """As the instrument gives it, with its serial number."""
    accuracy: Accuracy = Accuracy()
    calibration: Calibration | None = None
    simulated: bool = False


class Placement(Record):
    """A channel that a run has used."""

    rack: str
    channel: str
    chamber: str
    instruments: dict[str, InstrumentInfo]
    """By role: `cycler`, `thermocouple`, `chamber`, `recorder`, and the names of inputs and outputs."""


class AuditEntry(Record):
    unix: float
    who: str
    action: str
    detail: str = ""
    run: int | None = None


class RunInfo(Record):
    id: int
    campaign: int
    campaign_name: str
    position: int
    """Which of the campaign's tests this is, from 1."""
    specimen: Specimen
    procedure: str
    state: RunState
    end_reason: str = ""
    simulated: bool = False
    submitted_by: str
    submitted: float
    started: float | None = None
    ended: float | None = None
    """All three are Unix times."""
    placements: list[Placement] = []
    samples: int = 0
    version: str
    """Of the cellrack that compiled the program."""
