"""Compiled formulas as Python closures. Nothing is passed to `eval`."""

import math
import operator
from collections.abc import Callable, Iterator
from math import nan
from typing import Any, NamedTuple, TypeAlias

from cellrack_procedures.program import Expr
from cellrack_procedures.state import Frame, State
from cellrack_schemas import units

Formula: TypeAlias = Callable[[State, Frame], float]


class Signal(NamedTuple):
    kind: units.Kind
    read: Formula
    momentary: bool = False
    """A reading, which says nothing about the next step; the others are totals."""


def _hottest(state: State, frame: Frame) -> float:
    """A frame learns of the extremes inside it only as those frames end."""
    hottest = frame.max_temperature
    for inner in reversed(state.frames):
        if inner is frame:
            break
        hottest = max(hottest, inner.max_temperature)
    return hottest if hottest > -math.inf else nan


# Totals and extremes count from the beginning of the step or block that the formula stands on.
SIGNALS: dict[str, Signal] = {
    "voltage": Signal(units.VOLTAGE, lambda s, f: s.voltage, True),
    "current": Signal(units.CURRENT, lambda s, f: abs(s.current), True),
    "power": Signal(units.POWER, lambda s, f: abs(s.current * s.last.voltage), True),
    "temperature": Signal(units.TEMPERATURE, lambda s, f: s.last.temperature, True),
    "ambient": Signal(units.TEMPERATURE, lambda s, f: s.last.ambient, True),
    "force": Signal(units.FORCE, lambda s, f: s.last.force, True),
    "displacement": Signal(units.LENGTH, lambda s, f: s.last.displacement, True),
    # To the microsecond, so that a sum of intervals meets the time that it should.
    "time": Signal(units.DURATION, lambda s, f: round(s.active - f.active, 6)),
    "test_time": Signal(units.DURATION, lambda s, f: s.time),
    "charge": Signal(units.CHARGE, lambda s, f: abs(s.charge - f.charge)),
    "charged": Signal(units.CHARGE, lambda s, f: s.charge - f.charge),
    "discharged": Signal(units.CHARGE, lambda s, f: f.charge - s.charge),
    "energy": Signal(units.ENERGY, lambda s, f: abs(s.energy - f.energy)),
    "passes": Signal(units.NUMBER, lambda s, f: f.passes),
    "made_safe": Signal(units.NUMBER, lambda s, f: float(bool(s.made_safe))),
    "max_temperature": Signal(units.TEMPERATURE, _hottest),
}

COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": lambda a, b: math.isclose(a, b, rel_tol=1e-9),
    "!=": lambda a, b: a == a and b == b and not math.isclose(a, b, rel_tol=1e-9),
}


def true(value: float) -> bool:
    return value != 0 and value == value


def _strict(pick: Callable[[tuple[float, ...]], float]) -> Callable[..., float]:
    return lambda *values: nan if any(map(math.isnan, values)) else pick(values)


OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else nan,
    "neg": operator.neg,
    "abs": abs,
    "min": _strict(min),
    "max": _strict(max),
    "sqrt": lambda a: math.sqrt(a) if a >= 0 else nan,
    "floor": lambda a: float(math.floor(a + 1e-9)) if math.isfinite(a) else nan,
    "mod": lambda a, b: a % b if b else nan,
    "and": lambda *values: all(map(true, values)),
    "or": lambda *values: any(map(true, values)),
    "not": lambda a: not true(a),
    "if": lambda test, then, otherwise: then if true(test) else otherwise,
    "known": math.isfinite,
    **COMPARISONS,
}


def build(expr: Expr) -> Formula:
    if isinstance(expr, str):
        return lambda s, f: s.values.get(expr, nan)
    if not isinstance(expr, list):
        return lambda s, f: expr
    name, *operands = expr
    if name == "signal":
        return SIGNALS[operands[0]].read
    if name in ("change", "rate"):
        return _movement(operands[0], operands[1], per_second=name == "rate")
    apply, parts = OPERATORS[name], [build(operand) for operand in operands]
    if len(parts) == 2 and isinstance(constant := operands[1], float):
        first = parts[0]
        return lambda s, f: apply(first(s, f), constant)
    if len(parts) == 2:
        left, right = parts
        return lambda s, f: apply(left(s, f), right(s, f))
    return lambda s, f: apply(*[part(s, f) for part in parts])


def terms(expr: Expr) -> Iterator[Any]:
    """A formula and all that it is made of."""
    yield expr
    if isinstance(expr, list) and expr[0] not in ("signal", "change", "rate"):
        for operand in expr[1:]:
            yield from terms(operand)


def variables_in(expr: Expr) -> list[str]:
    return [term for term in terms(expr) if isinstance(term, str)]


def signals_in(expr: Expr) -> list[str]:
    return [term[1] for term in terms(expr) if isinstance(term, list) and term[0] in ("signal", "change", "rate")]


def windows_in(expr: Expr) -> list[tuple[str, float]]:
    return [(term[1], term[2]) for term in terms(expr) if isinstance(term, list) and term[0] in ("change", "rate")]


def remember(history: list[tuple[float, float]], time: float, value: float, window: float) -> None:
    """Keep about 60 readings over a window, and the last one before it."""
    if value == value and (not history or time - history[-1][0] >= window / 60):
        history.append((time, value))
    while len(history) > 1 and history[1][0] <= time - window:
        del history[0]


def window_key(signal: str, window: float) -> str:
    return f"{signal} {window:g}"


def _movement(signal: str, window: float, per_second: bool) -> Formula:
    read, key = SIGNALS[signal].read, window_key(signal, window)

    def movement(state: State, frame: Frame) -> float:
        history = frame.history.get(key)
        if not history or state.active - history[0][0] < window - 1e-6:
            return nan
        # The reading one window ago lies between the oldest two that were kept.
        now = state.active, read(state, frame)
        (t0, v0), (t1, v1) = history[0], history[1] if len(history) > 1 else now
        moved = now[1] - v0 - (v1 - v0) * (now[0] - window - t0) / (t1 - t0)
        return moved / window if per_second else moved

    return movement
