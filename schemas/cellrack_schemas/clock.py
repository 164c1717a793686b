"""Time, handed to whatever needs it, so that the same logic runs on a virtual clock."""

import time
from dataclasses import dataclass
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds. Every duration comes from this."""

    def unix(self) -> float:
        """The wall clock, which can be stepped. It only labels things."""


class SystemClock:
    def now(self) -> float:
        # Before Python 3.13, time.monotonic() moves in steps of 16 ms on Windows.
        return time.perf_counter()

    def unix(self) -> float:
        return time.time()


@dataclass
class VirtualClock:
    epoch: float
    """Unix time when `time` was zero."""
    time: float = 0.0

    def now(self) -> float:
        return self.time

    def unix(self) -> float:
        return self.epoch + self.time
