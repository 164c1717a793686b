"""A strict Modbus device, over TCP or as RTU frames: only the registers that it has can be read or written."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from pymodbus.framer import FramerRTU

from cellrack_agents.drivers.modbus import DataType, Table, decode, encode, width
from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.world import Wiring

READS: dict[int, Table] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS = 5, 6, 16
UNKNOWN_FUNCTION, NO_SUCH_REGISTER, OUT_OF_RANGE = 1, 2, 3


class ModbusError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Register(NamedTuple):
    kind: DataType
    get: Callable[[], float]
    set: Callable[[float], None] | None = None


def _with_crc(data: bytes) -> bytes:
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


class ModbusEmulator(Emulator):
    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.registers: dict[tuple[Table, int], Register] = {}
        self.word_order = settings.word_order

    def length(self, stream: bytes) -> int:
        if len(stream) < 8:
            return 0
        if self.settings.is_rtu:
            length = 9 + stream[6] if stream[1] == WRITE_REGISTERS else 8
        else:
            length = 6 + max(int.from_bytes(stream[4:6], "big"), 2)
        return length if len(stream) >= length else 0

    def answer(self, request: bytes) -> bytes:
        rtu = self.settings.is_rtu
        body = request[:-2] if rtu else request[6:]
        if body[0] != self.settings.unit or (rtu and _with_crc(body) != request):
            self.violations.append(f"the frame {request.hex()} is damaged or for another unit")
            return b""
        function = body[1]
        try:
            reply = body[:2] + self._execute(function, body[2:])
        except (ModbusError, struct.error) as error:
            code = error.code if isinstance(error, ModbusError) else OUT_OF_RANGE
            if code != OUT_OF_RANGE:
                self.violations.append(f"exception {code} for {body.hex()}")
            reply = bytes([body[0], function | 0x80, code])
        return _with_crc(reply) if rtu else request[:4] + len(reply).to_bytes(2, "big") + reply

    def garbled(self, reply: bytes) -> bytes:
        return bytes(byte ^ 0x5A for byte in reply)

    def _execute(self, function: int, data: bytes) -> bytes:
        if function not in (*READS, WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS):
            raise ModbusError(UNKNOWN_FUNCTION)
        address, count = struct.unpack(">HH", data[:4])
        if function in READS:
            words = [
                word
                for register in self._span(READS[function], address, count)
                for word in encode(register.get(), register.kind, self.word_order)
            ]
            packed = struct.pack(f">{count}H", *words)
            if function in (1, 2):
                packed = sum(bool(bit) << place for place, bit in enumerate(words)).to_bytes(-(-count // 8), "little")
            return bytes([len(packed)]) + packed
        if function == WRITE_REGISTERS:
            self._write("holding", address, list(struct.unpack(f">{count}H", data[5:])))
        elif function == WRITE_COIL:
            self._write("coil", address, [int(count == 0xFF00)])
        else:
            self._write("holding", address, [count])
        return data[:4]

    def _write(self, table: Table, address: int, words: list[int]) -> None:
        for register in self._span(table, address, len(words)):
            if register.set is None:
                raise ModbusError(NO_SUCH_REGISTER)
            value, words = words[: width(register.kind)], words[width(register.kind) :]
            if not self.deaf:
                register.set(decode(value, register.kind, self.word_order))

    def _span(self, table: Table, address: int, count: int) -> list[Register]:
        """Whole registers only."""
        registers, end = [], address + count
        while address < end and (register := self.registers.get((table, address))):
            registers.append(register)
            address += width(register.kind)
        if address != end or not 0 < count <= 125:
            raise ModbusError(NO_SUCH_REGISTER)
        return registers
