"""A link through PyVISA with one request in flight.

Replies carry no request number, so a late one would be taken for the next answer. Any failure therefore drops the
session, and the next request opens a fresh one. Nothing is ever sent twice.
"""

import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, Literal, NamedTuple

import pyvisa
from pydantic import Field, field_validator
from pyvisa import constants, rname

from cellrack_agents.drivers.address import Addressed, LinkError, host_and_port, is_serial_port

LONGEST_REPLY = 4_000_000
_MANAGER_LOCK = threading.Lock()


class LinkSettings(Addressed):
    """`address` is `HOST`, `HOST:PORT`, a serial port such as `COM3`, or any VISA resource string."""

    baud: Annotated[int, Field(gt=0)] | None = None
    visa_library: str = "@py"
    """`@ivi` or the path of a vendor's library, for the interfaces that need one."""

    @field_validator("address")
    @classmethod
    def _well_formed(cls, address: str) -> str:
        if not host_and_port(address) and not is_serial_port(address):
            try:
                rname.parse_resource_name(address)
            except (ValueError, IndexError):
                wanted = "HOST, HOST:PORT, a serial port, or a VISA resource such as 'GPIB0::9::INSTR'"
                raise ValueError(f"found '{address}', wanted {wanted}") from None
        return address


class Wire(NamedTuple):
    """What a model of instrument expects of its link."""

    tcp_port: int | None = None
    write_end: str = "\n"
    read_end: str = "\n"
    gap_s: float = 0.0
    """From the end of one exchange to the start of the next."""
    baud: int = 9600
    parity: Literal["none", "even", "odd"] = "none"
    xon_xoff: bool = False


class Link:
    def __init__(self, settings: LinkSettings, wire: Wire) -> None:
        self._settings, self._wire = settings, wire
        self._name = _resource_name(settings.address, wire.tcp_port)
        self.is_serial = self._name.upper().startswith("ASRL")
        self.is_socket = self._name.upper().endswith("::SOCKET")
        self._wanted = False
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._free_at = 0.0
        self._late_until = 0.0

    def open(self) -> None:
        self.close()
        self._wanted = True
        with self._session("connect"):
            pass

    def close(self) -> None:
        self._wanted = False
        self._drop()

    def hold(self, seconds: float) -> None:
        """Send nothing for this long."""
        self._free_at = max(self._free_at, time.monotonic() + seconds)

    def write(self, message: str) -> None:
        with self._session(f"send '{message}'"):
            self._send((message + self._wire.write_end).encode("latin-1"))

    def query(self, message: str, extra_s: float = 0.0) -> str:
        """`extra_s` is the time that the instrument needs to work out the reply."""
        end = self._wire.read_end.encode()
        request = (message + self._wire.write_end).encode("latin-1")
        return self.exchange(request, lambda reply: reply.endswith(end), message, extra_s).decode("latin-1").strip()

    def exchange(self, request: bytes, complete: Callable[[bytes], bool], what: str, extra_s: float = 0.0) -> bytes:
        """Send bytes, and read until the reply is `complete`: line by line, or bytewise if the wire has no lines."""
        with self._session(f"get a reply to '{what}'") as resource:
            self._discard_stale()
            timeout = self._settings.timeout + extra_s
            # Before the request, since it reconfigures a serial port.
            resource.timeout = timeout * 1000
            self._send(request)
            deadline = time.monotonic() + timeout
            self._await_reply(timeout)
            reply = b""
            while not complete(reply):
                if reply and (time.monotonic() > deadline or len(reply) > LONGEST_REPLY):
                    raise TimeoutError("the reply does not end")
                reply += resource.read_raw() if self._wire.read_end else resource.read_bytes(1)
            return reply

    def read_rest(self, quiet_s: float) -> bytes:
        """The remainder of a reply that has neither a known length nor an end mark."""
        rest = b""
        with self._session("read a reply") as resource, suppress(pyvisa.VisaIOError):
            resource.timeout = quiet_s * 1000
            while len(rest) < 1000:
                rest += resource.read_bytes(1)
        return rest

    def nonsense(self, request: str, reply: object) -> LinkError:
        """The error for a reply of the wrong shape. It may belong to another request, so the session is dropped."""
        self._fail()
        return LinkError(f"the reply to '{request}' makes no sense: {repr(reply)[:120]}")

    @contextmanager
    def _session(self, doing: str) -> Iterator[Any]:
        if not self._wanted:
            raise LinkError(f"not connected to {self._settings.address}")
        try:
            if self._resource is None:
                self._connect()
            yield self._resource
        except Exception as error:  # The back ends raise anything, down to a bare Exception.
            self._fail()
            raise LinkError(f"cannot {doing} at {self._settings.address}: {_reason(error)}") from None
        finally:
            self.hold(self._wire.gap_s)

    def _connect(self) -> None:
        with _MANAGER_LOCK:
            manager = pyvisa.ResourceManager(self._settings.visa_library)
        resource: Any = manager.open_resource(self._name, open_timeout=round(self._settings.timeout * 1000))
        self._resource = resource
        resource.timeout = self._settings.timeout * 1000
        resource.read_termination = self._wire.read_end or None
        if self.is_serial:
            resource.baud_rate = self._settings.baud or self._wire.baud
            if self._wire.parity != "none":
                resource.parity = constants.Parity[self._wire.parity]
            if self._wire.xon_xoff:
                resource.flow_control = constants.ControlFlow.xon_xoff
        elif self.is_socket:
            self._tune_socket()
        elif self._late_until:
            # A device clear empties the instrument's output queue on GPIB, USB and VXI-11.
            resource.clear()
            self._late_until = 0.0

    def _tune_socket(self) -> None:
        """pyvisa-py ignores the no-delay attribute, and takes a refused connection for an open one."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        if session is None:
            self._resource.set_visa_attribute(constants.ResourceAttribute.tcpip_nodelay, True)
            return
        self._socket = raw = session.interface
        if code := raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise ConnectionError(code, "nothing accepts the connection")
        raw.getpeername()
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send(self, data: bytes) -> None:
        if (wait := self._free_at - time.monotonic()) > 0:
            time.sleep(wait)
        self._resource.write_raw(data)

    def _await_reply(self, timeout: float) -> None:
        """On a socket that the instrument has closed, pyvisa-py would spin until the time is up."""
        if self._socket:
            if not select.select([self._socket], [], [], timeout)[0]:
                raise TimeoutError(f"no reply within {timeout:g} s")
            if not self._socket.recv(1, socket.MSG_PEEK):
                raise ConnectionError("the instrument closed the connection")

    def _discard_stale(self) -> None:
        """A serial line, unlike a socket, delivers a late reply to the next session too: wait for it first."""
        if self.is_serial:
            time.sleep(max(self._late_until - time.monotonic(), 0.0))
            self._resource.flush(constants.BufferOperation.discard_read_buffer)
        elif self._socket:
            self._resource.flush(constants.BufferOperation.discard_read_buffer_no_io)
            if select.select([self._socket], [], [], 0)[0]:
                self._socket.recv(LONGEST_REPLY)

    def _fail(self) -> None:
        self._late_until = time.monotonic() + self._settings.timeout
        self._drop()

    def _drop(self) -> None:
        resource, self._resource, self._socket = self._resource, None, None
        if resource is not None:
            with suppress(Exception):
                resource.close()


def _resource_name(address: str, default_port: int | None) -> str:
    if is_serial_port(address):
        return f"ASRL{address[3:] if address.upper().startswith('COM') else address}::INSTR"
    if not (parts := host_and_port(address)):
        return address
    if not (port := parts[1] or default_port):
        raise ValueError(f"this driver has no usual TCP port; write the address as '{address}:PORT'")
    return f"TCPIP0::{parts[0]}::{port}::SOCKET"


def _reason(error: Exception) -> str:
    if isinstance(error, pyvisa.VisaIOError) and error.error_code == constants.StatusCode.error_timeout:
        return "no reply in time"
    return getattr(error, "strerror", None) or " ".join(str(error).split()) or type(error).__name__
