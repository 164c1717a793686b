"""Which column holds what, judged from the header."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from cellrack_analysis.readers import vocabulary
from cellrack_analysis.readers.options import ReadOptions
from cellrack_schemas import units

REQUIRED = ("time", "voltage", "current")
_MAPPABLE = (*REQUIRED, "temperature", "step", "mode")
_BRACKETS = re.compile(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}](?:_?(\d+))?")
_LAST_WORD = re.compile(r"(.+?)(?:\s+in\s+|[\s_,.-]+)([^\s_,]+)")
_TEMPERATURE = re.compile(r"(?:deg|degrees?|[^ a-z\d]{1,3}|o)?\s*(c|f|k|celsius)?|t\d", re.IGNORECASE)


class Column(NamedTuple):
    position: int
    header: str
    name: str
    symbol: str
    """The unit as it is written, if one is."""

    def factor(self, kind: units.Kind) -> float | None:
        """What brings this column to SI units, if it names a unit of that kind."""
        return factor(self.symbol, kind)

    def temperature_scale(self) -> str | None:
        """`c`, `f` or `k`. Exports often lose the degree sign to a code page."""
        match = _TEMPERATURE.fullmatch(self.symbol)
        return (match[1] or "c")[0].lower() if match else None


@dataclass(frozen=True)
class Layout:
    columns: list[Column]
    roles: dict[str, list[Column]]
    """The candidates for each role, the best first."""
    guessed: frozenset[str]
    """Roles that no known name fills, so that the candidates were chosen by their unit."""

    @property
    def missing(self) -> list[str]:
        timed = any(self.roles[role] for role in ("time", "step_time", "clock"))
        return [role for role in REQUIRED if not (timed if role == "time" else self.roles[role])]

    @property
    def vendor(self) -> vocabulary.Vendor:
        headers = {column.header.lower() for column in self.columns}
        if any(required <= headers for required in vocabulary.BDF_HEADERS):
            return vocabulary.Vendor("bdf", "")
        names = {name for column in self.columns for name in (column.name, _key(column.header))}
        for vendor in vocabulary.VENDORS:
            if any(names.issuperset(signature.split()) for signature in vendor.signatures.split(",")):
                return vendor
        return vocabulary.Vendor("table", "")


def factor(symbol: str, kind: units.Kind) -> float | None:
    unit = _unit(symbol)
    return unit.factor if unit and unit.dimension == kind.dimension else None


def lay_out(headers: list[str], options: ReadOptions) -> Layout:
    columns = [Column(position, header, *_split(header)) for position, header in enumerate(headers)]
    roles = {name: _by_name(columns, name) for name in vocabulary.ROLES}
    guessed = set()
    for role in (*REQUIRED, "temperature"):
        if not roles[role] and not (role == "time" and (roles["step_time"] or roles["clock"])):
            roles[role] = [column for column in _by_unit(columns, role) if column not in roles["ambient"]]
            guessed.add(role)
    for role in _MAPPABLE:
        if (wanted := getattr(options, role)) is not None:
            roles[role] = _chosen(columns, wanted)
            guessed.discard(role)
    if options.time is not None and not roles["time"]:
        roles["step_time"] = roles["clock"] = []
    return Layout(columns, roles, frozenset(guessed))


def unmatched(layout: Layout, options: ReadOptions) -> list[str]:
    """The roles whose flag names no column."""
    return [role for role in _MAPPABLE if getattr(options, role) is not None and not layout.roles[role]]


def with_units(headers: list[str], below: list[str]) -> list[str] | None:
    """The headers joined with the row below them, if that is a row of units."""
    symbols = [cell.strip("[]() ") for cell in below] + [""] * len(headers)
    if not any(factor(symbol, kind) for symbol in symbols for kind in (units.VOLTAGE, units.CURRENT)):
        return None
    if any(re.fullmatch(r"[-+]?\d+[.,]\d+", symbol) for symbol in symbols):
        return None
    pairs = zip(headers, symbols, strict=False)
    return [
        f"{header} [{symbol}]" if symbol.strip("-#") and symbol != _split(header)[1] else header
        for header, symbol in pairs
    ]


def _unit(symbol: str) -> units.Unit | None:
    return units.unit(vocabulary.UNIT_WORDS.get(symbol.lower(), symbol)) if symbol else None


def _key(text: str) -> str:
    # The bars of |I| tell an amplitude from the current.
    return re.sub(r"[^\w|]|_", "", units.normalise(text).lower())


@lru_cache(maxsize=4096)
def _split(header: str) -> tuple[str, str]:
    """The name and the unit in a header such as `Current (mA)`, `I/mA`, `current_mA` or `mAmps`."""
    text = units.normalise(header[:200]).lstrip("~#% ")
    if match := _BRACKETS.fullmatch(text):
        name = _key(match[1] + (match[3] or ""))
        return vocabulary.SELF_NAMED.get(name, (name,))[0], match[2].strip()
    if (whole := _key(text)) in vocabulary.SELF_NAMED:
        return vocabulary.SELF_NAMED[whole]
    name, stroke, symbol = text.replace("#", "/").partition("/")
    if stroke:
        return _key(name), symbol.strip()
    if match := _LAST_WORD.fullmatch(text) or re.fullmatch(r"(.*[a-z]{3})(m?[AV]|Sec)", text):
        symbol = match[2]
        if (_unit(symbol) and symbol != "1") or re.fullmatch(r"(°|deg)?[cf]", symbol, re.IGNORECASE):
            return _key(match[1]), symbol
    return whole, ""


def _by_name(columns: list[Column], role: str) -> list[Column]:
    kind, names = vocabulary.ROLES[role]
    ranked = []
    for column in columns:
        if column.name in names and _suits(column, role, kind):
            unreadable = kind in (units.VOLTAGE, units.CURRENT) and column.factor(kind) is None
            ranked.append((unreadable, names.index(column.name), column))
    return [column for *_, column in sorted(ranked)]


def _suits(column: Column, role: str, kind: units.Kind | None) -> bool:
    """Units tell `Step (Sec)` from `Step`, and `t/s` from `T/°C`."""
    unit = _unit(column.symbol)
    if kind is None:
        return role == "clock" or not unit or unit.dimension == units.NUMBER.dimension
    if kind == units.TEMPERATURE:
        return column.temperature_scale() is not None and bool(column.symbol or column.name != "t")
    if unit:
        return unit.dimension == kind.dimension
    if role in vocabulary.COUNTERS:
        return not column.symbol
    if column.name in ("step", "test", "e") or (column.name == "t" and column.symbol):
        return ":" in column.symbol
    return True


def _by_unit(columns: list[Column], role: str) -> list[Column]:
    kind = vocabulary.ROLES[role].kind
    assert kind is not None
    if kind == units.TEMPERATURE:
        found = [column for column in columns if "temp" in column.name and column.symbol and column.temperature_scale()]
        return [column for column in found if not re.search("set|circuit|station|control", column.name)]
    others = vocabulary.NOT_MEASURED.split()
    return [
        column
        for column in columns
        if column.factor(kind) and not any(word in column.name.replace("terminal", "") for word in others)
    ]


def _chosen(columns: list[Column], wanted: str) -> list[Column]:
    tests = (
        lambda column: column.header == wanted.strip(),
        lambda column: str(column.position + 1) == wanted.strip(),
        lambda column: _key(column.header) == _key(wanted) != "",
        lambda column: column.name == _key(wanted) != "",
    )
    return next((found[:1] for test in tests if (found := list(filter(test, columns)))), [])
