"""A program made ready to run: nodes numbered and formulas built, once for all the runs that share it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cellrack_procedures.evaluate import (
    COMPARISONS,
    SIGNALS,
    Formula,
    build,
    signals_in,
    terms,
    variables_in,
    windows_in,
)
from cellrack_procedures.program import Block, Branch, End, Let, Node, Profile, Program, Span, Step, children

_FORMULAS = ("duration", "floor", "ceiling", "value", "max_current", "scale", "lengthen_while", "passes", "only_while")


class Condition(NamedTuple):
    name: str
    holds: Formula
    terminates: bool
    """One of a block's `end_when`, on which the orchestrator decides."""
    momentary: bool
    """It reads the cell, so it is judged on measurements only and not between steps."""
    measured: bool
    """A measurement can change it."""


@dataclass(slots=True)
class Ready:
    number: int
    node: Any
    parts: tuple[list["Ready"], list["Ready"]] = field(default_factory=lambda: ([], []))
    formulas: dict[str, Formula] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    windows: list[tuple[str, float]] = field(default_factory=list)
    distances: list[Formula] = field(default_factory=list)
    """For each comparison with a signal, the difference of its sides: it changes at zero."""
    senses: bool = False
    """Whether it has anything to do on a measurement, other than to look at the time."""


def prepare(program: Program) -> dict[int, Ready]:
    if "_ready" not in program.__dict__:
        nodes: dict[int, Ready] = {}
        _prepare(program.root, nodes)
        program.__dict__["_ready"] = nodes
    ready: dict[int, Ready] = program.__dict__["_ready"]
    return ready


def _prepare(node: Node, nodes: dict[int, Ready]) -> Ready:
    ready = nodes[len(nodes) + 1] = Ready(len(nodes) + 1, node)
    ready.formulas = {name: build(expr) for name in _FORMULAS if (expr := getattr(node, name, None)) is not None}
    if isinstance(node, Branch):
        ready.formulas["when"] = build(node.when)
    elif isinstance(node, Let):
        ready.inputs = variables_in(node.value)
    elif isinstance(node, Span):
        ending = node.end_when if isinstance(node, Block) else []
        ready.conditions = [_condition(end, node, True) for end in ending]
        ready.conditions += [_condition(end, node, False) for end in node.until]
        watched = [end.when for end in (*ending, *node.until)]
        if isinstance(node, Profile) and node.lengthen_while is not None:
            ready.windows = windows_in(node.lengthen_while)
        ready.windows += [window for expr in watched for window in windows_in(expr)]
        ready.distances = [
            build(["-", *term[1:]])
            for expr in watched
            for term in terms(expr)
            if isinstance(term, list) and term[0] in COMPARISONS and set(signals_in(term)) - {"passes"}
        ]
        ready.senses = bool(ready.windows) or any(condition.measured for condition in ready.conditions)
    first, second = children(node)
    ready.parts = [_prepare(child, nodes) for child in first], [_prepare(child, nodes) for child in second]
    return ready


def _condition(end: End, node: Span, terminates: bool) -> Condition:
    signals = signals_in(end.when)
    # A step is judged on measurements only, even by a condition that none of them changes.
    measured = isinstance(node, Step) or bool(set(signals) - {"passes"})
    return Condition(end.name, build(end.when), terminates, any(SIGNALS[s].momentary for s in signals), measured)
