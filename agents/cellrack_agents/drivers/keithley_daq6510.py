"""The Keithley DAQ6510 with a 7700 card, which has its own cold junction."""

import time

from cellrack_agents.drivers.link import Wire
from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_agents.drivers.scanner import CHANNEL_S, Scanner, ScannerSettings, channel_list

POLL_S = 0.02


class KeithleyDaq6510(Scanner):
    Settings = ScannerSettings
    models = ("DAQ6510",)
    slots = 2
    wire = Wire(5025)

    def _configure(self, types: dict[str, list[str]], voltages: list[str], ports: list[str]) -> None:
        self._link.write("ABOR")
        commands = ["*CLS"]
        for kind, channels in types.items():
            listed = channel_list(channels)
            commands += [
                f"FUNC 'TEMP',{listed}",
                f"SENS:TEMP:TRAN TC,{listed}",
                f"SENS:TEMP:TC:TYPE {kind},{listed}",
                f"SENS:TEMP:UNIT CELS,{listed}",
                f"SENS:TEMP:TC:RJUN:RSEL INT,{listed}",
                f"SENS:TEMP:ODET ON,{listed}",
            ]
        if voltages:
            commands.append(f"FUNC 'VOLT:DC',{channel_list(voltages)}")
        scan = [f"ROUT:SCAN:CRE {channel_list(ports)}", "ROUT:SCAN:COUN:SCAN 1", "ROUT:SCAN:INT 0"]
        self._link.configure(commands + scan)

    def _sweep(self, count: int) -> list[float]:
        self._link.write("TRAC:CLE")
        self._link.write("INIT")
        deadline = time.monotonic() + self._settings.timeout + CHANNEL_S * count
        while (done := self._link.ask_number("TRAC:ACT?")) < count:
            if time.monotonic() > deadline:
                self._link.check_errors("INIT")
                raise InstrumentError(f"the scan stopped after {done:g} of {count} channels")
            self._link.hold(POLL_S)
        return self._link.ask_numbers(f'TRAC:DATA? 1, {count}, "defbuffer1", READ, CHAN', 2 * count)
