"""A Keithley DAQ6510, whose buffer fills one channel after another."""

from typing import Any

from cellrack_agents.emulators.scanner import ScannerEmulator, thermocouple_type
from cellrack_agents.emulators.scpi import flag, keyword, number, split_channels
from cellrack_agents.emulators.world import Wiring

CHANNEL_S = 0.005


class Daq6510Emulator(ScannerEmulator):
    no_error = '0,"No error;0;0 0"'

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.buffer: list[tuple[float, str]] = []
        self.count, self.interval_s = 1.0, 0.0
        self._pending: list[tuple[float, str]] = []
        self.standard_commands("KEITHLEY INSTRUMENTS,MODEL DAQ6510,EMULATED,1.7.12b")
        node = "[SENSe:]TEMPerature"
        self.channel_setting("[SENSe:]FUNCtion", "function", lambda text: keyword(text, "TEMPerature", "VOLTage[:DC]"))
        self.channel_setting(f"{node}:TRANsducer", "transducer", lambda text: keyword(text, "TCouple"))
        self.channel_setting(f"{node}:TCouple:TYPE", "type", thermocouple_type)
        self.channel_setting(f"{node}:UNIT", "unit", lambda text: keyword(text, "CELSius", "FAHRenheit"))
        self.channel_setting(f"{node}:TCouple:RJUNction:RSELect", "junction", lambda text: keyword(text, "INTernal"))
        self.channel_setting(f"{node}:ODETector", "check", flag)
        self.on("ROUTe:SCAN:CREate", lambda text: setattr(self, "scan", split_channels(text)[1]))
        self.setting("ROUTe:SCAN:COUNt:SCAN", self, "count", lambda text: number(text, 1, 1000))
        self.setting("ROUTe:SCAN:INTerval", self, "interval_s", lambda text: number(text, 0, 100_000))
        self.on("INITiate", self._start)
        self.on("ABORt", lambda _: self._pending.clear())
        self.on("TRACe:CLEar", lambda _: self.buffer.clear())
        self.on("TRACe:ACTual?", lambda _: str(len(self.buffer)))
        self.on("TRACe:DATA?", self._data)

    def tick(self) -> None:
        while self._pending and self._pending[0][0] <= self.wiring.now():
            channel = self._pending.pop(0)[1]
            self.buffer.append((self.value(channel), channel))

    def _start(self, _: str) -> None:
        began, sweep_s = self.wiring.now(), max(self.interval_s, CHANNEL_S * len(self.scan))
        self._pending = [
            (began + sweep * sweep_s + place * CHANNEL_S, channel)
            for sweep in range(int(self.count))
            for place, channel in enumerate(self.scan, 1)
        ]

    def _data(self, text: str) -> str:
        parameters = [*text.split(","), ""]
        first, last = (int(number(index, 1, len(self.buffer))) for index in parameters[:2])
        elements = [keyword(element, "READing", "CHANnel") for element in parameters[3:-1]] or ["READ"]
        return ",".join(
            f"{value:.6E}" if element == "READ" else channel
            for value, channel in self.buffer[first - 1 : last]
            for element in elements
        )
