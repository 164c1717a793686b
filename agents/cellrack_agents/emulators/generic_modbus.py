"""The Modbus device that the rack file describes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cellrack_agents.drivers.generic_modbus import ModbusPoint
from cellrack_agents.emulators.described import Described, Meaning
from cellrack_agents.emulators.modbus import ModbusEmulator, Register
from cellrack_agents.emulators.world import Wiring

FULL_SCALE = {
    "uint16": (0, 0xFFFF),
    "int16": (-0x8000, 0x7FFF),
    "uint32": (0, 0xFFFFFFFF),
    "int32": (-0x80000000, 0x7FFFFFFF),
    "float32": (-9.9e37, 9.9e37),
}


class GenericModbusEmulator(ModbusEmulator):
    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.described = described = Described(self)
        self._stored: dict[tuple[str, int], float] = {}
        for meaning in described.meanings:
            self._add(meaning.point, partial(_get, meaning), partial(_put, meaning) if meaning.put else None)
        for point, _ in described.fixed:
            key = point.table, point.address
            self._stored[key] = 0.0
            self._add(point, partial(self._stored.__getitem__, key), partial(self._stored.__setitem__, key))
        for port, point in described.feeds.items():
            self._add(point, lambda: 0.0, partial(self._feed, port))
        if settings.serial_number:
            self._add(settings.serial_number, lambda: 1.0, None)

    def answer(self, request: bytes) -> bytes:
        self.described.heard()
        return super().answer(request)

    def tick(self) -> None:
        self.described.tick()

    def _feed(self, port: str, _: float) -> None:
        self.described.supplies[port].feed()

    def _add(self, point: ModbusPoint, get: Callable[[], float], put: Callable[[float], None] | None) -> None:
        """Several points can be bits of one register."""
        key = point.table, point.address
        if (other := self.registers.get(key)) is None:
            self.registers[key] = Register(point.wire_type, get, put)
        elif point.bit is not None:
            self.registers[key] = other._replace(get=lambda: int(other.get()) | int(get()))


def _get(meaning: Meaning) -> float:
    point, raw = meaning.point, meaning.get()
    if point.bit is not None:
        return int(bool(raw)) << int(point.bit)
    if point.on is not None:
        return float(point.on if raw else point.off)
    if point.table in ("coil", "discrete"):
        return float(bool(raw))
    # A broken sensor drives an input module to the end of its scale.
    low, high = FULL_SCALE[point.type]
    if raw is None:
        return low if point.raw_min is not None else high
    return min(max(raw, low), high)


def _put(meaning: Meaning, raw: float) -> None:
    if meaning.put:
        meaning.put(raw if meaning.point.on is None else float(raw == meaning.point.on))
