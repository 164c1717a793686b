"""Rests, and steps at constant current, power or voltage."""

from typing import Any

from cellrack_procedures.evaluate import terms
from cellrack_procedures.language.conditions import duration, span, threshold
from cellrack_procedures.language.context import Context
from cellrack_procedures.language.grammar import LOG, Entry, listed, plain
from cellrack_procedures.language.values import MISSING, Quantity, show
from cellrack_procedures.program import LONGEST_LOG_INTERVAL, End, Expr, Logging, Node, Step
from cellrack_schemas import units
from cellrack_schemas.control import Mode
from cellrack_schemas.errors import InputError, suggest

OUTPUTS = ("contactor", "press")
SHORTEST_LOG_INTERVAL = 1e-4


def rest(context: Context, entry: Entry) -> list[Node]:
    if "rest" in entry and "for" in entry:
        raise InputError("give a rest's duration once, after 'rest' or after 'for'", entry.place("for"))
    lasts = duration(context, entry, "rest" if "rest" in entry else "for")
    label = f"Rest for {show(lasts)}" if lasts and lasts.constant is not None else "Rest"
    at_most = context.option(entry, "at_most", units.DURATION)
    if at_most and lasts and (lasts.constant or 0) > at_most:
        raise InputError(f"at_most: the rest itself lasts longer ({show(lasts)})", entry.place("at_most"))
    return [Step(mode=Mode.REST, at_most=at_most, **span(context, entry, label, lasts), **_extras(context, entry))]


def charge(context: Context, entry: Entry) -> list[Node]:
    return [_drive(context, entry, "charge", 1)]


def discharge(context: Context, entry: Entry) -> list[Node]:
    return [_drive(context, entry, "discharge", -1)]


def _drive(context: Context, entry: Entry, key: str, direction: int) -> Step:
    limits = context.limits
    largest = limits.max_charge if direction > 0 else limits.max_discharge
    with entry.at(key):
        value = context.quantity(entry[key], units.CURRENT, units.POWER)
        mode = Mode.POWER if value.dimension == units.POWER.dimension else Mode.CURRENT
        if value.dimension is None or (value.constant is not None and not value.constant > 0):
            raise ValueError(f"found {show(value)}, wanted a current or a power above zero")
        if value.constant is not None and mode is Mode.POWER:
            context.within(value.constant, units.POWER, 0, largest * limits.max_voltage)
        elif value.constant is not None:
            context.within(value.constant, units.CURRENT, 0, largest)
    if mode is Mode.CURRENT and "max_current" in entry:
        raise InputError("max_current: this step's current is already set", entry.place("max_current"))
    clamp = voltage(context, entry, "limit")
    label = f"{key.title()} at {_said(value, entry[key])}" + (f" to {_said(clamp, entry['limit'])}" if clamp else "")
    fields = span(context, entry, label, duration(context, entry), direction)
    with entry.at("until"):
        reachable(context, fields["until"])
    fields["ceiling" if direction > 0 else "floor"] = clamp.expr if clamp else None
    signed = _signed(value, direction)
    return Step(mode=mode, value=signed, max_current=_bound(context, entry), **fields, **_extras(context, entry))


def _signed(magnitude: Quantity, direction: int) -> Expr:
    if magnitude.constant is not None:
        return direction * magnitude.constant
    # A formula that turns out negative must stop the run, and not reverse the current.
    return ["if", [">=", magnitude.expr, 0.0], magnitude.expr if direction > 0 else ["neg", magnitude.expr], MISSING]


def direction_of(step: Step) -> int:
    """1 for a charge, -1 for a discharge, and 0 for a rest or a hold."""
    if step.mode in (Mode.REST, Mode.VOLTAGE):
        return 0
    match step.value:
        case float(value):
            return 1 if value > 0 else -1
        case ["if", [">=", magnitude, _], signed, _] if signed != magnitude:
            return -1
    return 1


def hold(context: Context, entry: Entry) -> list[Node]:
    if not (value := voltage(context, entry, "hold")):
        raise InputError("hold: wanted a voltage such as '4.2 V'", entry.place("hold"))
    fields = span(context, entry, f"Hold at {_said(value, entry['hold'])}", duration(context, entry))
    bound = _bound(context, entry)
    return [Step(mode=Mode.VOLTAGE, value=value.expr, max_current=bound, **fields, **_extras(context, entry))]


def carried_on(before: Node, node: Node) -> Node:
    """A hold at the voltage that ended a constant current is the second half of CC-CV, and keeps that bound."""
    if not (isinstance(before, Step) and isinstance(node, Step) and isinstance(before.value, float)):
        return node
    reached = [(plain[0], plain[2]) for end in before.until if (plain := threshold(end.when))]
    follows = before.mode is Mode.CURRENT and node.mode is Mode.VOLTAGE and ("voltage", node.value) in reached
    return node.model_copy(update={"max_current": abs(before.value)}) if follows and not node.max_current else node


def _said(value: Quantity, written: Any) -> str:
    return show(value) if value.constant is not None or not isinstance(written, str) else written


def voltage(context: Context, entry: Entry, key: str) -> Quantity | None:
    if key not in entry:
        return None
    with entry.at(key):
        value = context.quantity(entry[key], units.VOLTAGE)
        if value.missing:
            return None
        if value.constant is not None:
            context.within(value.constant, units.VOLTAGE, context.limits.min_voltage, context.limits.max_voltage)
    return value


def reachable(context: Context, until: list[End]) -> None:
    """Refuses an end voltage that lies past the cell's limit."""
    limits = context.limits
    for end in until:
        for signal, sign, number in filter(None, map(threshold, terms(end.when))):
            past = number < limits.min_voltage if "<" in sign else number > limits.max_voltage
            if signal == "voltage" and past:
                context.within(number, units.VOLTAGE, limits.min_voltage, limits.max_voltage)


def _bound(context: Context, entry: Entry) -> Expr | None:
    if "max_current" not in entry:
        return None
    with entry.at("max_current"):
        value = context.quantity(entry["max_current"], units.CURRENT)
        if value.constant is not None and not value.constant > 0:
            raise ValueError(f"found {show(value)}, wanted more than zero")
    return value.expr


def logging(context: Context, entry: Entry) -> Logging:
    if "log" not in entry:
        return Logging()
    written = entry["log"]
    rule = Entry({"every": written} if isinstance(written, str) else written, LOG, entry.place("log"))
    every = context.option(rule, "every", units.DURATION) or LONGEST_LOG_INTERVAL
    if every < SHORTEST_LOG_INTERVAL:
        raise InputError(f"every: wanted at least {SHORTEST_LOG_INTERVAL * 1000:g} ms", rule.place("every"))
    if every > LONGEST_LOG_INTERVAL:
        context.warn(rule.place("every"), f"a sample is logged at least every {LONGEST_LOG_INTERVAL:g} s")
    return Logging(
        every=min(every, LONGEST_LOG_INTERVAL),
        voltage=context.option(rule, "voltage", units.VOLTAGE) or Logging().voltage,
        current=context.option(rule, "current", units.CURRENT),
    )


def _extras(context: Context, entry: Entry) -> dict[str, Any]:
    with entry.at("outputs"):
        outputs = [plain(name).lower() for name in listed(entry.get("outputs"))]
        for name in outputs:
            if name not in OUTPUTS:
                raise ValueError(f"unknown output '{name}'; {suggest(name, OUTPUTS)}")
        if outputs and not context.abuse:
            raise ValueError("a contactor or a press can be used only inside a block with 'limits'")
    flags = {key: context.flag(entry, key) for key in ("buffered", "decides")}
    return {"log": logging(context, entry), "outputs": outputs, **flags}
