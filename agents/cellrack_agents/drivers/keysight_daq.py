"""Keysight 34970A, 34972A and DAQ970A data loggers."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

from cellrack_agents.drivers.link import Wire
from cellrack_agents.drivers.protocols import Context, InstrumentError, Reading, Recorder
from cellrack_agents.drivers.scanner import CHANNEL_S, Scanner, ScannerSettings, channel_list
from cellrack_agents.drivers.scpi import OVERLOAD, show
from cellrack_schemas.errors import suggest
from cellrack_schemas.fields import POSITIVE, FileModel, Ohms, Volts

SCANNING = 16
ABORT_S = 0.5
TIMER_STEP_S = 0.001
FIRST_SWEEP_S = 0.1
FETCH_AT_MOST = 4000
READING_S = 0.003
"""To send one reading with its time, at 115200 baud."""


class ShuntRecording(FileModel):
    """Two channels of a card that scans 200 channels a second or more."""

    voltage: str
    current: str
    """Across the shunt, wired so that a charge reads positive."""
    shunt: Annotated[Ohms, POSITIVE]
    shunt_range: Annotated[Volts, POSITIVE] = 1.0


class KeysightSettings(ScannerSettings):
    recorders: dict[str, ShuntRecording] = {}


class Keysight34970a(Scanner):
    Settings = KeysightSettings
    models: ClassVar[tuple[str, ...]] = ("34970A", "34972A")
    slots = 3
    wire = Wire(5025, xon_xoff=True)
    fastest_recording_s = 0.01

    def __init__(self, settings: KeysightSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._recorders = settings.recorders
        self._recording: str | None = None
        self._period_s = 0.0
        self._last_sweep_s: float | None = None
        for recording in settings.recorders.values():
            self._check_channel(recording.voltage)
            self._check_channel(recording.current)
            if recording.voltage == recording.current:
                raise ValueError(f"channel {recording.voltage} cannot record both voltage and current")

    def check_port(self, role: type, port: str) -> None:
        if role is not Recorder:
            super().check_port(role, port)
        elif port not in self._recorders:
            raise ValueError(f"its settings list no recorder '{port}'; {suggest(port, self._recorders)}")
        elif self._ports:
            raise ValueError("it cannot scan thermocouples while it records; give the recording a logger of its own")

    def start_recording(self, port: str, period_s: float) -> None:
        if self._recording not in (None, port):
            raise InstrumentError(f"it is already recording '{self._recording}'")
        if period_s < self.fastest_recording_s or abs(round(period_s / TIMER_STEP_S) * TIMER_STEP_S - period_s) > 1e-9:
            raise InstrumentError(f"it cannot record every {period_s:g} s; it needs whole milliseconds, 10 or more")
        recording = self._recorders[port]
        both = channel_list(sorted((recording.voltage, recording.current)))
        self._scanned = []
        self._stop_scan()
        # Fixed ranges, the shortest integration, no autozero and no delay. CONF resets the format, so that goes last.
        self._link.configure([
            f"CONF:VOLT:DC 10,(@{recording.voltage})",
            f"CONF:VOLT:DC {show(recording.shunt_range)},(@{recording.current})",
            f"VOLT:DC:NPLC 0.02,{both}", f"ZERO:AUTO OFF,{both}", f"ROUT:SCAN {both}", f"ROUT:CHAN:DELAY 0,{both}",
            "TRIG:SOUR TIM", f"TRIG:TIM {show(period_s)}", "TRIG:COUN INF",
            "FORM:READ:TIME ON", "FORM:READ:TIME:TYPE REL", "INIT",
        ])  # fmt: skip
        self._recording, self._period_s, self._last_sweep_s = port, period_s, None

    def fetch_recording(self, port: str) -> Sequence[Reading]:
        if self._recording != port:
            raise InstrumentError(f"it is not recording '{port}'")
        recording, readings = self._recorders[port], []
        waiting = int(self._link.ask_number("DATA:POIN?")) // 2 * 2
        if not waiting and not int(self._link.ask_number("STAT:OPER:COND?")) & SCANNING:
            raise InstrumentError("the recording has been stopped at the instrument")
        while count := min(waiting, FETCH_AT_MOST):
            waiting -= count
            fields = self._link.ask_numbers(f"DATA:REM? {count}", 2 * count, READING_S * count)
            for first, began_s, second in zip(fields[::4], fields[1::4], fields[2::4], strict=True):
                self._check_pace(began_s)
                if max(abs(first), abs(second)) >= OVERLOAD:
                    raise InstrumentError("a recorded value is out of range; raise shunt_range")
                volts, drop = (first, second) if recording.voltage < recording.current else (second, first)
                readings.append(Reading(volts, drop / recording.shunt))
        return readings

    def stop_recording(self, port: str) -> None:
        if self._recording in (None, port):
            self._recording = None
            self._stop_scan()

    def _check_pace(self, began_s: float) -> None:
        """A card that is too slow, a full memory and a lost reply all show in the instrument's own time stamps."""
        gap_s, allowed_s = began_s, FIRST_SWEEP_S
        if self._last_sweep_s is not None:
            gap_s, allowed_s = began_s - self._last_sweep_s, self._period_s + 1.5 * TIMER_STEP_S
        self._last_sweep_s = began_s
        if gap_s > allowed_s:
            causes = "the card is too slow, or the memory overflowed"
            raise InstrumentError(f"two sweeps lie {gap_s:.3f} s apart instead of {self._period_s:g} s: {causes}")

    def _configure(self, types: dict[str, list[str]], voltages: list[str], ports: list[str]) -> None:
        if self._recording:
            raise InstrumentError("it cannot scan thermocouples while it records")
        self._stop_scan()
        commands = []
        for kind, channels in types.items():
            listed = channel_list(channels)
            commands += [
                f"CONF:TEMP TC,{kind},{listed}",
                f"UNIT:TEMP C,{listed}",
                f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{listed}",
                f"SENS:TEMP:TRAN:TC:CHECK ON,{listed}",
                f"SENS:TEMP:NPLC 1,{listed}",
            ]
        if voltages:
            commands.append(f"CONF:VOLT:DC DEF,{channel_list(voltages)}")
        scan = [f"ROUT:SCAN {channel_list(ports)}", "TRIG:SOUR IMM", "TRIG:COUN 1", "FORM:READ:CHAN ON"]
        self._link.configure(commands + scan)

    def _sweep(self, count: int) -> list[float]:
        return self._link.ask_numbers("READ?", 2 * count, CHANNEL_S * count)

    def _stop_scan(self) -> None:
        if int(self._link.ask_number("STAT:OPER:COND?")) & SCANNING:
            self._link.write("ABOR")
            self._link.hold(ABORT_S)
        self._link.write("*CLS")


class KeysightDaq970a(Keysight34970a):
    models = ("DAQ970A",)
