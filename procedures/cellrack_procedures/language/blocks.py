"""Lists of steps, and the steps that hold others: branches, loops, groups and calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from cellrack_procedures import library
from cellrack_procedures.evaluate import signals_in, true
from cellrack_procedures.language import drives, gates, profiles, results, sentences
from cellrack_procedures.language.conditions import duration, ends, span
from cellrack_procedures.language.context import CONDITION, Context
from cellrack_procedures.language.grammar import LIMITS, PROCEDURE, STEPS, Entry, blame, listed, place, plain, spelled
from cellrack_procedures.language.parameters import Binding
from cellrack_procedures.language.scope import Scope, checked_name
from cellrack_procedures.language.values import show
from cellrack_procedures.program import Block, Branch, Let, Node, Shown, Step, walk
from cellrack_schemas import units
from cellrack_schemas.cell import Limits
from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.fields import found

MAX_DEPTH = 30
_LIMIT_KINDS = [kind for kind in (units.VOLTAGE, units.CURRENT, units.TEMPERATURE) for _ in range(2)]


class Compiled(NamedTuple):
    entry: Entry
    block: Block
    binding: Binding


def procedure(context: Context, caller: Context, file: str, document: Any, arguments: Any, where: Where) -> Compiled:
    """A procedure file as one block. `context` is its own, and the arguments are read in the caller's."""
    entry = Entry({"steps": document} if isinstance(document, list) else document, PROCEDURE, Where(file))
    context = replace(context, standard="clause" in entry)
    binding = Binding(context, caller, where)
    binding.bind(entry, arguments)
    body = _body(context, entry)
    for written in listed(entry.get("readings")):
        with context.collecting(), blame("readings", place(written, entry.where)):
            context.build.readings.append(context.fixed_text(written))
    block = Block(source=str(entry.where), label=context.text(entry, "title"), body=body, **_ending(context, entry))
    return Compiled(entry, block, binding)


def _body(context: Context, entry: Entry) -> list[Node]:
    if not entry["steps"]:
        raise InputError("steps: the list is empty", entry.place("steps"))
    return steps(context, entry, "steps")


def _ending(context: Context, entry: Entry) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    with context.collecting():
        fields["end_when"] = ends(context, entry, "end_when")
    return fields | {"final": steps(context, entry, "finally")}


def steps(context: Context, entry: Entry, key: str) -> list[Node]:
    if context.depth > MAX_DEPTH:
        raise InputError(f"blocks and calls are nested deeper than the limit of {MAX_DEPTH} levels", entry.where)
    context = replace(context, depth=context.depth + 1)
    nodes: list[Node] = []
    for written in listed(entry.get(key)):
        where = place(written, entry.place(key))
        context.spend(where, steps=1)
        with context.collecting():
            for node in _step(context, written, where):
                nodes.append(drives.carried_on(nodes[-1], node) if nodes else node)
    return nodes


def _step(context: Context, written: Any, where: Where) -> list[Node]:
    if isinstance(written, str):
        written = {"do": written}
    if not isinstance(written, dict):
        raise InputError(f"found {found(written)}, wanted a step", where)
    try:
        kind = _kind(written, where)
        if kind == "do":
            sentence = Entry(written, STEPS[kind], where)
            with blame("step", where):
                said = sentences.keys_of(plain(sentence["do"]))
            others = {key: value for key, value in written.items() if spelled(key) != "do"}
            if twice := said.keys() & map(spelled, others):
                raise InputError(f"the sentence already gives '{twice.pop()}'", where)
            kind, written = _kind(said, where), said | others
        return _COMPILERS[kind](context, Entry(written, STEPS[kind], where))
    except Exception:
        context.scope.broken.update(_names_in(written))
        raise


def _kind(written: dict[str, Any], where: Where) -> str:
    keys = [spelled(key) for key in written]
    kinds = [key for key in keys if key in STEPS]
    # `steps` and `note` are kinds of their own, and also keys of other kinds.
    kinds = [kind for kind in kinds if not any(kind in STEPS[other] for other in kinds if other != kind)]
    if len(kinds) > 1:
        raise InputError(f"found both '{kinds[0]}' and '{kinds[1]}' in one step; start each step with '- '", where)
    if kinds == ["steps"] and "while" in keys:
        return "repeat"
    if not kinds:
        first = keys[0] if keys else ""
        raise InputError(f"unknown step '{first}'; {suggest(first, STEPS)}", where)
    return kinds[0]


def _names_in(written: dict[str, Any]) -> Iterator[str]:
    for key, value in written.items():
        if spelled(key) in ("as", "result", "let", "define", "ask"):
            yield from (str(name).lower() for name in (value if isinstance(value, dict) else [value]))


def _branch(context: Context, entry: Entry) -> list[Node]:
    with entry.at("if"):
        when = context.quantity(entry["if"], CONDITION)
    if "then" not in entry:
        raise InputError("the key 'then' is missing", entry.where)
    if when.constant is not None:
        return steps(context, entry, "then" if true(when.constant) else "else")
    with _own_constants(context):
        then = steps(context, entry, "then")
    with _own_constants(context):
        otherwise = steps(context, entry, "else")
    return [Branch(source=str(entry.where), when=when.expr, then=then, otherwise=otherwise)]


@contextmanager
def _own_constants(context: Context) -> Iterator[None]:
    """What is defined inside is forgotten afterwards."""
    before = dict(context.scope.constants)
    try:
        yield
    finally:
        context.scope.constants = before


def _for_each(context: Context, entry: Entry) -> list[Node]:
    with entry.at("for_each"):
        if context.scope.owns(name := checked_name(entry["for_each"])):
            raise ValueError(f"the name '{name}' is already in use")
    with entry.at("in"):
        items = listed(context.value(entry["in"]))
        if not results.is_constant(items):
            raise ValueError("the list must be known before the run")
    nodes: list[Node] = []
    for item in items:
        with _own_constants(context):
            context.scope.constants[name] = item
            nodes += _body(context, entry)
    return nodes


def _repeat(context: Context, entry: Entry) -> list[Node]:
    fields: dict[str, Any] = {"passes": None}
    label = "Repeat"
    if "repeat" in entry and str(entry["repeat"]).lower() != "forever":
        with entry.at("repeat"):
            passes = context.quantity(entry["repeat"], units.NUMBER)
            if passes.constant is not None and not (passes.constant >= 0 and round(passes.constant, 9).is_integer()):
                raise ValueError(f"found {show(passes)}, wanted a whole number of passes")
        fields["passes"] = passes.expr
        label += "" if passes.constant is None else f" {passes.constant:.0f} times"
    if "while" in entry:
        with entry.at("while"):
            fields["only_while"] = context.quantity(entry["while"], CONDITION).stored
    block = _block(context, entry, label, fields)
    cycles = context.flag(entry, "cycles") if "cycles" in entry else _is_cycle(block)
    return [block.model_copy(update={"cycles": cycles})]


def _is_cycle(loop: Block) -> bool:
    """Whether a loop charges the cell, and holds no other loop that counts cycles."""
    inside = [node for child in loop.body for node in walk(child)]
    charges = any(isinstance(node, Step) and drives.direction_of(node) > 0 for node in inside)
    return charges and not any(isinstance(node, Block) and node.cycles for node in inside)


def _group(context: Context, entry: Entry) -> list[Node]:
    return [_block(context, entry, "", {})]


def _block(context: Context, entry: Entry, label: str, fields: dict[str, Any]) -> Block:
    lasts = duration(context, entry)
    if "limits" in entry:
        fields["limits"] = _limits(context, entry)
        context = replace(context, limits=fields["limits"], abuse=True)
    # The steps come first, because the conditions may use what they measure.
    body, ending = _body(context, entry), _ending(context, entry)
    _refuse_skipping(entry, ending["final"])
    fields |= span(context, entry, label, lasts)
    with entry.at("until"):
        drives.reachable(context, fields["until"])
    return Block(body=body, **fields, **ending)


def _refuse_skipping(entry: Entry, final: list[Node]) -> None:
    for key in ("for", "until"):
        if final and key in entry:
            raise InputError(f"{key}: this would skip the 'finally' steps; use 'end_when' or 'while'", entry.place(key))


def _limits(context: Context, entry: Entry) -> Limits:
    if not context.build.armed:
        raise InputError("limits: an 'arm' step must come before a block with wider limits", entry.place("limits"))
    given = Entry(entry["limits"], LIMITS, entry.where)
    changes = {}
    for key, kind in zip(Limits._fields, _LIMIT_KINDS, strict=True):
        if key in given:
            with given.at(key):
                changes[key] = context.constant(given[key], kind, positive=kind == units.CURRENT)
    limits = context.limits._replace(**changes)
    if limits.min_voltage >= limits.max_voltage or limits.min_temperature >= limits.max_temperature:
        raise InputError("limits: a lower limit must be below the upper one", entry.place("limits"))
    return limits


def _call(context: Context, entry: Entry) -> list[Node]:
    build, scope, where = context.build, context.scope, entry.place("call")
    with entry.at("call"):
        file = library.resolve(plain(entry["call"]), where)
    if file in context.callers:
        raise InputError(f"call: '{file}' calls itself", where)
    if file not in build.documents:
        build.documents[file] = library.read(build.files, file, where)
    build.calls += 1
    with entry.at("as"):
        # Calls with one name share their variables, so that either arm of a branch can set them.
        own = checked_name(entry["as"], dotted=True) if "as" in entry else str(build.calls)
    prefix, conditions = f"{scope.prefix}{own}/", results.conditions_of(context, entry)
    lets = []
    for key, item in conditions.items():
        # Inside the call, `passes` and `time` would be those of its own blocks.
        if isinstance(item, Shown) and signals_in(item.value):
            lets.append(Let(source=str(where), name=f"{prefix}@{key}", value=item.value))
            conditions[key] = item.model_copy(update={"value": lets[-1].name})
    inner = replace(
        context,
        scope=Scope(scope.cell, prefix),
        blamed=context.blamed if where.file in library.names() else where,
        callers=(*context.callers, file),
        conditions=conditions,
    )
    lasts = duration(context, entry)
    _, block, binding = procedure(inner, context, file, build.documents[file], entry.get("with"), where)
    _refuse_skipping(entry, block.final)
    if not context.standard:
        build.deviations += [f"{text} (in {file})" for text in binding.departures]
    fields = span(context, entry, block.label or file, lasts)
    if "as" in entry:
        scope.name_step(own, inner.scope)
    return [*lets, *binding.lets, block.model_copy(update=fields)]


_COMPILERS: dict[str, Callable[[Context, Entry], list[Node]]] = {
    "rest": drives.rest,
    "discharge": drives.discharge,
    "charge": drives.charge,
    "hold": drives.hold,
    "profile": profiles.profile,
    "chamber": gates.chamber,
    "stabilise": gates.stabilise,
    "prompt": gates.prompt,
    "arm": gates.arm,
    "move": gates.move,
    "let": results.let,
    "define": results.define,
    "require": results.require,
    "result": results.result,
    "note": results.note,
    "deviation": results.note,
    "if": _branch,
    "repeat": _repeat,
    "for_each": _for_each,
    "call": _call,
    "steps": _group,
}
