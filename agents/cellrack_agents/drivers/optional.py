"""What a driver may add to its roles, so that `check` and `probe` can say more."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable


@runtime_checkable
class ChecksPorts(Protocol):
    def check_port(self, role: type, port: str) -> None:
        """Raises ValueError, with the reason, if the port cannot serve as a `Logger`, `Switches` or `Recorder`."""


@runtime_checkable
class Cautions(Protocol):
    @property
    def cautions(self) -> Sequence[str]:
        """What a lab should know before it trusts the instrument with these settings. Does no I/O."""


@runtime_checkable
class Watched(Protocol):
    """A cycler output that knows its watchdog's time, so that `check` can refuse a channel that reads too seldom."""

    watchdog_s: float | None
