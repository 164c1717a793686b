"""Maccor testers, through MacNet's JSON port in direct mode.

No message that stops a channel is known, a rest does not work over JSON, and the binary rest may reach another
channel. Rest and off are therefore a current of zero in the lowest range, and off is confirmed by the reading.
"""

import json
import math
import time
from bisect import bisect_right
from typing import Annotated, Any

from pydantic import Field, field_validator

from cellrack_agents.drivers.link import Link, LinkSettings, Wire
from cellrack_agents.drivers.output import Ceilings, Output
from cellrack_agents.drivers.protocols import Context, Cycler, InstrumentError, Reading
from cellrack_agents.drivers.scpi import not_taken
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Capabilities, Mode
from cellrack_schemas.fields import POSITIVE, Amperes, Seconds, Volts

VERSION, SYSTEM, STATUS = (1, 1), (1, 2), (4, 7)
RESET, START_DIRECT, SET_OUTPUT, SET_LIMITS = (6, 5), (6, 7), (6, 8), (6, 10)
GAP_S = 0.1
SETTLE_S = 0.5
AVAILABLE, ACTIVE = 0, 2
NEEDS_RESET = (3, 4, 5)
STARTING = (8, 12)
STATES = ("available", "selected", "active", "suspended", "completed", "in trouble", "not available", "being reset",
          "starting", "without power", "without a controller", "shut down", "starting", "blocked",
          "waiting")  # fmt: skip


class MaccorSettings(LinkSettings):
    """MacNet does not tell a channel's ratings."""

    min_voltage: Volts = 0.0
    max_voltage: Annotated[Volts, POSITIVE]
    max_current: Annotated[Amperes, POSITIVE]
    current_ranges: Annotated[list[Annotated[Amperes, POSITIVE]], Field(min_length=3, max_length=3)] = [
        150e-6,
        5e-3,
        0.15,
    ]
    """The tops of ranges 1 to 3."""
    watchdog: Annotated[Seconds, Field(ge=3)] | None = None
    """The value of `MacNetDirectModeWD` in the tester's System.ini, which cannot be read or set from here."""

    @field_validator("current_ranges")
    @classmethod
    def _ascending(cls, tops: list[float]) -> list[float]:
        return sorted(tops)


class MaccorMacnet:
    Settings = MaccorSettings
    simulated = False

    def __init__(self, settings: MaccorSettings, context: Context) -> None:
        self.settings = settings
        self._link = Link(settings, Wire(57570, write_end=""))
        self._outputs: dict[int, MaccorChannel] = {}

    @property
    def cautions(self) -> list[str]:
        cautions = ["off is a current of zero, not an open relay; and a step's edge can come up to 0.1 s late"]
        if self.settings.watchdog:
            cautions.append("its watchdog cannot be read back: see that System.ini really sets MacNetDirectModeWD")
        return cautions

    def cycler(self, port: str) -> Cycler:
        if not port.isdecimal() or port != str(int(port)) or int(port) < 1:
            raise ValueError(f"it has no output '{port}'; channels are numbered from 1, as on the tester's screen")
        return self._outputs.setdefault(int(port), MaccorChannel(self, int(port)))

    def connect(self) -> str:
        self._link.open()
        system, version = self.call(SYSTEM), self.call(VERSION)
        kind, channels = self.numbers(system, "SystemType", "TestChannels")
        if kind != 0:
            raise InstrumentError(f"direct mode works only on system type 0, and this is type {kind:g}")
        if (highest := max(self._outputs, default=0)) > channels:
            raise InstrumentError(f"the rack file names channel {highest}, but the tester has {channels:g}")
        software = ".".join(str(version.get(f"MacTest32EXEversion{part}")) for part in ("Major", "Minor", "Build"))
        return f"Maccor {system.get('SystemID')}, {channels:g} channels, MacTest32 {software}"

    def close(self) -> None:
        """Channels stay prepared: one that has lost its limits has left direct mode too, and refuses set points."""
        self._link.close()

    def call(self, function: tuple[int, int], **fields: float | str) -> dict[str, Any]:
        heading = {"FClass": function[0], "FNum": function[1]}
        request = json.dumps({"jsonrpc": "2.0", "method": "MacNet", "params": heading | fields, "id": 1987})
        what = f"MacNet {function}"
        reply = self._link.exchange(request.encode(), _whole_object, what)
        try:
            result: dict[str, Any] = json.loads(reply)["result"]
            echoed = {**heading, "Chan": fields.get("Chan", result.get("Chan"))}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self._link.nonsense(what, reply) from None
        if any(result.get(key) != value for key, value in echoed.items()):
            raise self._link.nonsense(what, result)
        return result

    def numbers(self, result: dict[str, Any], *keys: str) -> list[float]:
        values = [result.get(key) for key in keys]
        numbers = [float(value) for value in values if isinstance(value, int | float) and math.isfinite(value)]
        if len(numbers) < len(keys):
            raise self._link.nonsense(", ".join(keys), values)
        return numbers


def _whole_object(reply: bytes) -> bool:
    """CR LF ends a reply, but it may end the lines within it too."""
    return reply.endswith(b"\r\n") and reply.count(b"{") <= reply.count(b"}")


class MaccorChannel(Output):
    def __init__(self, tester: MaccorMacnet, number: int) -> None:
        self._tester, self._settings, self._number = tester, tester.settings, number
        self.watchdog_s = tester.settings.watchdog
        self._zero = self._fields("C", 0.0, tester.settings.max_voltage, math.inf)
        self._output: dict[str, float | str] | None = None
        """What the channel last accepted; None if it is not known to be in direct mode."""
        self._updated = -math.inf
        self._sign = 1.0
        self.capabilities = Capabilities(
            min_voltage=self._settings.min_voltage,
            max_voltage=self._settings.max_voltage,
            max_discharge=self._settings.max_current,
            max_charge=self._settings.max_current,
            max_power=self._settings.max_voltage * self._settings.max_current,
            modes=frozenset(Mode),
            fastest_s=GAP_S,
            command_gap_s=GAP_S,
            settle_s=SETTLE_S,
            watchdog=self.watchdog_s is not None,
        )

    def _protect(self, limits: Limits) -> None:
        self._zero = self._fields("C", 0.0, limits.max_voltage, math.inf)
        if self._status()[0] in NEEDS_RESET:
            self._demand(RESET)
            self._await(AVAILABLE)
        safe = {
            "VSafeMax": limits.max_voltage,
            "VSafeMin": limits.min_voltage,
            "ISafeChg": limits.max_charge,
            "ISafeDis": limits.max_discharge,
            "PBatSafeChg": limits.max_voltage * limits.max_charge,
            "PBatSafeDis": limits.max_voltage * limits.max_discharge,
        }
        echoes = self._tester.numbers(self._call(SET_LIMITS, **safe), *safe)
        for (name, wanted), echo in zip(safe.items(), echoes, strict=True):
            if not math.isclose(echo, wanted, rel_tol=1e-5, abs_tol=1e-3):
                raise not_taken(name, wanted, echo)
        if self._output is None:
            # Only what is within range at the start can limit later on.
            self._demand(START_DIRECT, TestName="Random", **self._zero, DataTime=60.0, DataV=0, DataI=0)
            self._output, self._updated = self._zero, time.monotonic()
            self._await(ACTIVE)

    def _regulate(self, ceilings: Ceilings | None) -> None:
        wanted = self._zero
        if ceilings:
            charges = self._charges(ceilings)
            self._sign = 1.0 if charges else -1.0
            amperes = ceilings.charge if charges else ceilings.discharge
            wanted = self._fields("C" if charges else "D", amperes, ceilings.voltage, ceilings.power)
        if wanted != self._output and (refusal := self._update(wanted)):
            raise InstrumentError(f"channel {self._number} refused the set point: {refusal}")

    def _measure(self) -> Reading:
        state, reading = self._status()
        if state != ACTIVE:
            self._output = None
            if self._limits:
                raise InstrumentError(f"channel {self._number} is {_name(state)}: a limit, the watchdog or an operator")
        elif self._output and self.watchdog_s and time.monotonic() - self._updated > self.watchdog_s / 3:
            # Only a set point feeds this watchdog.
            refusal = self._update(self._output)
            if refusal and self._limits:
                raise InstrumentError(f"channel {self._number} has left direct mode: {refusal}")
        return reading

    def _open_circuit(self) -> None:
        refusal = self._update(self._zero)
        deadline = time.monotonic() + SETTLE_S + self._settings.timeout
        while True:
            state, reading = self._status()
            if refusal and state in (ACTIVE, *STARTING) and (refusal := self._update(self._zero)):
                raise InstrumentError(f"channel {self._number} runs outside direct mode; stop it at the tester")
            if abs(reading.current) <= self._settings.max_current / 2000:
                return
            if time.monotonic() > deadline:
                raise InstrumentError(f"channel {self._number} still carries {abs(reading.current):g} A")
            time.sleep(GAP_S / 5)

    def _fields(self, mode: str, amperes: float, volts: float, watts: float) -> dict[str, float | str]:
        return {
            "Current": amperes,
            "Voltage": volts,
            "Power": min(watts, self._settings.max_voltage * self._settings.max_current),
            "Resistance": 0,
            "CurrentRange": 1 + bisect_right(self._settings.current_ranges, amperes),
            "ChMode": mode,
        }

    def _update(self, output: dict[str, float | str]) -> str | None:
        """The tester's reason, if it refuses."""
        time.sleep(max(self._updated + GAP_S - time.monotonic(), 0.0))
        self._output = None
        try:
            result = self._call(SET_OUTPUT, **output).get("Result")
        finally:
            self._updated = time.monotonic()
        if result != "OK":
            return str(result)
        self._output = output
        return None

    def _status(self) -> tuple[int, Reading]:
        state, voltage, current = self._tester.numbers(self._call(STATUS), "Stat", "Voltage", "Current")
        # The sign of the measured current is not documented, so it is taken from the last command.
        return int(state), Reading(voltage, self._sign * abs(current) or 0.0)

    def _await(self, wanted: int) -> None:
        deadline = time.monotonic() + self._settings.timeout
        while (state := self._status()[0]) != wanted:
            if time.monotonic() > deadline:
                raise InstrumentError(f"channel {self._number} is {_name(state)} instead of {_name(wanted)}")
            time.sleep(GAP_S / 2)

    def _call(self, function: tuple[int, int], **fields: float | str) -> dict[str, Any]:
        return self._tester.call(function, Chan=self._number - 1, **fields)

    def _demand(self, function: tuple[int, int], **fields: float | str) -> None:
        if (result := self._call(function, **fields).get("Result")) != "OK":
            action = "be reset" if function == RESET else "start in direct mode"
            raise InstrumentError(f"channel {self._number} does not {action}: {result}")


def _name(state: int) -> str:
    return STATES[state] if 0 <= state < len(STATES) else f"in state {state}"
