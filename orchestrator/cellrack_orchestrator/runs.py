"""Campaigns and runs as the orchestrator keeps them. Both are stored formats."""

from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from cellrack_procedures.state import GateKind
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.fields import ROOM_TEMPERATURE
from cellrack_schemas.rack import CYCLER_STATION
from cellrack_schemas.record import Placement, RunState


class Stored(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Programme(NamedTuple):
    """What a chamber is asked to do. Runs that ask for the same can share it."""

    points: tuple[tuple[float, float], ...]
    ramp: float | None = None

    @classmethod
    def steady(cls, celsius: float) -> "Programme":
        return cls(((0.0, celsius),))

    @property
    def final(self) -> float:
        return self.points[-1][1]


ROOM = Programme.steady(ROOM_TEMPERATURE)


class OpenGate(NamedTuple):
    number: int
    kind: GateKind
    node: int
    text: str


class Campaign(Stored):
    id: int
    name: str
    fingerprint: str
    priority: int = 0
    racks: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    submitted: float
    submitted_by: str
    version: str
    ended: float | None = None


class Run(Stored):
    id: int
    campaign: int
    position: int
    specimen: Specimen
    procedure: str
    program: str
    """Its digest."""

    channel: str | None = None
    station: str = CYCLER_STATION
    ticket: int = 0
    """Set from when the channel is told to begin."""
    begun: bool = False
    """The channel has said that it did."""
    saved: bytes | None = None
    """The interpreter at the last gate: the run's position and variables."""
    parked_at: float | None = None
    refusal: str = ""
    """Why the channel last refused the cell."""
    passed_over: float = 0.0
    """Nobody loaded its cell in time, so other runs go first until then."""
    cell_free_at: float = 0.0
    """When its cell's last test ended, or it left its last station."""
    moves: int = 0
    """How often it has left a channel for another station."""

    gate: OpenGate | None = None
    last_gate: int = 0
    released: int = 0
    values: dict[str, float] = {}
    verdict: str = ""
    park: int = 0
    armed: bool = False

    programme: Programme = ROOM
    """What its chamber has to be doing for it."""
    changes: int = 0
    """How often that has changed."""
    displaced: bool = False
    """The chamber went on without it, so it is paused until the chamber is back."""
    astray: bool = False
    """It has fallen out of step with its chamber, so the runs that have not go first."""

    hold: str = ""
    paused: str = ""
    """`hold` is what an operator asked for, and this is what the channel reported."""
    resume: int = 0
    known_s: float = 0.0
    """The test time up to which the run was known at its last resume."""
    skip: int = 0
    stop: tuple[Literal["aborted", "failed"], str] | None = None

    outcome: RunState | None = None
    end_reason: str = ""
    retried_as: int | None = None
    cancelled_by: int | None = None
    """The failed run of the same cell that kept it from starting."""
    started: float | None = None
    ended: float | None = None
    time: float = 0.0
    samples: int = 0
    """Both as of its last event."""
    waited_s: float = 0.0
    """At gates and in pauses that are over."""
    waits_since: float | None = None
    """In test time."""
    missing: int = 0
    """Samples that the channel took and the archive does not hold."""
    simulated: bool = False
    placements: list[Placement] = []

    @property
    def cell(self) -> str:
        return self.specimen.serial

    @property
    def name(self) -> str:
        return f"{self.cell}:{self.procedure}"

    @property
    def state(self) -> RunState:
        if self.outcome:
            return self.outcome
        if self.paused or self.hold:
            return RunState.PAUSED
        if not self.begun:
            return RunState.LOADING if self.channel else RunState.QUEUED
        return RunState.WAITING if self.gate else RunState.RUNNING

    @property
    def asks(self) -> bool:
        """It waits for a person's answer."""
        return self.gate is not None and self.gate.kind in ("prompt", "arm")
