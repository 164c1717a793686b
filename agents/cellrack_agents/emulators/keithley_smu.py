"""A Keithley 2450 or 2460. As it comes, its output is a source of 0 V while it is off, which drains a cell."""

from collections.abc import Callable
from typing import Any

from cellrack_agents.emulators.scpi import ScpiEmulator, ScpiError, flag, keyword, number
from cellrack_agents.emulators.world import Regulation, Wiring

OFF_STATES = ("NORMal", "HIMPedance", "ZERO", "GUARd")
PROTECTIONS = ("PROT2", "PROT5", "PROT10", "PROT20", "NONE")
VOLTAGE_RANGES = (0.2, 2.0, 20.0, 200.0)
NORMAL_OFF_AMPERES = 0.1


def _bit(state: bool) -> str:
    return str(int(state))


class Keithley2450Emulator(ScpiEmulator):
    model, amperes = "2450", 1.05
    no_error = '0,"No error;0;0 0"'

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.holder = wiring.holder()
        self.values: dict[str, Any] = {}
        self.language = "SCPI"
        self.standard_commands(f"KEITHLEY INSTRUMENTS,MODEL {self.model},EMULATED,1.7.3c")
        self.on("*LANG?", lambda _: self.language)
        self.on("READ?", self._read)
        self._keep("OUTPut[:STATe]", "on", False, flag, _bit)
        self._keep("ROUTe:TERMinals", "terminals", "FRON", lambda text: keyword(text, "FRONt", "REAR"))
        self._keep("SOURce:FUNCtion", "source", "VOLT", lambda text: keyword(text, "VOLTage", "CURRent"))
        self._keep("SENSe:FUNCtion", "sense", "CURR", lambda text: keyword(text, "VOLTage[:DC]", "CURRent[:DC]"), _dc)
        self._keep("SOURce:VOLTage:PROTection", "protection", "NONE", lambda text: keyword(text, *PROTECTIONS))
        self._keep("SOURce:VOLTage:RANGe", "VOLT range", 0.2, self._voltage_range)
        self._keep("SOURce:VOLTage[:LEVel]", "VOLT", 0.0, self._voltage)
        self._keep("SOURce:VOLTage:ILIMit", "VOLT limit", 105e-6, lambda text: number(text, 1e-9, self.amperes))
        self._keep("SOURce:CURRent[:LEVel]", "CURR", 0.0, lambda text: number(text, -self.amperes, self.amperes))
        self._keep("SOURce:CURRent:VLIMit", "CURR limit", 21.0, lambda text: number(text, 0.02, self._protection()))
        for node in ("VOLTage", "CURRent"):
            short = node[:4]
            self._keep(f"OUTPut:{node}:SMODe", f"{short} off", "NORM", lambda text: keyword(text, *OFF_STATES))
            self._keep(f"SOURce:{node}:RANGe:AUTO", f"{short} auto", True, flag, _bit)
            self._keep(f"SOURce:{node}:READ:BACK", f"{short} back", False, flag, _bit)
            self._keep(f"SENSe:{node}:RANGe:AUTO", f"{short} sense auto", True, flag, _bit)
            self._keep(f"SENSe:{node}:RSENse", f"{short} four-wire", False, flag, _bit)
            self._keep(f"SENSe:{node}:NPLCycles", f"{short} nplc", 1.0, lambda text: number(text, 0.01, 10))
        self.tick()

    def tick(self) -> None:
        values = self.values
        values["on"] = values["on"] and not self.alarmed
        source = values["source"]
        level, limit = values[source], values[f"{source} limit"]
        if not values["on"]:
            drains = values[f"{source} off"] != "HIMP"
            self.holder.drive(Regulation(0.0, NORMAL_OFF_AMPERES, NORMAL_OFF_AMPERES) if drains else None)
        elif source == "VOLT":
            self.holder.drive(Regulation(min(level, self._protection()), limit, limit))
        elif self.holder.cell.voltage > limit + 1e-9:
            self.holder.drive(Regulation(limit, 0.0, self.amperes))
        else:
            self.holder.drive(Regulation(limit, level, 0.0) if level >= 0 else Regulation(-limit, 0.0, -level))

    def _keep(
        self, header: str, name: str, default: Any, parse: Callable[[str], Any], show: Callable[[Any], str] = str
    ) -> None:
        self.values[name] = default
        self.setting(header, self.values, name, parse, show)

    def _protection(self) -> float:
        return float(self.values["protection"].removeprefix("PROT").replace("NONE", "210"))

    def _voltage_range(self, text: str) -> float:
        wanted = abs(number(text, -200, 200))
        self.values["VOLT auto"] = False
        return next(top for top in VOLTAGE_RANGES if top >= wanted)

    def _voltage(self, text: str) -> float:
        top = 1.05 * (VOLTAGE_RANGES[-1] if self.values["VOLT auto"] else self.values["VOLT range"])
        return number(text, -top, top)

    def _read(self, parameters: str) -> str:
        values, source = self.values, self.values["source"]
        if not values["on"]:
            self.violations.append("READ? with the output off")
            raise ScpiError(5074, "Output disabled")
        measured = dict(zip(("VOLT", "CURR"), self.holder.cell.measure(), strict=True))
        # Without read-back the source value is the programmed one, however far the limit holds it off.
        elements = {
            "READ": measured[values["sense"]],
            "SOUR": (measured if values[f"{source} back"] else values)[source],
        }
        wanted = [keyword(element, "READing", "SOURce") for element in parameters.split(",")[1:]] or ["READ"]
        return ",".join(f"{elements[element]:.6E}" for element in wanted)


class Keithley2460Emulator(Keithley2450Emulator):
    model, amperes = "2460", 7.0


def _dc(function: str) -> str:
    return f'"{function}:DC"'
