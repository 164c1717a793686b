"""Faults at set times, as `cellrack emulate --fault` writes them."""

import re
from collections.abc import Collection
from math import inf
from typing import NamedTuple

from cellrack_agents.emulators.emulator import Emulator, Fault
from cellrack_schemas import units
from cellrack_schemas.errors import InputError, suggest


class Switching(NamedTuple):
    at_s: float
    instrument: str
    fault: Fault
    begins: bool

    def apply(self, emulator: Emulator) -> None:
        (emulator.faults.add if self.begins else emulator.faults.discard)(self.fault)


def read_schedule(texts: Collection[str], instruments: Collection[str]) -> list[Switching]:
    """Each text is `INSTRUMENT:FAULT[@START[+LENGTH]]`. The result is in order of time."""
    schedule = []
    for text in texts:
        if not (match := re.fullmatch(r"([^:@]+):([^:@]+)(?:@([^+]+)(?:\+(.+))?)?", text)):
            raise InputError(f"--fault: found '{text}', wanted INSTRUMENT:FAULT[@START[+LENGTH]]")
        instrument, fault, start, length = match.groups()
        for found, known, what in ((instrument, instruments, "emulated instrument"), (fault, list(Fault), "fault")):
            if found not in known:
                raise InputError(f"--fault: unknown {what} '{found}'; {suggest(found, map(str, known))}")
        start_s = _seconds(start) if start else 0.0
        end_s = start_s + _seconds(length) if length else inf
        schedule += [
            Switching(at_s, instrument, Fault(fault), begins) for at_s, begins in ((start_s, True), (end_s, False))
        ]
    return sorted(schedule, key=lambda switching: switching.at_s)


def _seconds(text: str) -> float:
    try:
        seconds = units.parse(text, units.DURATION)
    except ValueError as error:
        raise InputError(f"--fault: {error}") from None
    if seconds < 0:
        raise InputError(f"--fault: found '{text}', wanted a time of zero or more")
    return seconds
