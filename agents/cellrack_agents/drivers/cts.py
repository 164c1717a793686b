"""CTS chambers: plain ASCII over TCP, where only its length ends a reply, or framed on a serial line."""

import re
from functools import reduce
from operator import xor
from typing import Annotated

from pydantic import Field

from cellrack_agents.drivers.chamber import RealChamber, air_temperature, confirm_set_point, tenths
from cellrack_agents.drivers.link import Link, LinkSettings, Wire
from cellrack_agents.drivers.protocols import Context, InstrumentError
from cellrack_schemas.cell import TemperatureRange

STX, ETX, HIGH_BIT = b"\x02", b"\x03", 0x80
QUIET_S = 0.1
COLDEST = -99.9
"""Values have five characters."""
_DEGREES = r"([-\d]\d\d\.\d)"


class CtsSettings(LinkSettings):
    range: TemperatureRange
    """No query for it is known."""
    unit: Annotated[int, Field(ge=1, le=32)] = 1
    """The chamber's address in serial frames."""
    framed: bool | None = None
    """True on a serial port. Set it for a serial line behind a TCP converter."""


def frame(unit: int, text: str) -> bytes:
    body = bytes(byte | HIGH_BIT for byte in (unit, *text.encode("latin-1")))
    return STX + body + bytes([reduce(xor, body) | HIGH_BIT]) + ETX


def unframe(unit: int, data: bytes) -> str | None:
    """None unless the frame is whole, is for this unit and has the right checksum."""
    text = bytes(byte & ~HIGH_BIT for byte in data[2:-2]).decode()
    return text if frame(unit, text) == data else None


class Cts(RealChamber):
    Settings = CtsSettings

    def __init__(self, settings: CtsSettings, context: Context) -> None:
        super().__init__(settings.range)
        self.range = self.range._replace(min_temperature=max(settings.range.min, COLDEST))
        self._link = Link(settings, Wire(1080, "", "", baud=19200, parity="odd"))
        self._framed = self._link.is_serial if settings.framed is None else settings.framed
        self._unit = settings.unit

    def connect(self) -> str:
        self._link.open()
        self._temperatures()
        versions = self._ask("C", "C(.*)", 1)[1]
        if not self._framed:
            versions += self._link.read_rest(QUIET_S).decode("latin-1")
        return f"CTS, software {versions.strip('; ')}"

    def close(self) -> None:
        self._link.close()

    def set_temperature(self, celsius: float) -> None:
        self._admit(celsius)
        self._ask(f"a0 {tenths(celsius):05.1f}", "a", 1)
        if not self._status()[0]:
            self._ask("s1 1", "s1", 2)
            if not self._status()[0]:
                raise InstrumentError("the chamber does not start; see its panel")
        confirm_set_point(celsius, self._temperatures()[1])

    def read_temperature(self) -> float | None:
        if self._status()[1]:
            raise InstrumentError("the chamber reports a fault; see its panel")
        return air_temperature(self._temperatures()[0])

    def _temperatures(self) -> list[float]:
        """Actual and set point."""
        return [float(value) for value in self._ask("A0", f"A0 {_DEGREES} {_DEGREES}", 14).groups()]

    def _status(self) -> list[bool]:
        """Running and fault. The other flags differ between models."""
        return [flag == "1" for flag in self._ask("S", "S([01])([01]).{7}", 10).groups()]

    def _ask(self, command: str, shape: str, length: int) -> re.Match[str]:
        if self._framed:
            data = self._link.exchange(frame(self._unit, command), lambda reply: reply.endswith(ETX), command)
            reply = unframe(self._unit, data)
        else:
            data = self._link.exchange(command.encode(), lambda reply: len(reply) == length, command)
            reply = data.decode("latin-1")
        if reply is None or not (match := re.fullmatch(shape, reply, re.DOTALL)):
            raise self._link.nonsense(command, data)
        return match
