"""A procedure's parameters: their defaults, the values given for them, and whether those are the standard's."""

from typing import Any

from cellrack_procedures.evaluate import true
from cellrack_procedures.language.context import CONDITION, Context
from cellrack_procedures.language.grammar import PARAMETER, Entry, blame, listed, pairs, place, plain
from cellrack_procedures.language.scope import checked_name
from cellrack_procedures.language.values import NONE, TRUTH, Quantity, Value, describe, same, show
from cellrack_procedures.program import Let, Node, Parameter
from cellrack_schemas import units
from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.fields import fold, found

_OMITS = "; the standard also requires"


def declared(procedure: Entry) -> dict[str, Entry]:
    """`name: 3 V` is short for `name: {default: 3 V}`."""
    with procedure.at("parameters"):
        written = pairs(procedure.get("parameters", {}))
    entries = {}
    for text, value in written:
        with blame("parameters", where := place(text, procedure.where)):
            long = isinstance(value, dict) and {fold(key) for key in value} != {"bev", "hev"}
            entries[checked_name(text)] = Entry(value if long else {"default": value}, PARAMETER, where)
    return entries


class Binding:
    """Makes the parameters known in the procedure's own context, reading what is given in the caller's."""

    def __init__(self, inner: Context, caller: Context, where: Where) -> None:
        self._inner = inner
        self._caller = caller
        self._where = where
        self.lets: list[Node] = []
        """These take the values that only the run knows, as the call begins."""
        self.parameters: list[Parameter] = []
        self.departures: list[str] = []
        self.omissions: list[str] = []
        """Lists that hold only what the standard allows, but not all that it requires."""

    def bind(self, procedure: Entry, arguments: Any) -> None:
        entries = declared(procedure)
        with blame("with", self._where):
            given = {fold(key): (place(key, self._where), value) for key, value in pairs(arguments or {})}
        for name, (where, _) in given.items():
            if name not in entries:
                with self._caller.collecting():
                    raise InputError(f"unknown parameter '{name}'; {suggest(name, entries)}", where)
        for name, entry in entries.items():
            self._inner.scope.broken.add(name)
            with self._inner.collecting():
                self._bind(name, entry, *given.get(name, (self._where, None)), judged="clause" in procedure)

    def _bind(self, name: str, entry: Entry, where: Where, written: Any, judged: bool) -> None:
        inner, scope = self._inner, self._inner.scope
        only = inner.text(entry, "only").upper()
        if only and only != scope.cell.application:
            if written is not None:
                raise InputError(f"{name}: this parameter is for {only} cells only", where)
            return
        shape = self._shape(entry)
        default = None
        if "default" in entry:
            with entry.at("default"):
                default = _read(inner, entry["default"], shape, entry)
        if written is not None:
            with blame(name, where):
                value = _read(self._caller, written, default if shape is None else shape, entry)
                self._check(value, entry)
        elif default is None and not inner.build.trial:
            raise InputError(f"the parameter '{name}' has no default, so it must be given under 'with'", where)
        else:
            value = self._stand_in(entry, shape) if default is None else default
        if isinstance(value, Quantity) and value.constant is None:
            self.lets.append(Let(source=str(where), name=scope.assign(name, value), value=value.expr))
            return
        scope.constants[name] = value
        departure = self._departure(entry, value, default) if judged and default is not None else ""
        if departure:
            (self.omissions if departure.startswith(_OMITS) else self.departures).append(
                f"The parameter {name} is {show(value)}{departure}"
            )
        about = inner.text(entry, "about")
        self.parameters.append(Parameter(name=name, value=show(value), about=about, standard=not departure))

    def _shape(self, entry: Entry) -> Value | None:
        """A value of the kind that is declared, if one is."""
        with entry.at("unit"):
            symbol = plain(entry.get("unit", ""))
            if symbol.lower() == "text" or "choices" in entry:
                return [""] if isinstance(self._inner.chosen(entry.get("default")), list) else ""
            if not (unit := units.unit(symbol)):
                raise ValueError(f"the unit '{symbol}' is unknown")
        return Quantity(float(unit.factor), unit.dimension, symbol) if symbol else None

    def _stand_in(self, entry: Entry, shape: Value | None) -> Value:
        """For checking a procedure on its own, where nobody gives the parameter."""
        for key in ("choices", "min", "max"):
            with entry.at(key):
                for written in listed(entry.get(key)):
                    return _read(self._inner, written, shape, entry)
        return Quantity(1.0, NONE.dimension) if shape is None else shape

    def _check(self, value: Value, entry: Entry) -> None:
        whole = self._inner.flag(entry, "whole")
        for item in value if isinstance(value, list) else [value]:
            if not isinstance(item, Quantity) or item.constant is None or item.missing:
                continue
            if whole and not item.constant.is_integer():
                raise ValueError(f"found {show(item)}, wanted a whole number")
            for key, sign, words in (("min", 1, "at least"), ("max", -1, "at most")):
                with entry.at(key):
                    bound = _read(self._inner, entry[key], item, entry) if key in entry else NONE
                if isinstance(bound, Quantity) and sign * (item.constant - (bound.constant or 0.0)) < -1e-12:
                    raise ValueError(f"found {show(item)}, wanted {words} {show(bound)}")

    def _departure(self, entry: Entry, value: Value, default: Value) -> str:
        """The end of a sentence about how a value departs from the standard; empty if it does not."""
        written = self._inner.chosen(entry.get("standard", []))
        if same(value, default) or (isinstance(written, str) and written.lower() == "any"):
            return ""
        with entry.at("standard"):
            if not isinstance(written, list):
                holds = true(self._inner.constant(written, CONDITION))
                return "" if holds else f"; the standard asks for {written}"
            required = default if isinstance(default, list) else [default]
            allowed = required + [_read(self._inner, item, next(iter(required), None), entry) for item in written]
        items = value if isinstance(value, list) else [value]
        if not all(any(same(item, other) for other in allowed) for item in items):
            return f"; the standard has {', '.join(map(show, allowed))}"
        omitted = [each for each in required if not any(same(each, item) for item in items)]
        if isinstance(default, list) and omitted:
            return f"{_OMITS} {', '.join(map(show, omitted))}"
        return ""


def _read(context: Context, written: Any, shape: Value | None, entry: Entry) -> Value:
    """A value of the same kind as `shape`."""
    written = context.chosen(written)
    if isinstance(shape, str):
        return _text(context, written, entry)
    if isinstance(shape, list):
        return _list(context, written, shape, entry)
    if isinstance(shape, dict) and isinstance(written, dict):
        if {fold(key) for key in written} != set(shape):
            raise ValueError(f"found the keys {', '.join(written)}; wanted {', '.join(shape)}")
        return {fold(key): _read(context, item, shape[fold(key)], entry) for key, item in written.items()}
    if isinstance(shape, Quantity) and shape.dimension and not (isinstance(written, list) and "unit" in entry):
        kind = units.Kind(describe(shape), shape.dimension, "1" if shape.missing else show(shape))
        if shape.dimension == units.TEMPERATURE.dimension and shape.unit != "K":
            kind = units.TEMPERATURE
        elif shape.unit == "%":
            kind = units.FRACTION
        value = context.quantity(written, kind)
        if shape.unit == "%" and value.unit != "%" and abs(value.constant or 0) > 1:
            raise ValueError(f"found {found(written)} without a unit, wanted a percentage such as '{written} %'")
        return Quantity(value.expr, shape.dimension, shape.unit if shape.unit in ("%", TRUTH) else value.unit)
    if isinstance(shape, Quantity) and isinstance(written, list):
        return _list(context, written, [shape], entry)
    loose = context.value(written)
    if isinstance(shape, dict) and not (isinstance(loose, dict) and loose.keys() == shape.keys()):
        raise ValueError(f"found {found(written)}, wanted a block such as {show(shape)}")
    return loose


def _list(context: Context, written: Any, shape: list[Value], entry: Entry) -> list[Value]:
    if isinstance(written, str) and isinstance(named := context.scope.constants.get(written.lower()), list):
        return named
    if written == [] and shape:
        raise ValueError("found an empty list")
    return [_read(context, item, shape[0] if shape else None, entry) for item in listed(written)]


def _text(context: Context, written: Any, entry: Entry) -> str:
    named = context.scope.constants.get(plain(written).lower())
    text = named if isinstance(named, str) else plain(written)
    choices = [plain(choice) for choice in listed(entry.get("choices"))]
    if choices and not (text := next((choice for choice in choices if same(choice, text)), "")):
        raise ValueError(f"found {found(written)}, wanted one of {', '.join(choices)}")
    return text
