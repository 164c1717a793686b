"""An ITECH IT6000C with the ratings of the rack file. What its watchdog does is assumed: it switches off."""

from math import inf
from typing import Any

from cellrack_agents.emulators.scpi import ScpiEmulator, ScpiError, flag, keyword, number
from cellrack_agents.emulators.supply import Supply
from cellrack_agents.emulators.world import Wiring

ALARM_BITS = {"": 0, "overvoltage": 1, "overcurrent": 2, "undervoltage": 32, "overtemperature": 64}


def _bit(state: bool) -> str:
    return str(int(state))


class ItechEmulator(ScpiEmulator):
    gap_s = 0.02
    commands_in_a_message = 1

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.supply = supply = Supply(wiring.holder(), wiring.now)
        supply.watchdog_s = 30.0
        volts, amperes, watts = settings.max_voltage, settings.max_current, settings.max_power
        self.remote, self.priority, self.mode = False, "CURR", "FIXED"
        self.values: dict[str, Any] = {}
        model = f"IT6006C-{volts:.0f}-{amperes:.0f}"
        self.on("*IDN?", lambda _: f"ITECH Electronics,{model},EMULATED,000.006.101,640.R,132.R")
        self.on("SYSTem:REMote", lambda _: setattr(self, "remote", True))
        self.on("SYSTem:LOCal", lambda _: setattr(self, "remote", False))
        self.setting("FUNCtion:MODE", self, "mode", lambda text: keyword(text, "FIXED"))
        self.setting("FUNCtion", self, "priority", lambda text: keyword(text, "VOLTage", "CURRent"))
        self.setting("OUTPut", supply, "on", flag, _bit)
        self._level("VOLTage", "voltage", 0, volts)
        self._level("CURRent:LIMit", "charge", 0, amperes)
        self._level("CURRent:LIMit:NEGative", "discharge", -amperes, 0)
        self._level("POWer:LIMit", "charge_power", 0, watts)
        self._level("POWer:LIMit:NEGative", "discharge_power", -watts, 0)
        for header, name, top in (
            ("VOLTage", "ovp", volts),
            ("VOLTage:UNDer", "uvp", volts),
            ("CURRent", "ocp", amperes),
        ):
            self._level(f"{header}:PROTection", name, 0, top)
            self.values[f"{name}_on"] = False
            self.setting(f"{header}:PROTection:STATe", self.values, f"{name}_on", flag, _bit)
        self.on("OUTPut:PROTection:CLEar", lambda _: setattr(supply, "tripped", ""))
        self.setting("OUTPut:PROTection:WDOG:STATe", supply, "watchdog_on", flag, _bit)
        self.setting("OUTPut:PROTection:WDOG:DELay", supply, "watchdog_s", lambda text: number(text, 1))
        self.on("MEASure:VOLTage?", lambda _: f"{supply.measure()[0]:.4f}")
        self.on("MEASure:CURRent?", lambda _: f"{supply.measure()[1]:.4f}")
        self.on("STATus:QUEStionable:CONDition?", lambda _: str(ALARM_BITS[supply.tripped]))

    def answer(self, request: bytes) -> bytes:
        self.supply.feed()
        return super().answer(request)

    def admit(self, header: str) -> None:
        wrong_priority = header.startswith("CURR") and ":LIM" in header and self.priority != "VOLT"
        if wrong_priority or not (self.remote or header.startswith("SYST")):
            raise ScpiError(-221, "Settings conflict")

    def tick(self) -> None:
        supply, values = self.supply, self.values
        for name in ("voltage", "charge", "discharge", "charge_power", "discharge_power"):
            setattr(supply, name, abs(values[name]) if self.priority == "VOLT" else 0.0)
        supply.overvoltage = values["ovp"] if values["ovp_on"] else inf
        supply.undervoltage = values["uvp"] if values["uvp_on"] else -inf
        supply.charge_trip = supply.discharge_trip = values["ocp"] if values["ocp_on"] else inf
        supply.on = supply.on and not supply.starved
        supply.update(self.alarmed)

    def _level(self, header: str, name: str, low: float, high: float) -> None:
        self.values[name] = 0.0
        self.setting(header, self.values, name, lambda text: round(number(text, low, high), 2), "{:.2f}".format)
