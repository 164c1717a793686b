"""A Modbus link through pymodbus, and the values that registers hold."""

import logging
import socket
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusIOException

from cellrack_agents.drivers.address import Addressed, LinkError, host_and_port, is_serial_port
from cellrack_agents.drivers.protocols import InstrumentError

Table = Literal["holding", "input", "coil", "discrete"]
DataType = Literal["uint16", "int16", "uint32", "int32", "float32"]
WordOrder = Literal["high_first", "low_first"]

FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
EXCEPTIONS = {1: "unknown function", 2: "no such register", 3: "value out of range", 4: "device failure", 6: "busy"}

# Whatever it would log reaches the operator as an InstrumentError.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class RefusedError(InstrumentError):
    """The device answered with an exception code."""


class ModbusSettings(Addressed):
    """`address` is `HOST`, `HOST:PORT` or a serial port such as `COM3`."""

    unit: Annotated[int, Field(ge=0, le=255)] = 1
    framing: Literal["tcp", "rtu"] = "tcp"
    """Over TCP only: `rtu` is for a serial line behind a plain converter."""
    baud: Annotated[int, Field(gt=0)] = 9600
    parity: Literal["none", "even", "odd"] = "none"
    word_order: WordOrder = "high_first"

    @field_validator("address")
    @classmethod
    def _well_formed(cls, address: str) -> str:
        if not host_and_port(address) and not is_serial_port(address):
            raise ValueError(f"found '{address}', wanted HOST, HOST:PORT or a serial port")
        return address

    @property
    def is_rtu(self) -> bool:
        return self.framing == "rtu" or is_serial_port(self.address)


def width(kind: DataType) -> int:
    return struct.calcsize(FORMATS[kind]) // 2


def encode(value: float, kind: DataType, order: WordOrder) -> list[int]:
    try:
        data = struct.pack(FORMATS[kind], value if kind == "float32" else round(value))
    except (struct.error, OverflowError, ValueError):
        raise InstrumentError(f"{value:g} does not fit into a register of type {kind}") from None
    words = list(struct.unpack(f">{width(kind)}H", data))
    return words[::-1] if order == "low_first" else words


def decode(words: Sequence[int], kind: DataType, order: WordOrder) -> float:
    data = struct.pack(f">{len(words)}H", *(words[::-1] if order == "low_first" else words))
    return float(struct.unpack(FORMATS[kind], data)[0])


class Modbus:
    """One request in flight, no retries, and a fresh connection after a failure."""

    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._wanted = False
        self._client: Any = None
        self._late_until = 0.0

    def open(self) -> None:
        self.close()
        self._wanted = True
        self._connect()

    def close(self) -> None:
        self._wanted = False
        self._drop()

    def words(self, address: int, count: int, table: Table = "holding") -> list[int]:
        function = {"holding": "read_holding_registers", "input": "read_input_registers", "coil": "read_coils",
                    "discrete": "read_discrete_inputs"}[table]  # fmt: skip
        if (wait := self._late_until - time.monotonic()) > 0:
            # An RTU frame has no request number, and a serial line delivers a late one to the next connection too.
            time.sleep(wait)
            self._drop()
        unit, what = self._settings.unit, f"read {table} {address}"
        reply = self._call(what, lambda client: getattr(client, function)(address, count=count, device_id=unit))
        values = reply.bits[:count] if table in ("coil", "discrete") else reply.registers
        if len(values) != count:
            self._drop()
            raise LinkError(f"the reply to '{what}' makes no sense: {len(values)} values instead of {count}")
        return [int(value) for value in values]

    def read(self, address: int, kind: DataType = "uint16", table: Table = "holding") -> float:
        return decode(self.words(address, width(kind), table), kind, self._settings.word_order)

    def write(self, address: int, value: float, kind: DataType = "uint16", table: Table = "holding") -> None:
        words = encode(value, kind, self._settings.word_order)
        data: Any
        function, data = "write_registers", words
        if len(words) == 1:
            function, data = ("write_coil", bool(value)) if table == "coil" else ("write_register", words[0])
        unit, what = self._settings.unit, f"write {value:g} to {table} {address}"
        self._call(what, lambda client: getattr(client, function)(address, data, device_id=unit))

    def _call(self, what: str, request: Callable[[Any], Any]) -> Any:
        if not self._wanted:
            raise LinkError(f"not connected to {self._settings.address}")
        if self._client is None:
            self._connect()
        try:
            reply = request(self._client)
        except Exception as error:  # A garbled frame comes out of pymodbus as any kind of exception.
            self._drop()
            if self._settings.is_rtu:
                self._late_until = time.monotonic() + self._settings.timeout
            reasons = {ModbusIOException: "no valid reply in time", ConnectionException: "the connection was closed"}
            raise LinkError(f"cannot {what} at {self._settings.address}: {reasons.get(type(error), error)}") from None
        if reply.isError():
            code = reply.exception_code
            raise RefusedError(f"the device refused to {what}: {EXCEPTIONS.get(code, f'exception {code}')}")
        return reply

    def _connect(self) -> None:
        settings = self._settings
        options: dict[str, Any] = {"timeout": settings.timeout, "retries": 0}
        client: Any
        if parts := host_and_port(settings.address):
            framer = FramerType.RTU if settings.is_rtu else FramerType.SOCKET
            client = ModbusTcpClient(parts[0], port=parts[1] or 502, framer=framer, **options)
        else:
            parity = settings.parity[0].upper()
            client = ModbusSerialClient(settings.address, baudrate=settings.baud, parity=parity, **options)
        if not client.connect():
            raise LinkError(f"cannot connect at {settings.address}: nothing accepts the connection")
        self._client = client
        if parts:
            with suppress(OSError):
                client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _drop(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                client.close()
