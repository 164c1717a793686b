"""What every emulator has: a way to cut messages out of a stream, answers, and faults."""

from abc import ABC, abstractmethod
from collections import deque
from enum import StrEnum
from typing import Any

from cellrack_agents.emulators.world import Wiring

KEPT = 10_000


class Fault(StrEnum):
    LATE = "late"
    """The next reply is held back until the next request on its connection, or for 10 s."""
    DROP = "drop"
    """The connection is closed at the next request, which is lost."""
    GARBLE = "garble"
    """The next reply is nonsense."""
    SILENT = "silent"
    """Requests are lost, as with a pulled cable."""
    DEAF = "deaf"
    """Settings are accepted and ignored."""
    ALARM = "alarm"
    """A cycler trips on its own temperature; a chamber raises an alarm."""
    OPEN = "open"
    """A logger's sensors are broken."""


class Emulator(ABC):
    """One instrument. Its methods are called under the bench's lock."""

    request_end = b"\n"
    gap_s = 0.0
    """The least time from the latest message to the next."""
    idle_timeout_s = 0.0
    """After so long without a message it closes a connection. Zero is never."""

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        self.settings = settings
        self.wiring = wiring
        self.faults: set[Fault] = set()
        """Add to it and take from it. The first three of `Fault` strike once."""
        self.received: deque[bytes] = deque(maxlen=KEPT)
        self.violations: deque[str] = deque(maxlen=KEPT)
        """What a driver should never have sent: unknown commands, and messages that came too fast."""

    def length(self, stream: bytes) -> int:
        """Of the first request in the stream, or 0 if it is not whole yet."""
        end = stream.find(self.request_end)
        return end + len(self.request_end) if end >= 0 else 0

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Carry out a request. An empty reply is none."""

    def tick(self) -> None:
        """Called after each request and many times a second, for watchdogs and protections."""
        return

    def garbled(self, reply: bytes) -> bytes:
        body = reply.rstrip(b"\r\n")
        return b"#" * len(body) + reply[len(body) :]

    @property
    def deaf(self) -> bool:
        return Fault.DEAF in self.faults

    @property
    def alarmed(self) -> bool:
        return Fault.ALARM in self.faults

    def sense(self, port: str) -> float | None:
        """An input's true value; None if nothing, or something broken, is connected."""
        sensor = self.wiring.sensors.get(port)
        return sensor() if sensor and Fault.OPEN not in self.faults else None
