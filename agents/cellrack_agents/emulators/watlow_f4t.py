"""A chamber with a Watlow F4T. Its link speaks °F, as a controller can whatever its panel shows."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cellrack_agents.drivers.modbus import DataType
from cellrack_agents.emulators.modbus import OUT_OF_RANGE, ModbusEmulator, ModbusError, Register
from cellrack_agents.emulators.world import Wiring

OFF, ON, AUTO = 62, 63, 10
EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826)
PART_NUMBER = "F4T-EMULATED".ljust(20, "\0")


class F4tEmulator(ModbusEmulator):
    low, high = -70.0, 180.0

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        air, loop = wiring.air, 160 * (settings.loop - 1)
        self.fahrenheit = True
        self.profile_running = False
        self._codes = dict.fromkeys(EVENTS, float(OFF)) | {2730 + loop: AUTO if settings.cascade else OFF}
        self._mode = 2730 + loop
        self._add(12, lambda: 100001, "int32")
        for offset, character in enumerate(PART_NUMBER):
            self._add(16 + offset, partial(ord, character))
        self._add(14080 if settings.is_rtu else 6730, lambda: 30 if self.fahrenheit else 15)
        self._add(16568, lambda: 149 if self.profile_running else OFF)
        for address in self._codes:
            self._add(address, partial(self._codes.__getitem__, address), put=partial(self._switch, address))
        for alarm in range(14):
            self._add(1356 + 100 * alarm, lambda: 7 if self.alarmed else 61)
        for limit in range(0, 360, 60):
            self._add(11250 + limit, lambda: 28 if self.alarmed else 61)
            self._add(11264 + limit, lambda: 32 if self.alarmed else 1667)
            self._add(11288 + limit, lambda: 61)
        self._degrees(27586, lambda: air.temperature)
        self._degrees(4042 if settings.cascade else 2782 + loop, lambda: air.set_point, self._aim)
        self._degrees(4182 if settings.cascade else 2820 + loop, lambda: air.temperature)
        if not settings.cascade:
            self._degrees(2774 + loop, lambda: self.low)
            self._degrees(2776 + loop, lambda: self.high)

    def _add(
        self,
        address: int,
        get: Callable[[], float],
        kind: DataType = "uint16",
        put: Callable[[float], None] | None = None,
    ) -> None:
        self.registers["holding", address] = Register(kind, get, put)

    def _degrees(self, address: int, get: Callable[[], float], put: Callable[[float], None] | None = None) -> None:
        self._add(address, lambda: get() * 9 / 5 + 32 if self.fahrenheit else get(), "float32", put)

    def _aim(self, value: float) -> None:
        celsius = (value - 32) * 5 / 9 if self.fahrenheit else value
        if not self.low <= celsius <= self.high:
            raise ModbusError(OUT_OF_RANGE)
        self.wiring.air.control(celsius, self._runs())

    def _switch(self, address: int, code: float) -> None:
        if code not in (OFF, AUTO if address == self._mode else ON):
            raise ModbusError(OUT_OF_RANGE)
        self._codes[address] = code
        self.wiring.air.control(running=self._runs())

    def _runs(self) -> bool:
        event = self.settings.run_event
        return self._codes[self._mode] == AUTO and (not event or self._codes[EVENTS[event - 1]] == ON)
