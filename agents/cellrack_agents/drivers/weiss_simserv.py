"""Weiss and Vötsch chambers that speak SimServ."""

import math
import time
from contextlib import suppress

from cellrack_agents.drivers.chamber import Ranged, RealChamber, air_temperature, confirm_set_point, tenths
from cellrack_agents.drivers.link import Link, LinkSettings, Wire
from cellrack_agents.drivers.protocols import Context, InstrumentError

SEPARATOR = "\xb6"
INFO, STATUS, SWITCH = 99997, 10012, 14001
WRITE_SET_POINT, SET_POINT, ACTUAL, LOWEST, HIGHEST = 11001, 11002, 11004, 11007, 11009
TEMPERATURE = 1
"""The index of the first control variable."""
RUNNING, ALARM = 2, 8
START_S = 3.0
REFUSALS = {"-5": "unknown command", "-6": "bad parameters", "-8": "could not read", "read failed": "could not read"}


class _RefusedError(InstrumentError):
    pass


class SimservSettings(LinkSettings, Ranged):
    pass


class WeissSimserv(RealChamber):
    Settings = SimservSettings

    def __init__(self, settings: SimservSettings, context: Context) -> None:
        super().__init__(settings.range)
        self._link = Link(settings, Wire(2049, "\r", "\r\n"))

    def connect(self) -> str:
        self._link.open()
        identity = " ".join(self._ask(INFO, 1))
        # Not every controller tells these.
        with suppress(_RefusedError):
            identity += ", serial " + " ".join(self._ask(INFO, 3))
        with suppress(_RefusedError):
            self._narrow(self._number(LOWEST, TEMPERATURE), self._number(HIGHEST, TEMPERATURE))
        return identity

    def close(self) -> None:
        self._link.close()

    def set_temperature(self, celsius: float) -> None:
        self._admit(celsius)
        self._ask(WRITE_SET_POINT, TEMPERATURE, f"{tenths(celsius):.1f}")
        if not int(self._number(STATUS)) & RUNNING:
            self._ask(SWITCH, 1, 1)
            deadline = time.monotonic() + START_S
            while not int(self._number(STATUS)) & RUNNING:
                if time.monotonic() > deadline:
                    raise InstrumentError("the chamber does not start; allow external control at its panel")
                time.sleep(0.2)
        confirm_set_point(celsius, self._number(SET_POINT, TEMPERATURE))

    def read_temperature(self) -> float | None:
        if int(self._number(STATUS)) & ALARM:
            raise InstrumentError("the chamber reports an alarm; see its panel")
        return air_temperature(self._number(ACTUAL, TEMPERATURE))

    def _number(self, command: int, *arguments: int) -> float:
        fields = self._ask(command, *arguments)
        with suppress(ValueError):
            (value,) = map(float, fields)
            if math.isfinite(value):
                return value
        raise self._link.nonsense(str(command), fields)

    def _ask(self, command: int, *arguments: int | str) -> list[str]:
        reply = self._link.query(SEPARATOR.join(map(str, (command, 1, *arguments))))
        code, *fields = reply.split(SEPARATOR)
        if code in REFUSALS or (code.startswith("-") and code[1:].isdecimal()):
            raise _RefusedError(f"the chamber refused command {command}: {REFUSALS.get(code, f'code {code}')}")
        if code != "1":
            raise self._link.nonsense(str(command), reply)
        return fields
