"""A strict SCPI parser: long and short forms, header paths, and an error queue."""

import math
import re
from collections import deque
from collections.abc import Callable
from typing import Any

from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.world import Wiring

Handler = Callable[[str], str | None]
"""Is given the parameters. A query's returns the reply."""

OVERLOAD = "+9.90000000E+37"


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code},"{text}"')


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text.strip(), re.IGNORECASE):
        raise ScpiError(-220, "Parameter error")
    if not low <= (value := float(text)) <= high or math.isinf(value):
        raise ScpiError(-222, "Data out of range")
    return value


def flag(text: str) -> bool:
    return keyword(text, "ON", "OFF", "1", "0") in ("ON", "1")


def keyword(text: str, *known: str) -> str:
    """The short form of whichever of the `known` keywords this is."""
    for word in known:
        if _pattern(word).fullmatch(text.strip().strip("\"'")):
            return re.sub(r"\[.*?\]|[a-z]", "", word)
    raise ScpiError(-224, "Illegal parameter value")


def split_channels(text: str) -> tuple[str, list[str]]:
    """The parameters before a channel list, and its channels."""
    if not (match := re.fullmatch(r"(.*?)\s*,?\s*\(@([\d,: ]+)\)", text.strip())):
        raise ScpiError(-109, "Missing parameter")
    spans = [[int(number(end, 101, 399)) for end in part.split(":")] for part in match[2].split(",")]
    return match[1], [str(channel) for span in spans for channel in range(span[0], span[-1] + 1)]


def _pattern(header: str) -> re.Pattern[str]:
    """From a manual's notation, such as `[SENSe:]VOLTage[:DC]:RANGe?`."""
    escaped = header.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("[a-z]+", lambda rest: f"(?:{rest[0]})?", escaped), re.IGNORECASE)


class ScpiEmulator(Emulator):
    follows_paths = True
    """Whether a command after `;` goes on from the previous one's node, as the standard has it."""
    commands_in_a_message = 100
    no_error = '0,"No error"'

    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.errors: deque[str] = deque(maxlen=20)
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []

    def on(self, header: str, handler: Handler) -> None:
        self._handlers.append((_pattern(header), handler))

    def setting(
        self, header: str, owner: Any, name: str, parse: Callable[[str], Any], show: Callable[[Any], str] = str
    ) -> None:
        """A command and its query, for an attribute of `owner` or a key if that is a dict."""
        values = owner if isinstance(owner, dict) else vars(owner)
        self.on(header, lambda text: values.update({name: parse(text)}))
        self.on(f"{header}?", lambda _: show(values[name]))

    def standard_commands(self, identity: str) -> None:
        self.on("*IDN?", lambda _: identity)
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*OPC?", lambda _: "1")
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self.errors.popleft() if self.errors else self.no_error)

    def admit(self, header: str) -> None:
        """Raises if the instrument takes no such setting just now."""

    def answer(self, request: bytes) -> bytes:
        commands = [command.strip() for command in request.decode("latin-1").split(";") if command.strip()]
        if len(commands) > self.commands_in_a_message:
            self.violations.append(f"too many commands in {request!r}")
            self.errors.append('-223,"Too much data"')
            return b""
        path, replies = "", []
        for command in commands:
            header, _, parameters = command.partition(" ")
            header = header[1:] if header[0] == ":" else header if header[0] == "*" else path + header
            if self.follows_paths and not header.startswith("*"):
                path = header[: header.rfind(":") + 1]
            try:
                if (reply := self._execute(header, parameters.strip())) is not None:
                    replies.append(reply)
            except ScpiError as error:
                self.errors.append(str(error))
        return (";".join(replies) + "\n").encode() if replies else b""

    def _execute(self, header: str, parameters: str) -> str | None:
        handler = next((handler for pattern, handler in self._handlers if pattern.fullmatch(header)), None)
        if handler is None:
            self.violations.append(f"unknown command {header}")
            raise ScpiError(-100, "Command error")
        if not header.endswith("?"):
            self.admit(header.upper())
            if self.deaf:
                return None
        return handler(parameters)
