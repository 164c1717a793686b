"""The SCPI instrument that the rack file describes. It knows the commands exactly as they are written there."""

import re
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import Any

from cellrack_agents.drivers.generic_scpi import LINE_ENDS, Recording, fill
from cellrack_agents.emulators.described import Described, Meaning
from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.scpi import OVERLOAD, ScpiError, number
from cellrack_agents.emulators.world import Tap, Wiring

Handler = Callable[..., str | None]
"""Is given what stood in the command's placeholders, by their names."""


class GenericScpiEmulator(Emulator):
    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.request_end = LINE_ENDS[settings.line_end].encode()
        self.gap_s = settings.command_gap
        self.described = described = Described(self)
        self.errors: deque[str] = deque(maxlen=20)
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._on(settings.identity, "", lambda: f"cellrack,{settings.model or 'generic'},EMULATED,1")
        self._on(settings.errors, "", lambda: self.errors.popleft() if self.errors else '0,"No error"')
        fields: dict[str, dict[int, list[Meaning]]] = defaultdict(lambda: defaultdict(list))
        for meaning in described.meanings:
            fields[fill(meaning.point.read, port=meaning.port)][meaning.point.field or 1].append(meaning)
            if meaning.put:
                self._on(meaning.point.write, meaning.port, partial(_put, meaning))
        for request, meanings in fields.items():
            self._on(request, "", partial(_reply, meanings))
        for port, point in described.feeds.items():
            self._on(fill(point.write, value=point.value or ""), port, described.supplies[port].feed)
        for point, port in described.fixed:
            stored = {"value": "0"}
            self._on(point.write, port, stored.update)
            self._on(point.read, port, partial(stored.__getitem__, "value"))
        for port, recording in settings.recorders.items():
            buffer = _Buffer(recording, wiring, port)
            for place, command in enumerate(recording.start, 1):
                self._on(command, port, partial(buffer.set_up, place == len(recording.start)))
            self._on(recording.available, port, buffer.available)
            self._on(recording.fetch, port, buffer.fetch)
            self._on(recording.stop, port, buffer.stop)

    def answer(self, request: bytes) -> bytes:
        self.described.heard()
        message, replies = request.decode("latin-1").strip(), []
        whole = not self.settings.join or self._find(message)
        for command in [message] if whole else message.split(self.settings.join):
            try:
                replies += [reply for reply in self._execute(command) if reply is not None]
            except ScpiError as error:
                self.errors.append(str(error))
        return ";".join(replies).encode("latin-1") + self.request_end if replies else b""

    def tick(self) -> None:
        self.described.tick()

    def _on(self, template: str | None, port: str, handler: Handler) -> None:
        if template:
            pattern = re.sub(r"\\{(value|period|rate|count)\\}", r"(?P<\1>[^;]+)", re.escape(fill(template, port=port)))
            self._handlers.append((re.compile(pattern, re.IGNORECASE), handler))

    def _find(self, command: str) -> list[Callable[[], str | None]]:
        matches = ((pattern.fullmatch(command), handler) for pattern, handler in self._handlers)
        return [partial(handler, **match.groupdict()) for match, handler in matches if match]

    def _execute(self, command: str) -> list[str | None]:
        """One setting can stand in several descriptions, such as that of a watchdog which outputs share."""
        if not (calls := self._find(command)):
            self.violations.append(f"unknown command {command}")
            raise ScpiError(-113, "Undefined header")
        if "?" in command:
            return [calls[0]()]
        return [] if self.deaf else [call() for call in calls]


def _put(meaning: Meaning, value: str) -> None:
    states = {meaning.point.on.upper(): 1.0, meaning.point.off.upper(): 0.0}
    if meaning.put:
        meaning.put(states[value.upper()] if meaning.switch and value.upper() in states else number(value))


def _reply(fields: dict[int, list[Meaning]]) -> str:
    return ",".join(_show(fields[place]) if place in fields else "0" for place in range(1, max(fields) + 1))


def _show(meanings: list[Meaning]) -> str:
    first = meanings[0]
    if first.point.mask:
        return str(sum({meaning.point.mask & -meaning.point.mask for meaning in meanings if meaning.get()}))
    if (raw := first.get()) is None:
        return OVERLOAD
    return str(first.point.on if raw else first.point.off) if first.switch else f"{raw:+.8E}"


class _Buffer:
    def __init__(self, recording: Recording, wiring: Wiring, port: str) -> None:
        self._recording, self._now = recording, wiring.now
        self._holder = wiring.recorded.get(port) or wiring.spare()
        self._values: deque[float] = deque(maxlen=recording.capacity)
        self._tap = Tap(0.0, 1.0, self._take)

    def set_up(self, last: bool, period: str = "", rate: str = "") -> None:
        if period or rate:
            self._tap.period_s = number(period, 1e-6) if period else 1 / number(rate, 1e-6, 1e6)
        if last:
            self.stop()
            self._values.clear()
            self._tap.due = self._now()
            self._holder.taps.append(self._tap)

    def stop(self) -> None:
        self._holder.taps[:] = [tap for tap in self._holder.taps if tap is not self._tap]

    def available(self) -> str:
        return str(len(self._values))

    def fetch(self, count: str) -> str:
        return ",".join(f"{self._values.popleft():+.8E}" for _ in range(int(number(count, 1, len(self._values)))))

    def _take(self, _: float, voltage: float, current: float) -> None:
        pair = voltage / self._recording.voltage_scale, current / self._recording.current_scale
        self._values.extend(pair if self._recording.first == "voltage" else pair[::-1])
