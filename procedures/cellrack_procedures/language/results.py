"""Steps that take no time: variables, constants, results and notes."""

import re
from typing import Any

from cellrack_procedures.evaluate import true
from cellrack_procedures.language.context import CONDITION, Context
from cellrack_procedures.language.grammar import Entry, blame, pairs, place, plain
from cellrack_procedures.language.scope import checked_name
from cellrack_procedures.language.values import Quantity, Value, shown
from cellrack_procedures.program import Let, Node, Note, Report, Shown
from cellrack_schemas import units

# The end of a condition's name gives the unit that it is recorded in.
_SUFFIXES = {"c": "°C", "percent": "%", "a": "A", "v": "V", "w": "W", "ah": "Ah", "wh": "Wh", "s": "s", "h": "h"}


def let(context: Context, entry: Entry) -> list[Node]:
    nodes: list[Node] = []
    with entry.at("let"):
        assignments = pairs(entry["let"])
    for name, written in assignments:
        with blame(name, where := place(name, entry.where)):
            value = context.quantity(written)
            nodes.append(Let(source=str(where), name=context.scope.assign(name, value), value=value.stored))
    return nodes


def is_constant(value: Value) -> bool:
    if isinstance(value, list | dict):
        return all(map(is_constant, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) or value.constant is not None


def define(context: Context, entry: Entry) -> list[Node]:
    with entry.at("define"):
        definitions = pairs(entry["define"])
    for text, written in definitions:
        with blame(text, place(text, entry.where)):
            name, value = checked_name(text), context.value(written)
            if context.scope.owns(name):
                raise ValueError("this name is already in use")
            if not is_constant(value):
                raise ValueError("this is not known before the run; use 'let'")
            context.scope.constants[name] = value
    return []


def require(context: Context, entry: Entry) -> list[Node]:
    with entry.at("require"):
        holds = true(context.constant(entry["require"], CONDITION))
    if not holds and not context.build.trial:
        context.refuse(context.text(entry, "else", f"'{entry['require']}' does not hold"), entry.where)
    return []


def note(context: Context, entry: Entry) -> list[Node]:
    key = "deviation" if "deviation" in entry else "note"
    with entry.at(key):
        text, later = context.template(entry.get(key))
    return [Note(source=str(entry.where), text=text, shown=later, deviation=key == "deviation")]


def conditions_of(context: Context, entry: Entry) -> dict[str, Shown | str]:
    conditions = dict(context.conditions)
    with entry.at("conditions"):
        for key, written in pairs(entry.get("conditions", {})):
            conditions[str(key).lower()] = _condition(context, str(key).lower(), context.chosen(written))
    return conditions


def _condition(context: Context, key: str, written: Any) -> Shown | str:
    symbol = _SUFFIXES.get(key.rpartition("_")[2]) if "_" in key else None
    text = plain(written)
    named = context.scope.owns(text.lower()) or text.lower() in ("passes", *context.scope.results)
    if not symbol and not named and re.fullmatch(r"[^\W\d]\w*(?:[ -][^\W\d]\w*)*", text):
        return text
    if isinstance(value := context.value(written), str):
        return value
    value = context.quantity(written)
    # `temperature_c: 25` and `soc_percent: 50` are already in their units.
    return shown(key, value, None if re.fullmatch(r"-?[\d.]+", text) else symbol)


def result(context: Context, entry: Entry) -> list[Node]:
    scope = context.scope
    with entry.at("result"):
        quantity = plain(entry["result"])
        if not re.fullmatch(r"\w[\w -]{0,63}", quantity):
            raise ValueError(f"found '{quantity}', wanted a name such as 'capacity'")
    with entry.at("value"):
        value, formula = context.quantity(entry["value"]), context.formula(entry["value"])
        formula.value()
    with entry.at("unit"):
        reported = shown(quantity, value, plain(entry["unit"]) if "unit" in entry else None)
        if not reported.unit and not value.fits(units.NUMBER.dimension):
            raise ValueError("the key 'unit' is missing")
    conditions = conditions_of(context, entry)
    unit = units.unit(reported.unit)
    known = Quantity(f"{scope.prefix}={quantity.lower()}", unit.dimension if unit else None, reported.unit)
    if "as" in entry:
        with entry.at("as"):
            known = Quantity(scope.assign(entry["as"], known), known.dimension, known.unit)
    scope.results[quantity.lower()] = known
    return [
        Report(
            source=str(entry.where),
            shown=reported,
            name=str(known.expr),
            conditions=conditions,
            formula=" ".join(context.chosen(entry["value"]).split()),
            inputs=[shown(name, used) for name, used in formula.names.items() if isinstance(used, Quantity)],
            note=context.text(entry, "note"),
            count=context.flag(entry, "count"),
            optional=context.flag(entry, "optional"),
        )
    ]
