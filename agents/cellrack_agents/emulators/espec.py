"""An ESPEC chamber without humidity control."""

import re

from cellrack_agents.emulators.emulator import Emulator

QUERY_GAP_S, SETTING_GAP_S = 0.2, 0.5


class EspecEmulator(Emulator):
    request_end = b"\r\n"
    low, high = -45.0, 155.0
    protected = False
    """Remote setting is locked at the panel."""
    program_running = False

    def answer(self, request: bytes) -> bytes:
        command = request.decode("latin-1").strip()
        prefix = f"{self.settings.unit}," if self.settings.unit else ""
        if not command.startswith(prefix):
            return b""
        command = command.removeprefix(prefix)
        asks = command.endswith("?")
        self.gap_s = QUERY_GAP_S if asks else SETTING_GAP_S
        reply = self._query(command) if asks else self._set(command)
        if reply is None:
            self.violations.append(f"unknown command {command}")
        return f"{reply or 'NA:CMD ERR'}\r\n".encode("latin-1")

    def _query(self, command: str) -> str | None:
        air = self.wiring.air
        mode = "RUN" if self.program_running else "CONSTANT" if air.running else "STANDBY"
        return {
            "ROM?": "P3ARCCN 30.00 EMULATED",
            "TYPE?": "T,P-310,160.0",
            "TEMP?": f"{air.temperature:.1f},{air.set_point:.1f},{self.high:.1f},{self.low:.1f}",
            "MON?": f"{air.temperature:.1f},,{mode},{self.alarmed:d}",
            "MODE?": mode,
            "ALARM?": "1,7" if self.alarmed else "0",
        }.get(command)

    def _set(self, command: str) -> str | None:
        match = re.fullmatch(r"TEMP, ?S(-?\d+\.\d)|MODE, ?(CONSTANT|STANDBY|OFF)", command)
        if not match:
            return None
        if self.protected:
            return "NA:PROTECT ON"
        if match[1] and not self.low <= float(match[1]) <= self.high:
            return "NA:DATA OUT OF RANGE"
        if match[1] and not self.deaf:
            self.wiring.air.control(set_point=float(match[1]))
        elif not self.deaf:
            self.wiring.air.control(running=match[2] == "CONSTANT")
        return f"OK:{command}"
