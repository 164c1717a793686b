"""Thermocouples and other inputs. A logger is scanned once for all the channels that share it."""

from collections.abc import Callable, Mapping, Sequence
from math import inf, nan
from typing import TypeAlias

from cellrack_agents.connection import Connection
from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_schemas.clock import Clock

Probe: TypeAlias = Callable[[], float]
"""An input's latest value, at once; NaN if it is missing or stale."""

STALE_AFTER_POLLS = 3
STALE_AFTER_S = 5.0


def stale_after(poll_s: float) -> float:
    return max(STALE_AFTER_POLLS * poll_s, STALE_AFTER_S)


def direct_probe(connection: Connection, port: str) -> Probe:
    """For a simulated instrument, which answers in no time."""
    ports, read_inputs = [port], connection.driver.read_inputs

    def probe() -> float:
        try:
            value: float | None = read_inputs(ports)[port]
        except InstrumentError:
            return nan
        return nan if value is None else value

    return probe


class Scanner:
    busy = False

    def __init__(self, connection: Connection, ports: Sequence[str], poll_s: float, clock: Clock) -> None:
        self.connection = connection
        self.fault = ""
        self._ports = ports
        self._poll_s = poll_s
        self._clock = clock
        self._scan: tuple[Mapping[str, float | None], float] = {}, -inf

    def probe(self, port: str) -> Probe:
        def latest() -> float:
            values, good_until = self._scan
            value = values.get(port)
            return nan if value is None or self._clock.now() > good_until else value

        return latest

    def tick(self) -> float:
        began = self._clock.now()
        try:
            with self.connection:
                values = self.connection.driver.read_inputs(self._ports)
        except InstrumentError as error:
            self.fault = str(error)
        else:
            now = self._clock.now()
            # A scan of many inputs can take longer than the interval that was asked for.
            self._scan, self.fault = (values, now + stale_after(max(self._poll_s, now - began))), ""
        return began + self._poll_s

    def crashed(self, error: Exception) -> None:
        self.fault = f"{self.connection.name}: internal error: {error!r}"

    def shut_down(self) -> None:
        """A logger drives nothing."""
