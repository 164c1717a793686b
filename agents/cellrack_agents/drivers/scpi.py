"""SCPI's numbers, flags and error queue, on a link."""

import re
from collections.abc import Iterable
from decimal import Decimal

from cellrack_agents.drivers.link import Link
from cellrack_agents.drivers.protocols import InstrumentError

OVERLOAD = 9.8e37
"""From this magnitude on, a reading stands for an overload or an open input."""

_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(?:([km])[VAW]|[A-Za-z°]*)\s*")
_PREFIXES = {None: 0, "k": 3, "m": -3}
_FLAGS = {"ON": True, "1": True, "+1": True, "OFF": False, "0": False, "+0": False}


def show(value: float | str) -> str:
    """A parameter as it is sent: plain decimals, which every instrument reads."""
    return value if isinstance(value, str) else f"{round(value, 9) + 0.0:.9f}".rstrip("0").rstrip(".")


class Scpi(Link):
    def identify(self, *models: str) -> str:
        """Commands meant for one model can do harm on another, so a wrong address must not get any further."""
        identity = self.query("*IDN?")
        if not any(model.lower() in identity.lower() for model in models):
            raise InstrumentError(f"found '{identity[:120]}' at this address, wanted a {' or '.join(models)}")
        return identity

    def decimal(self, text: str, request: str) -> Decimal:
        """A number with the digits that it came with. A unit may follow it."""
        if not (match := _NUMBER.fullmatch(text)):
            raise self.nonsense(request, text)
        return Decimal(match[1]).scaleb(_PREFIXES[match[2]])

    def number(self, text: str, request: str) -> float:
        return float(self.decimal(text, request))

    def flag(self, text: str, request: str) -> bool:
        if (state := _FLAGS.get(text.strip().upper())) is None:
            raise self.nonsense(request, text)
        return state

    def ask_number(self, request: str) -> float:
        return self.number(self.query(request), request)

    def ask_flag(self, request: str) -> bool:
        return self.flag(self.query(request), request)

    def ask_fields(self, request: str, count: int, extra_s: float = 0.0) -> list[str]:
        """The values of one or more queries in one message."""
        fields = re.split("[,;]", reply := self.query(request, extra_s))
        if len(fields) != count:
            raise self.nonsense(request, reply)
        return [field.strip() for field in fields]

    def ask_numbers(self, request: str, count: int, extra_s: float = 0.0) -> list[float]:
        return [self.number(field, request) for field in self.ask_fields(request, count, extra_s)]

    def agrees(self, reply: str, wanted: float | str, step: float, request: str) -> bool:
        """Whether a setting reads back as it was written, to within the instrument's `step`."""
        if wanted in ("ON", "OFF") and reply.upper() in _FLAGS:
            return _FLAGS[reply.upper()] == (wanted == "ON")
        if isinstance(wanted, str):
            # Either the long or the short form of a keyword may come back.
            short, long = sorted((reply.strip("\"'").upper(), wanted.strip("\"'").upper()), key=len)
            return short == long or (len(short) >= 3 and long.startswith(short) and long[len(short)].isalpha())
        return abs(self.number(reply, request) - wanted) <= step + 1e-5 * abs(wanted)

    def check_errors(self, after: str, request: str = "SYST:ERR?") -> None:
        reply = self.query(request)
        if self.number(reply.split(",")[0], request):
            raise InstrumentError(f"the instrument refused '{after}': {reply[:200]}")

    def configure(self, commands: Iterable[str]) -> None:
        """One by one, so that an error names its command and a slow instrument keeps up."""
        for command in commands:
            self.write(command)
            self.check_errors(command)


def not_taken(setting: str, wanted: float | str, reply: object) -> InstrumentError:
    return InstrumentError(f"the instrument did not take {setting} {show(wanted)}: it reads back {reply}")


def named_bits(value: float, names: dict[int, str]) -> str:
    """The names of the bits that are set in a status register, by their weights."""
    return ", ".join(name for weight, name in names.items() if int(value) & weight)
