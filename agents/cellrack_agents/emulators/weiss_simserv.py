"""A Weiss chamber that speaks SimServ."""

from contextlib import suppress

from cellrack_agents.emulators.emulator import Emulator

SEPARATOR = "\xb6"
OK, UNKNOWN_COMMAND, BAD_PARAMETERS = "1", "-5", "-6"
COMMANDS = ("99997", "10012", "11001", "11002", "11004", "11007", "11009", "14001", "14003")


class SimservEmulator(Emulator):
    request_end = b"\r"
    low, high = -72.0, 180.0

    def answer(self, request: bytes) -> bytes:
        fields = request.decode("latin-1").strip("\r\n").split(SEPARATOR)
        reply = [BAD_PARAMETERS if fields[0] in COMMANDS else UNKNOWN_COMMAND]
        with suppress(ValueError, KeyError):
            reply = [OK, *self._execute(fields)]
        if reply[0] != OK:
            self.violations.append(f"refused {request!r}")
        return (SEPARATOR.join(reply) + "\r\n").encode("latin-1")

    def _execute(self, fields: list[str]) -> list[str]:
        air = self.wiring.air
        match fields:
            case ["11001", "1", "1", value] if self.low <= float(value) <= self.high:
                if not self.deaf:
                    air.control(set_point=float(value))
                return []
            case ["14001", "1", "1", "0" | "1" as state]:
                if not self.deaf:
                    air.control(running=state == "1")
                return []
            case ["10012", "1"] | ["10012", "1", "1"]:
                return [str(1 + 2 * air.running + 8 * self.alarmed)]
            case ["99997", "1", item]:
                return [{"1": "LabEvent T/210/70/5", "2": "2020", "3": "EMULATED"}[item]]
            case ["14003", "1", "1"]:
                return [f"{air.running:d}"]
            case [command, "1", "1"]:
                values = {"11002": air.set_point, "11004": air.temperature, "11007": self.low, "11009": self.high}
                return [f"{values[command]:.4f}"]
        raise ValueError(fields)
