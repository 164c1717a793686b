"""ESPEC chambers with a P300, SCP-220 or PR-3J controller."""

import re
from typing import Annotated

from pydantic import Field

from cellrack_agents.drivers.chamber import Ranged, RealChamber, air_temperature, confirm_set_point, tenths
from cellrack_agents.drivers.link import Link, LinkSettings, Wire
from cellrack_agents.drivers.protocols import Context, InstrumentError

QUERY_GAP_S = 0.2
SETTING_GAP_S = 0.5
_DEGREES = r"\s*([+-]?\d+\.\d+)"


class EspecSettings(LinkSettings, Ranged):
    unit: Annotated[int, Field(ge=1, le=32)] | None = None
    """The chamber's address on an RS-485 line."""


class Espec(RealChamber):
    Settings = EspecSettings

    def __init__(self, settings: EspecSettings, context: Context) -> None:
        super().__init__(settings.range)
        self._link = Link(settings, Wire(57732, "\r\n", "\r\n", QUERY_GAP_S))
        self._prefix = f"{settings.unit}," if settings.unit else ""

    def connect(self) -> str:
        self._link.open()
        identity = self._ask("ROM?")
        _, _, high, low = self._temperatures()
        self._narrow(low, high)
        return f"ESPEC {identity}"

    def close(self) -> None:
        self._link.close()

    def set_temperature(self, celsius: float) -> None:
        self._admit(celsius)
        mode = self._monitor()[1]
        if mode.startswith(("RUN", "RMT")):
            raise InstrumentError("the chamber is running a program of its own; end it at the panel")
        self._set(f"TEMP, S{tenths(celsius):.1f}")
        confirm_set_point(celsius, self._temperatures()[1])
        if mode != "CONSTANT":
            self._set("MODE,CONSTANT")
            if (mode := self._ask("MODE?")) != "CONSTANT":
                raise InstrumentError(f"the chamber does not start: its mode is {mode}")

    def read_temperature(self) -> float | None:
        celsius, _, alarms = self._monitor()
        if alarms:
            raise InstrumentError(f"the chamber reports the alarm {self._ask('ALARM?').partition(',')[2]}")
        return air_temperature(celsius)

    def _monitor(self) -> tuple[float, str, int]:
        """Temperature, mode and the number of alarms. Without humidity control, that field is empty or absent."""
        reply = self._ask("MON?")
        if not (match := re.fullmatch(_DEGREES + r",(?:\s*\d*,)?\s*([A-Z][A-Z ]*),\s*(\d+)", reply)):
            raise self._link.nonsense("MON?", reply)
        return float(match[1]), match[2], int(match[3])

    def _temperatures(self) -> list[float]:
        """Actual, set point, high limit and low limit."""
        reply = self._ask("TEMP?")
        if not (match := re.fullmatch(",".join([_DEGREES] * 4), reply)):
            raise self._link.nonsense("TEMP?", reply)
        return [float(value) for value in match.groups()]

    def _set(self, command: str) -> None:
        try:
            reply = self._ask(command)
        finally:
            self._link.hold(SETTING_GAP_S)
        if not reply.startswith("OK:"):
            raise self._link.nonsense(command, reply)

    def _ask(self, command: str) -> str:
        reply = self._link.query(self._prefix + command)
        if reply.startswith("NA:"):
            hint = "; allow remote setting at the panel" if "PROTECT" in reply else ""
            raise InstrumentError(f"the chamber refused '{command}': {reply[3:80]}{hint}")
        return reply
