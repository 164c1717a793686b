"""An EA PSB of 10 V and 240 A in its factory state: no watchdog, and a terminal that outlasts remote control."""

from collections.abc import Callable
from typing import Any

from cellrack_agents.emulators.scpi import ScpiEmulator, ScpiError, flag, keyword, number
from cellrack_agents.emulators.supply import Supply
from cellrack_agents.emulators.world import Wiring

STEPS = 26214
RATINGS = {"V": 10.0, "A": 240.0, "W": 2400.0}
DECIMALS = {"V": 3, "A": 2, "W": 1}
ALARM_BITS = {"": 0, "overvoltage": 1, "overcurrent": 2, "overtemperature": 8}
LONGEST_REPLY = 256


def _shown(unit: str) -> Callable[[float], str]:
    return lambda value: f"{value:.{DECIMALS[unit]}f} {unit}"


def _on_off(state: bool) -> str:
    return "ON" if state else "OFF"


class EaPsbEmulator(ScpiEmulator):
    gap_s = 0.005
    follows_paths = False
    commands_in_a_message = 5

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.supply = supply = Supply(wiring.holder(), wiring.now)
        self.remote = self.locked_local = self.watchdog_expired = False
        self.after_remote, self.after_cooling, self.after_power_failure = "AUTO", "AUTO", "OFF"
        self.idle_timeout_s = 5.0
        self.adjustment = {"low": 0.0}
        supply.charge_power = supply.discharge_power = 0.0
        self.on("SYSTem:ERRor[:ALL]?", self._read_errors)
        self.standard_commands("EA Elektro-Automatik GmbH & Co. KG, PSB 10010-240, EMULATED, V3.02 V3.02 V1.0.6, ")
        self.on("SYSTem:LOCK", lambda text: self._lock(flag(text)))
        self.on("SYSTem:LOCK:OWNer?", lambda _: "REMOTE" if self.remote else "LOCAL" if self.locked_local else "NONE")
        self.setting("OUTPut", supply, "on", flag, _on_off)
        self._quantity("VOLTage", "V", "voltage", "overvoltage")
        self._quantity("CURRent", "A", "charge", "charge_trip")
        self._quantity("SINK:CURRent", "A", "discharge", "discharge_trip")
        self._quantity("POWer", "W", "charge_power", None)
        self._quantity("SINK:POWer", "W", "discharge_power", None)
        self.setting("VOLTage:LIMit:LOW", self.adjustment, "low", self._lowest, _shown("V"))
        self.setting("SYSTem:COMMunicate:MONitoring:ACTion", supply, "watchdog_on", flag, _on_off)
        self.setting("SYSTem:COMMunicate:MONitoring:TIMeout", supply, "watchdog_s", _seconds(1, 36000), "{:g}".format)
        self.setting("SYSTem:COMMunicate:LAN:TIMeout", self, "idle_timeout_s", _seconds(5, 65535), "{:g}".format)
        for header, name in (
            ("POWer:STAGe:AFTer:REMote", "after_remote"),
            ("SYSTem:ALARm:ACTion:OTEMperature", "after_cooling"),
            ("SYSTem:ALARm:ACTion:PFAil", "after_power_failure"),
        ):
            self.setting(header, self, name, lambda text: keyword(text, "AUTO", "OFF"))
        self.on("MEASure:ARRay?", lambda _: ", ".join(self._measured().values()))
        for node, unit in (("VOLTage", "V"), ("CURRent", "A"), ("POWer", "W")):
            self._readouts(node, unit)
        self.on("STATus:QUEStionable:CONDition?", lambda _: str(self._questionable()))
        self.on("STATus:OPERation:CONDition?", lambda _: str(self.watchdog_expired << 7))

    def answer(self, request: bytes) -> bytes:
        self.supply.feed()
        reply = super().answer(request)
        if len(reply) > LONGEST_REPLY:
            self.violations.append(f"the reply to {request!r} is too long")
            return b""
        return reply

    def admit(self, header: str) -> None:
        if not self.remote and "LOCK" not in header:
            raise ScpiError(-221, "Settings conflict")

    def tick(self) -> None:
        if self.remote and self.supply.starved:
            self._lock(False)
            self.watchdog_expired = True
        self.supply.update(self.alarmed)

    def _lock(self, remote: bool) -> None:
        if self.locked_local:
            raise ScpiError(-201, "Invalid while in local")
        if self.remote and not remote and self.after_remote == "OFF":
            self.supply.on = False
        self.remote, self.watchdog_expired = remote, False

    def _quantity(self, header: str, unit: str, name: str, protection: str | None) -> None:
        rating, supply, adjustment = RATINGS[unit], self.supply, self.adjustment
        adjustment[name] = 1.02 * rating

        def set_value(text: str) -> float:
            value = number(text, adjustment["low"] if name == "voltage" else 0.0, adjustment[name])
            return round(value / rating * STEPS) * rating / STEPS

        def highest(text: str) -> float:
            return number(text, getattr(supply, name) - rating / STEPS, 1.02 * rating)

        self.setting(header, supply, name, set_value, _shown(unit))
        self.setting(f"{header}:LIMit:HIGH", adjustment, name, highest, _shown(unit))
        if protection:
            setattr(supply, protection, 1.1 * rating)
            self.setting(
                f"{header}:PROTection", supply, protection, lambda text: number(text, 0, 1.1 * rating), _shown(unit)
            )

    def _lowest(self, text: str) -> float:
        return number(text, 0.0, self.supply.voltage + RATINGS["V"] / STEPS)

    def _readouts(self, node: str, unit: str) -> None:
        self.on(f"MEASure:{node}?", lambda _: self._measured()[unit])
        self.on(f"SYSTem:NOMinal:{node}?", lambda _: _shown(unit)(RATINGS[unit]))

    def _measured(self) -> dict[str, str]:
        voltage, current = self.supply.measure()
        values = zip("VAW", (voltage, current, voltage * current), strict=True)
        return {unit: _shown(unit)(value).replace(" ", "") for unit, value in values}

    def _questionable(self) -> int:
        return ALARM_BITS[self.supply.tripped] | self.locked_local << 9 | self.remote << 10 | self.supply.on << 11

    def _read_errors(self, _: str) -> str:
        """Reading them acknowledges the alarms that have passed."""
        self.supply.tripped = ""
        errors = ", ".join(list(self.errors)[-5:]) or self.no_error
        self.errors.clear()
        return errors


def _seconds(low: float, high: float) -> Callable[[str], float]:
    return lambda text: float(round(number(text, low, high)))
