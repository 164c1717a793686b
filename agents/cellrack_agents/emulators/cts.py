"""A CTS chamber. It answers framed requests with frames, and plain ones plainly."""

import re

from cellrack_agents.drivers.cts import ETX, STX, frame, unframe
from cellrack_agents.emulators.emulator import Emulator

LENGTHS = {b"A": 2, b"a": 8, b"s": 4}


class CtsEmulator(Emulator):
    def length(self, stream: bytes) -> int:
        if stream.startswith(STX):
            return stream.find(ETX) + 1
        length = LENGTHS.get(stream[:1], 1)
        return length if len(stream) >= length else 0

    def answer(self, request: bytes) -> bytes:
        framed = request.startswith(STX)
        command = unframe(self.settings.unit, request) if framed else request.decode("latin-1")
        if not (reply := self._execute(command or "")):
            self.violations.append(f"unknown command {request!r}")
            return b""
        return frame(self.settings.unit, reply) if framed else reply.encode()

    def _execute(self, command: str) -> str | None:
        air = self.wiring.air
        if match := re.fullmatch(r"a0 ([-\d]\d\d\.\d)", command):
            if not self.deaf:
                air.control(set_point=float(match[1]))
            return "a"
        if command in ("s1 0", "s1 1"):
            if not self.deaf:
                air.control(running=command == "s1 1")
            return "s1"
        return {
            "A0": f"A0 {air.temperature:05.1f} {air.set_point:05.1f}",
            "S": f"S{air.running:d}{self.alarmed:d}100000{self.alarmed:d}",
            "C": "C01;EMULATED;3.23;",
        }.get(command)
