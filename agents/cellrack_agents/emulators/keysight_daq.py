"""A Keysight 34970A or DAQ970A that its last user left in °F, with a fixed cold junction and no sensor check."""

from collections import deque
from typing import Any

from cellrack_agents.emulators.scanner import OVERLOAD, ScannerEmulator, thermocouple_type
from cellrack_agents.emulators.scpi import ScpiError, flag, keyword, number, split_channels
from cellrack_agents.emulators.world import Holder, Tap, Wiring

SCANNING = 16


class Keysight34970aEmulator(ScannerEmulator):
    identity = "HEWLETT-PACKARD,34970A,EMULATED,13-2-2"
    memory_size = 50_000
    no_error = '+0,"No error"'
    channel_s = 0.004
    """The time that its card needs for a channel, at the shortest integration."""

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.memory: deque[tuple[float, float, str]] = deque(maxlen=self.memory_size)
        self.source, self.timer_s, self.endless = "IMM", 10.0, False
        self.fields = {"channel": False, "time": False, "time type": "ABS"}
        self._tapped: tuple[Holder, Tap] | None = None
        self.standard_commands(self.identity)
        self.on("CONFigure:TEMPerature", lambda text: self._configure("TEMP", text))
        self.on("CONFigure:VOLTage:DC", lambda text: self._configure("VOLT", text))
        couple = "[SENSe:]TEMPerature:TRANsducer:TCouple"
        self.channel_setting("UNIT:TEMPerature", "unit", lambda text: keyword(text, "C", "F"))
        self.channel_setting(f"{couple}:RJUNction:TYPE", "junction", lambda text: keyword(text, "INTernal", "FIXed"))
        self.channel_setting(f"{couple}:CHECk", "check", flag)
        self.channel_setting("[SENSe:]TEMPerature:NPLC", "nplc", lambda text: number(text, 0.02, 200))
        self.channel_setting("[SENSe:]VOLTage:DC:NPLC", "nplc", lambda text: number(text, 0.02, 200))
        self.channel_setting("[SENSe:]ZERO:AUTO", "autozero", flag)
        self.channel_setting("ROUTe:CHANnel:DELay", "delay", lambda text: number(text, 0, 60))
        self.on("ROUTe:SCAN", lambda text: setattr(self, "scan", sorted(split_channels(text)[1])))
        self.setting("TRIGger:SOURce", self, "source", lambda text: keyword(text, "IMMediate", "TIMer"))
        self.setting("TRIGger:TIMer", self, "timer_s", lambda text: round(number(text, 0, 359999), 3))
        self.on("TRIGger:COUNt", lambda text: setattr(self, "endless", keyword(text, "1", "INFinity") == "INF"))
        self.setting("FORMat:READing:CHANnel", self.fields, "channel", flag)
        self.setting("FORMat:READing:TIME", self.fields, "time", flag)
        self.setting("FORMat:READing:TIME:TYPE", self.fields, "time type", lambda text: keyword(text, "RELative"))
        self.on("STATus:OPERation:CONDition?", lambda _: f"{SCANNING if self._tapped else 0:+d}")
        self.on("READ?", self._read)
        self.on("INITiate", self._start)
        self.on("ABORt", self._abort)
        self.on("DATA:POINts?", lambda _: f"{len(self.memory):+d}")
        self.on("DATA:REMove?", self._remove)

    def admit(self, header: str) -> None:
        if self._tapped and not header.startswith(("ABOR", "*")):
            raise ScpiError(261, "Not able to execute while scan initiated")

    def _configure(self, function: str, text: str) -> None:
        """It also redefines the scan list, and switches the extra fields off."""
        parameters, channels = split_channels(text)
        setup: dict[str, Any] = {"function": function, "nplc": 1.0, "autozero": True}
        if function == "TEMP":
            transducer, _, kind = parameters.partition(",")
            keyword(transducer, "TCouple")
            setup["type"] = thermocouple_type(kind)
        elif parameters.upper() != "DEF":
            setup["range"] = number(parameters, 0, 300)
        self.channels.update({channel: dict(setup) for channel in channels})
        self.scan = sorted(channels)
        self.fields.update(channel=False, time=False)

    def _read(self, _: str) -> str:
        if self._tapped or self.endless or not self.scan:
            self.violations.append("READ? without a scan that ends")
            raise ScpiError(-213, "Init ignored")
        return self._show([(self.value(channel), 0.0, channel) for channel in self.scan])

    def _start(self, _: str) -> None:
        """A scan that is not the pair of channels of a recorder takes each channel's own input."""
        self.memory.clear()
        named = {tuple(sorted((one.voltage, one.current))): port for port, one in self.settings.recorders.items()}
        port, began = named.get(tuple(self.scan), ""), self.wiring.now()
        recording = self.settings.recorders.get(port)

        def take(at: float, voltage: float, current: float) -> None:
            wired = {recording.voltage: voltage, recording.current: current * recording.shunt} if recording else {}
            for place, channel in enumerate(self.scan):
                value = wired[channel] if wired else self.value(channel)
                top = 1.2 * self.channels[channel].get("range", OVERLOAD)
                self.memory.append((value if abs(value) <= top else OVERLOAD, at - began + place * 0.002, channel))

        sweep_s = sum(self._channel_s(self.channels[channel]) for channel in self.scan)
        period_s = max(self.timer_s if self.source == "TIM" else 0.0, sweep_s, 0.001)
        if not self.endless:
            take(began, *self._holder(port).cell.measure())
            return
        self._tapped = self._holder(port), Tap(began, period_s, take)
        self._tapped[0].taps.append(self._tapped[1])

    def _holder(self, port: str) -> Holder:
        return self.wiring.recorded.get(port) or self.wiring.holder()

    def _channel_s(self, setup: dict[str, Any]) -> float:
        integration_s = 0.02 * setup.get("nplc", 1.0) * (2 if setup.get("autozero", True) else 1)
        return float(self.channel_s + integration_s + setup.get("delay", 0.001))

    def _abort(self, _: str) -> None:
        if self._tapped:
            self._tapped[0].taps.remove(self._tapped[1])
            self._tapped = None

    def _remove(self, text: str) -> str:
        return self._show([self.memory.popleft() for _ in range(int(number(text, 1, len(self.memory))))])

    def _show(self, readings: list[tuple[float, float, str]]) -> str:
        time = "{1:013.3f}" if self.fields["time type"] == "REL" else "2000,01,01,00,00,00.000"
        shape = ",".join(["{0:+.8E}", *[time] * bool(self.fields["time"]), *["{2}"] * bool(self.fields["channel"])])
        return ",".join(shape.format(*reading) for reading in readings)


class KeysightDaq970aEmulator(Keysight34970aEmulator):
    identity = "Keysight Technologies,DAQ970A,EMULATED,A.02.04-00.16-11.29-00.02-02-01"
    memory_size = 100_000
