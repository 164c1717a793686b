"""A Maccor tester's JSON port. Where the protocol's sources are silent, it takes the more awkward reading.

A rest over JSON does nothing, the measured current has no sign, and only a set point feeds the watchdog.
"""

import json
import time
from collections.abc import Callable
from math import inf
from typing import Any

from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.world import Holder, Regulation, Wiring

AVAILABLE, ACTIVE, SUSPENDED, PROBLEM = 0, 2, 3, 5
GAP_S = 0.1
LEAST_CHANNELS = 8
SAFETY_LIMITS = ("VSafeMax", "VSafeMin", "ISafeChg", "ISafeDis", "PBatSafeChg", "PBatSafeDis")

Fields = dict[str, Any]


class TesterChannel:
    def __init__(self, holder: Holder) -> None:
        self.holder = holder
        self.state = AVAILABLE
        self.direct = False
        self.active: set[str] = set()
        """The quantities that were within range at the start. Only they can limit."""
        self.safety = dict.fromkeys(SAFETY_LIMITS, inf) | {"VSafeMin": -inf}
        self.fed = self.commanded = -inf

    def stop(self, state: int) -> None:
        self.state, self.direct = state, False
        self.holder.drive(None)

    @property
    def unsafe(self) -> bool:
        cell, safety = self.holder.cell, self.safety
        within = -safety["ISafeDis"] - 1e-9 <= cell.current <= safety["ISafeChg"] + 1e-9
        return not (within and safety["VSafeMin"] - 1e-9 <= cell.voltage <= safety["VSafeMax"] + 1e-9)


class MaccorEmulator(Emulator):
    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        count = max([LEAST_CHANNELS, *map(int, wiring.holders)])
        self.channels = [TesterChannel(wiring.holder(str(number))) for number in range(1, count + 1)]
        self._functions: dict[tuple[int, int], Callable[[TesterChannel, Fields], Fields]] = {
            (4, 7): self._status,
            (6, 5): self._reset,
            (6, 7): self._start,
            (6, 8): self._set_output,
            (6, 10): self._set_limits,
        }

    def length(self, stream: bytes) -> int:
        """A request is a bare object, with nothing to end it."""
        depth = 0
        for index, byte in enumerate(stream, 1):
            depth += (byte == ord("{")) - (byte == ord("}"))
            if byte == ord("}") and depth <= 0:
                return index
        return 0

    def answer(self, request: bytes) -> bytes:
        try:
            message = json.loads(request)
            fields = message["params"]
            heading = {key: fields[key] for key in ("FClass", "FNum", "Chan") if key in fields}
            reply = {"jsonrpc": "2.0", "result": heading | self._call(fields), "id": message["id"]}
        except (ValueError, LookupError, TypeError):
            self.violations.append(f"unknown request {request!r}")
            reply = {"err": 1}
        return json.dumps(reply, indent=4).replace("\n", "\r\n").encode() + b"\r\n"

    def tick(self) -> None:
        watchdog_s, now = self.settings.watchdog or inf, self.wiring.now()
        for channel in self.channels:
            if channel.state == ACTIVE and (self.alarmed or channel.unsafe):
                channel.stop(PROBLEM)
            elif channel.direct and now - channel.fed > watchdog_s:
                channel.stop(SUSPENDED)

    def _call(self, fields: Fields) -> Fields:
        function = fields["FClass"], fields["FNum"]
        if function == (1, 1):
            return {"MacTest32EXEversionMajor": 3, "MacTest32EXEversionMinor": 2, "MacTest32EXEversionBuild": 18}
        if function == (1, 2):
            return {"SystemID": "EMULATED", "SystemType": 0, "TestChannels": len(self.channels)}
        return self._functions[function](dict(enumerate(self.channels))[fields["Chan"]], fields)

    def _status(self, channel: TesterChannel, _: Fields) -> Fields:
        voltage, current = channel.holder.cell.measure()
        return {"Stat": channel.state, "Voltage": voltage, "Current": abs(current)}

    def _reset(self, channel: TesterChannel, _: Fields) -> Fields:
        if channel.state == ACTIVE:
            return {"Result": "The channel is active"}
        channel.stop(AVAILABLE)
        return {"Result": "OK"}

    def _set_limits(self, channel: TesterChannel, fields: Fields) -> Fields:
        if not self.deaf:
            channel.safety = {name: float(fields[name]) for name in SAFETY_LIMITS}
        return {name: value if abs(value) < inf else 0 for name, value in channel.safety.items()}

    def _start(self, channel: TesterChannel, fields: Fields) -> Fields:
        if channel.state != AVAILABLE:
            return {"Result": "The channel is not available"}
        channel.state, channel.direct = ACTIVE, True
        channel.active = set(self._within_range(fields))
        self._regulate(channel, fields)
        return {"Result": "OK"}

    def _set_output(self, channel: TesterChannel, fields: Fields) -> Fields:
        if not channel.direct:
            return {"Result": "Direct mode is not active" if channel.state == ACTIVE else "The channel is not active"}
        if time.monotonic() - channel.commanded < GAP_S:
            self.violations.append("a set point came within 100 ms of the last")
            return {"Result": "Command sent too fast"}
        channel.commanded = time.monotonic()
        if not self.deaf:
            self._regulate(channel, fields)
        return {"Result": "OK"}

    def _within_range(self, fields: Fields) -> dict[str, float]:
        volts, amperes = self.settings.max_voltage, self.settings.max_current
        ranges = {"Current": (0, amperes), "Voltage": (self.settings.min_voltage, volts), "Power": (0, volts * amperes)}
        return {name: fields[name] for name, (low, high) in ranges.items() if low <= fields[name] <= high}

    def _regulate(self, channel: TesterChannel, fields: Fields) -> None:
        channel.fed = self.wiring.now()
        values = {name: value for name, value in self._within_range(fields).items() if name in channel.active}
        top = dict(enumerate([*self.settings.current_ranges, self.settings.max_current], 1))[fields["CurrentRange"]]
        amperes, watts = min(values.get("Current", inf), top), values.get("Power", inf)
        if fields["ChMode"] == "C":
            channel.holder.drive(Regulation(values.get("Voltage", 1e3), amperes, 0.0, watts, watts))
        elif fields["ChMode"] == "D":
            channel.holder.drive(Regulation(values.get("Voltage", -1e3), 0.0, amperes, watts, watts))
