"""Steps at which a run waits for the orchestrator: chamber changes, prompts, arming and moves."""

import re
from itertools import pairwise
from math import inf
from typing import Any

from cellrack_procedures.language import drives, motions
from cellrack_procedures.language.conditions import span
from cellrack_procedures.language.context import Context
from cellrack_procedures.language.grammar import QUESTION, Entry, blame, listed, pairs, place, plain
from cellrack_procedures.language.profiles import two_columns
from cellrack_procedures.language.scope import checked_name
from cellrack_procedures.language.series import read_series
from cellrack_procedures.language.values import Quantity, amount
from cellrack_procedures.motion import simulated_export
from cellrack_procedures.program import Arm, Chamber, Move, Node, Prompt, Question, Stabilisation, Step
from cellrack_schemas import units
from cellrack_schemas.control import Mode
from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.fields import NAME_PATTERN

_TYPES = ("quantity", "text", "choices", "file")
_VERIFIED = {"ramp_tolerance": units.TEMPERATURE_RATE, "dwell": units.DURATION}
_RULE = {
    "band": units.TEMPERATURE_DIFFERENCE,
    "change": units.TEMPERATURE_DIFFERENCE,
    "window": units.DURATION,
    "longest": units.DURATION,
}


def _temperature(context: Context, written: Any) -> float:
    return _allowed(context, context.constant(written, units.TEMPERATURE))


def _allowed(context: Context, celsius: float) -> float:
    context.within(celsius, units.TEMPERATURE, context.limits.min_temperature, context.limits.max_temperature)
    return celsius


def chamber(context: Context, entry: Entry) -> list[Node]:
    written, where = context.chosen(entry["chamber"]), entry.place("chamber")
    ramp = context.option(entry, "ramp", units.TEMPERATURE_RATE)
    verified = {key: value for key, kind in _VERIFIED.items() if (value := context.option(entry, key, kind))}
    for key in () if ramp else verified:
        raise InputError(f"{key}: this goes with 'ramp'", entry.place(key))
    if isinstance(written, str) and not re.search(r"\.(csv|tsv|txt|xlsx)$", written, re.IGNORECASE):
        with entry.at("chamber"):
            points = [(0.0, _temperature(context, written))]
        return [Chamber(source=str(entry.where), points=points, ramp=ramp, **verified)]
    if ramp:
        raise InputError("ramp: a table has its own ramps", entry.place("ramp"))
    rows = _read_points(context, written, where) if isinstance(written, str) else _points(context, written, where)
    context.spend(where, rows=len(rows))
    if rows[0][1] != 0:
        raise InputError("chamber: the first row must be at the time 0", rows[0][0])
    for (_, before, _), (at, seconds, _) in pairwise(rows):
        if seconds <= before:
            raise InputError(f"chamber: wanted a time after {units.show_duration(before)}", at)
    for at, _, celsius in rows:
        with blame("chamber", at):
            _allowed(context, celsius)
    return [Chamber(source=str(entry.where), points=[(seconds, celsius) for _, seconds, celsius in rows])]


def _points(context: Context, written: Any, where: Where) -> list[tuple[Where, float, float]]:
    rows = []
    for at, time, level in two_columns(written, where, "[60 min, 45 degC]"):
        with blame("chamber", at):
            rows.append((at, context.constant(time, units.DURATION), context.constant(level, units.TEMPERATURE)))
    return rows


def _read_points(context: Context, name: str, where: Where) -> list[tuple[Where, float, float]]:
    series = read_series(context, name, where, temperatures=True)
    if not series.stamps:
        raise InputError("a chamber's table needs times from its start, not durations", Where(series.file))
    return list(zip((Where(series.file, line) for line in series.lines), series.seconds, series.values, strict=True))


def stabilise(context: Context, entry: Entry) -> list[Node]:
    nodes: list[Node] = []
    label = "Stabilise"
    if "stabilise" in entry:
        with entry.at("stabilise"):
            celsius = _temperature(context, entry["stabilise"])
        nodes.append(Chamber(source=str(entry.where), points=[(0.0, celsius)]))
        label += f" at {amount(celsius, units.TEMPERATURE)}"
    rule = {key: value for key, kind in _RULE.items() if (value := context.option(entry, key, kind))}
    step = Step(
        mode=Mode.REST,
        stabilise=Stabilisation(**rule),
        at_most=context.option(entry, "at_most", units.DURATION),
        log=drives.logging(context, entry),
        **span(context, entry, label, None),
    )
    return [*nodes, step]


def prompt(context: Context, entry: Entry) -> list[Node]:
    with entry.at("prompt"):
        text, shown = context.template(entry["prompt"])
    with entry.at("ask"):
        asked = pairs(entry.get("ask", {}))
    questions = [_question(context, name, written, place(name, entry.where)) for name, written in asked]
    return [Prompt(source=str(entry.where), text=text, shown=shown, questions=questions)]


def _question(context: Context, name: str, written: Any, where: Where) -> Question:
    entry = Entry(written if isinstance(written, dict) else {"text": written}, QUESTION, where)
    with blame("ask", where):
        checked_name(name)
    with entry.at("choices"):
        choices = [plain(choice) for choice in listed(entry.get("choices"))]
        if any("," in choice or not choice for choice in choices):
            raise ValueError("a choice is text without a comma")
    motion = motions.motion_of(context, entry)
    with entry.at("type"):
        implied = "choices" if choices else "quantity" if any(key in entry for key in ("unit", "min", "max")) else None
        kind = plain(entry.get("type", "file" if motion else implied or "text")).lower()
        if motion and kind != "file":
            raise ValueError("'spectrum' and 'half_sine' go with the type file")
        if kind not in _TYPES:
            raise ValueError(f"unknown type '{kind}'; {suggest(kind, _TYPES)}")
        if (implied and kind != implied) or (kind == "choices" and not choices):
            raise ValueError("'choices' goes with the type choices, and 'unit', 'min' and 'max' with quantity")
    optional = context.flag(entry, "optional")
    usual = "" if optional else choices[0] if choices else "simulated"
    fields = _quantity(context, name, entry) if kind == "quantity" else {}
    if motion:
        fields["motion"], usual = motion, simulated_export(motion)
    simulated = fields.setdefault("simulated", context.text(entry, "simulated", usual))
    if choices and simulated and not {part.strip() for part in simulated.split(",")} <= set(choices):
        raise InputError(f"simulated: found '{simulated}', wanted some of the choices", entry.place("simulated"))
    text = context.text(entry, "text", name.replace("_", " "))
    return Question.model_validate(
        {"name": str(name), "text": text, "type": kind, "choices": choices, "optional": optional, **fields}
    )


def _quantity(context: Context, name: str, entry: Entry) -> dict[str, Any]:
    with entry.at("unit"):
        symbol = plain(entry.get("unit", ""))
        if not (unit := units.unit(symbol)):
            raise ValueError(f"the unit '{symbol}' is unknown")
    kind = units.Kind(units.describe(unit.dimension), unit.dimension, f"1 {symbol}".strip())
    numbers = {}
    for key in ("min", "max", "simulated"):
        if key in entry:
            with entry.at(key):
                numbers[key] = context.constant(entry[key], kind)
    low, high = numbers.get("min", -inf), numbers.get("max", inf)
    unanswered = "simulated" not in numbers and context.flag(entry, "optional")
    usual = numbers.pop("simulated", min(max(unit.factor, low), high))
    if not low <= usual <= high:
        raise InputError("wanted min, simulated and max in rising order", entry.where)
    with blame("ask", entry.where):
        variable = context.scope.assign(name, Quantity(name, unit.dimension, symbol))
    return {
        "unit": symbol,
        "variable": variable,
        "simulated": "" if unanswered else f"{usual / unit.factor:.12g} {symbol}".strip(),
        **numbers,
    }


def arm(context: Context, entry: Entry) -> list[Node]:
    context.build.armed = True
    return [Arm(source=str(entry.where), text=context.text(entry, "arm", "The next steps go past the cell's limits"))]


def move(context: Context, entry: Entry) -> list[Node]:
    station = context.text(entry, "move")
    if not re.fullmatch(NAME_PATTERN, station):
        raise InputError(f"move: found '{station}', wanted a station's name such as 'shaker'", entry.place("move"))
    return [Move(source=str(entry.where), station=station)]
