"""Where an instrument is, as the rack file writes it."""

import re
from typing import Annotated

from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_schemas.fields import POSITIVE, FileModel, Seconds

_HOST = re.compile(r"([A-Za-z0-9][A-Za-z0-9_.-]*)(?::(\d{1,5}))?")
_SOCKET = re.compile(r"TCPIP\d*::([^:]+)::([^:]+)::SOCKET", re.IGNORECASE)
_SERIAL = re.compile(r"COM\d+|/\S+", re.IGNORECASE)


class LinkError(InstrumentError):
    """The link failed, so nobody knows whether the last command arrived."""


class Addressed(FileModel):
    address: str
    timeout: Annotated[Seconds, POSITIVE] = 2.0
    """How long to wait for a connection or a reply."""


def is_serial_port(address: str) -> bool:
    return bool(_SERIAL.fullmatch(address))


def host_and_port(address: str) -> tuple[str, int | None] | None:
    """The parts of `HOST`, `HOST:PORT` or a VISA socket; None for any other address."""
    match = _SOCKET.fullmatch(address) or _HOST.fullmatch(address)
    if not match or is_serial_port(address):
        return None
    if match[2] is None:
        return match[1], None
    if not match[2].isdecimal() or not 0 < int(match[2]) < 65536:
        raise ValueError(f"found the port {match[2]}, wanted 1 to 65535")
    return match[1], int(match[2])
