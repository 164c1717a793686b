"""ITECH IT6000C bidirectional supplies.

It runs in CV priority throughout, because the discharge floor of CC priority is not confirmed. Neither joined
commands nor an error queue are known, so every setting is a message of its own and is read back.
"""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from cellrack_agents.drivers.link import LinkSettings, Wire
from cellrack_agents.drivers.output import Ceilings, OneOutput, in_safe_order, set_values
from cellrack_agents.drivers.protocols import Context, InstrumentError, Reading
from cellrack_agents.drivers.scpi import Scpi, named_bits, not_taken, show
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Capabilities, Mode
from cellrack_schemas.fields import POSITIVE, Amperes, Seconds, Volts, Watts

GAP_S = 0.02
STEP = 0.01
POWER_STEP = 1.0
ALARMS = {1: "overvoltage", 2: "overcurrent in charge", 4: "overcurrent in discharge", 8: "overpower in charge",
          16: "overpower in discharge", 32: "undervoltage", 64: "overtemperature", 128: "undercurrent",
          256: "sense fault", 1024: "reversed cell", 2048: "inhibit", 8192: "protection"}  # fmt: skip
SET_VALUES = {"voltage": ("VOLT", 1), "charge": ("CURR:LIM", 1), "discharge": ("CURR:LIM:NEG", -1),
              "charge_power": ("POW:LIM", 1), "discharge_power": ("POW:LIM:NEG", -1)}  # fmt: skip


class ItechSettings(LinkSettings):
    """No query for the ratings is known, so they come from the type plate."""

    max_voltage: Annotated[Volts, POSITIVE]
    max_current: Annotated[Amperes, POSITIVE]
    max_power: Annotated[Watts, POSITIVE]
    watchdog: Annotated[Seconds, Field(ge=2, multiple_of=1)] = 5.0
    watchdog_confirmed: bool = False
    """The lab has seen the watchdog open the circuit on this unit."""


class ItechIt6000c(OneOutput):
    Settings = ItechSettings
    simulated = False

    def __init__(self, settings: ItechSettings, context: Context) -> None:
        self._link = Scpi(settings, Wire(30000, gap_s=GAP_S, baud=115200))
        self._settings = settings
        self.watchdog_s = settings.watchdog
        self._sent: dict[str, float] = {}
        self.capabilities = Capabilities(
            min_voltage=0.0,
            max_voltage=settings.max_voltage,
            max_discharge=settings.max_current,
            max_charge=settings.max_current,
            max_power=settings.max_power,
            modes=frozenset(Mode),
            fastest_s=5 * GAP_S,
            command_gap_s=10 * GAP_S,
            watchdog=settings.watchdog_confirmed,
        )

    @property
    def cautions(self) -> list[str]:
        unconfirmed = (
            "its watchdog is armed, but what it does is not documented: pull the network cable during a discharge, "
            "and if the output opens set watchdog_confirmed"
        )
        slow = "a step's edge can come up to 0.1 s late, too much for the 10 ms that a 10 s pulse may be off"
        return [slow] if self._settings.watchdog_confirmed else [unconfirmed, slow]

    def connect(self) -> str:
        self._link.open()
        identity = self._link.identify("IT60")
        if plate := re.search(r"IT60\d\dC-(\d+)-(\d+)", identity):
            amperes = min(self._settings.max_current, float(plate[2]))
            volts = min(self._settings.max_voltage, float(plate[1]))
            narrowed = {"max_voltage": volts, "max_charge": amperes, "max_discharge": amperes}
            self.capabilities = self.capabilities.model_copy(update=narrowed)
        return identity

    def close(self) -> None:
        self.forget()
        self._link.close()

    def _protect(self, limits: Limits) -> None:
        self._link.write("SYST:REM")
        self._link.write("OUTP:PROT:CLE")
        if alarms := named_bits(self._link.ask_number("STAT:QUES:COND?"), ALARMS):
            raise InstrumentError(f"the supply has an alarm that does not clear: {alarms}")
        power, middle = self.capabilities.max_power, (limits.min_voltage + limits.max_voltage) / 2
        self._sent = {"voltage": middle, "charge": 0, "discharge": 0, "charge_power": power, "discharge_power": power}
        amperes = max(limits.max_charge, limits.max_discharge)
        # A change of priority copies values into the limits, so it goes first.
        self._set({
            "FUNC:MODE": "FIXED", "FUNC": "VOLT", **_commands(self._sent),
            "VOLT:PROT": limits.max_voltage, "VOLT:PROT:STAT": "ON",
            "VOLT:UND:PROT": limits.min_voltage, "VOLT:UND:PROT:STAT": "ON" if limits.min_voltage else "OFF",
            "CURR:PROT": min(amperes + 2 * STEP, self.capabilities.max_charge), "CURR:PROT:STAT": "ON",
            "OUTP:PROT:WDOG:DEL": self._settings.watchdog, "OUTP:PROT:WDOG:STAT": "ON",
        })  # fmt: skip

    def _regulate(self, ceilings: Ceilings | None) -> None:
        if ceilings is None:
            self._set({"OUTP": "OFF"} if self._ceilings else {})
            return
        changes = in_safe_order(set_values(ceilings, self.capabilities.max_power), self._sent)
        self._set(_commands(changes) | ({} if self._ceilings else {"OUTP": "ON"}))
        self._sent |= changes

    def _measure(self) -> Reading:
        reading = Reading(self._link.ask_number("MEAS:VOLT?"), self._link.ask_number("MEAS:CURR?"))
        if not self._ceilings:
            return reading if self._link.ask_flag("OUTP?") else Reading(reading.voltage, 0.0)
        # Whether `OUTP?` follows a trip is not known, so both are asked.
        if alarms := named_bits(self._link.ask_number("STAT:QUES:COND?"), ALARMS):
            raise InstrumentError(f"the supply tripped: {alarms}")
        if not self._link.ask_flag("OUTP?"):
            raise InstrumentError("the output was switched off, by the watchdog or at the panel")
        return reading

    def _open_circuit(self) -> None:
        self._link.write("OUTP OFF")
        if self._link.ask_flag("OUTP?"):
            self._link.write("SYST:REM")
            self._set({"OUTP": "OFF"})

    def _set(self, settings: Mapping[str, float | str]) -> None:
        for name, value in settings.items():
            self._link.write(f"{name} {show(value)}")
        for name, value in settings.items():
            reply = self._link.query(f"{name}?")
            if not self._link.agrees(reply, value, POWER_STEP if name.startswith("POW") else STEP, f"{name}?"):
                raise not_taken(name, value, reply)


def _commands(values: dict[str, float]) -> dict[str, float | str]:
    return {SET_VALUES[name][0]: SET_VALUES[name][1] * value for name, value in values.items()}
