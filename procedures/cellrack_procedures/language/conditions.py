"""End conditions, and what every step or block that takes time has in common."""

from typing import Any

from cellrack_procedures.evaluate import COMPARISONS, SIGNALS, signals_in, true
from cellrack_procedures.language.context import Context
from cellrack_procedures.language.grammar import Entry, blame, listed, place
from cellrack_procedures.language.values import Quantity, Value, amount, describe, show, truth
from cellrack_procedures.program import End, Expr
from cellrack_schemas import units

# What a bare quantity means after `until`. For a voltage it depends on the direction of the current.
_BARE = {
    units.CURRENT.dimension: ("current", "<="),
    units.POWER.dimension: ("power", "<="),
    units.CHARGE.dimension: ("charge", ">="),
    units.ENERGY.dimension: ("energy", ">="),
    units.DURATION.dimension: ("time", ">="),
}


def threshold(expr: Expr) -> tuple[str, str, float] | None:
    """The signal, the sign and the number of a plain comparison with a constant."""
    match expr:
        case [str(sign), ["signal", str(signal)], float(number)] if sign in COMPARISONS:
            return signal, sign, number
    return None


def ends(context: Context, entry: Entry, key: str, direction: int = 0) -> list[End]:
    """One formula, a list of them, or a block of them by name. `direction` is the sign of a step's current."""
    found: list[End] = []
    for item in listed(entry.get(key)):
        for name, written in item.items() if isinstance(item, dict) else [(None, item)]:
            with blame(key, place(written, entry.place(key))):
                found += _ends(context, name, written, direction)
    return found


def _ends(context: Context, name: str | None, written: Any, direction: int) -> list[End]:
    formula = context.formula(written)
    parts = [(text, _condition(text, value, direction)) for text, value in formula.alternatives()]
    measured = {signal for _, part in parts for signal in signals_in(part.expr)}
    for used in map(str.lower, formula.names):
        if used in SIGNALS and context.scope.owns(used) and used not in measured:
            raise ValueError(f"'{used}' is a name of yours here; write 'measured.{used}' or choose another name")
    found = []
    for text, part in parts:
        if part.constant is not None and true(part.constant):
            raise ValueError(f"'{text}' always holds")
        if part.constant is None:
            found.append(End(name=str(name or _name(part.expr) or text), when=part.expr))
    return found


def _condition(text: str, value: Value, direction: int) -> Quantity:
    if isinstance(value, Quantity) and value.fits(units.NUMBER.dimension):
        return value
    if isinstance(value, Quantity) and value.dimension and not signals_in(value.expr):
        voltage = {units.VOLTAGE.dimension: ("voltage", ">=" if direction > 0 else "<=")} if direction else {}
        if bare := (_BARE | voltage).get(value.dimension):
            return truth(False if value.missing else [bare[1], ["signal", bare[0]], value.expr])
    raise ValueError(f"found '{text}', which is {describe(value)}; wanted a condition such as 'voltage <= 3 V'")


def _name(expr: Expr) -> str | None:
    if not (plain := threshold(expr)):
        return None
    signal, sign, number = plain
    return f"{signal} {sign} {amount(number, SIGNALS[signal].kind)}"


def duration(context: Context, entry: Entry, key: str = "for") -> Quantity | None:
    if key not in entry:
        return None
    with entry.at(key):
        value = context.quantity(entry[key], units.DURATION)
        if value.constant is not None and value.constant < 0:
            raise ValueError(f"found {show(value)}, wanted a duration of zero or more")
    return None if value.missing else value


def span(context: Context, entry: Entry, label: str, lasts: Quantity | None, direction: int = 0) -> dict[str, Any]:
    """The fields of a `Span`. A step's own name is not yet known to its conditions."""
    fields = {
        "source": str(entry.where),
        "label": context.text(entry, "label", label),
        "duration": lasts.expr if lasts else None,
        "until": ends(context, entry, "until", direction),
    }
    with entry.at("as"):
        return fields | {"name": context.scope.name_step(entry["as"]) if "as" in entry else None}
