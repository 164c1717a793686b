"""A run's variables, each with the steps that it was measured in, and the results that are made of them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from math import nan

from cellrack_procedures.evaluate import build, variables_in
from cellrack_procedures.program import Expr, Report, Shown
from cellrack_procedures.state import Frame, Origin, State
from cellrack_schemas import units
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.cell import Cell
from cellrack_schemas.record import Result, ResultInput
from cellrack_schemas.rounding import three_figures

# What is left of a sum that should come to zero.
_DUST = 1e-9

# What `as: name` makes known about a step or block once it has ended.
FIGURES: dict[str, units.Kind] = {
    "duration": units.DURATION,  # without waits and pauses
    "elapsed": units.DURATION,  # with them
    "capacity": units.CHARGE,  # magnitude of the net charge
    "charged": units.CHARGE,
    "discharged": units.CHARGE,
    "energy": units.ENERGY,  # magnitude of the net energy
    "voltage": units.VOLTAGE,  # at the end, like the next four
    "current": units.CURRENT,  # magnitude
    "temperature": units.TEMPERATURE,
    "force": units.FORCE,
    "displacement": units.LENGTH,
    "start_voltage": units.VOLTAGE,
    "average_voltage": units.VOLTAGE,  # over time
    "min_voltage": units.VOLTAGE,
    "max_voltage": units.VOLTAGE,
    "max_temperature": units.TEMPERATURE,
    "passes": units.NUMBER,  # finished passes of a loop
    "cut_short": units.NUMBER,  # true unless it ran to the end of its time, rows or passes
}


def describe_cell(state: State, cell: Cell, specimen: Specimen) -> None:
    """Mass and volume, which clauses 5 and 6 state to three figures."""
    size = specimen.size or cell.size
    for name, value in (("cell.mass", specimen.mass or cell.mass), ("cell.volume", size.volume if size else None)):
        if value:
            assign(state, name, value)


def summarise(state: State, frame: Frame, name: str, cut_short: bool) -> None:
    duration, charge = round(state.active - frame.active, 6), state.charge - frame.charge
    measured = state.steps >= frame.first_step
    last = state.last
    figures = (
        duration,
        state.time - frame.began,
        abs(charge),
        charge,
        -charge,
        abs(state.energy - frame.energy),
        last.voltage,
        abs(last.current),
        last.temperature,
        last.force,
        last.displacement,
        frame.start_voltage,
        (state.volt_seconds - frame.volt_seconds) / duration if duration else last.voltage,
        frame.min_voltage if measured else nan,
        frame.max_voltage if measured else nan,
        frame.max_temperature if math.isfinite(frame.max_temperature) else nan,
        float(frame.passes),
        float(cut_short),
    )
    state.values.update(zip((f"{name}.{figure}" for figure in FIGURES), figures, strict=True))
    state.origins[name] = Origin(min(frame.first_step, state.steps), state.steps, frame.valid)


def assign(state: State, name: str, value: float, inputs: Iterable[str] = ()) -> None:
    origin = _origin(state, inputs)
    state.values[name] = float(value)
    state.rounded.pop(name, None)
    if name.startswith("cell.") and math.isfinite(value):
        state.rounded[name] = float(three_figures(value))
    if origin:
        state.origins[name] = origin
    else:
        state.origins.pop(name, None)


def _origin(state: State, variables: Iterable[str]) -> Origin | None:
    origins = [origin for name in variables if (origin := _origin_of(state, name))]
    if not origins:
        return None
    firsts, lasts, valid = zip(*origins, strict=True)
    return Origin(min(firsts), max(lasts), all(valid))


def _origin_of(state: State, variable: str) -> Origin | None:
    """The figures of one step share the origin that is kept under the step's name."""
    owner, _, figure = variable.rpartition(".")
    return state.origins.get(variable) or (state.origins.get(owner) if figure in FIGURES else None)


def _value(state: State, expr: Expr) -> float:
    return float(build(expr)(state, state.frames[-1]))


def fill(state: State, text: str, shown: Iterable[Shown]) -> str:
    for item in shown:
        text = text.replace(f"{{{item.name}}}", f"{_value(state, item.value) / item.factor:.5g} {item.unit}".strip())
    return text


def conditions_of(state: State, node: Report) -> dict[str, int | float | str]:
    conditions: dict[str, int | float | str] = {}
    for key, item in node.conditions.items():
        if isinstance(item, str):
            conditions[key] = item
        elif math.isfinite(value := float(f"{_value(state, item.value) / item.factor:.9g}")):
            conditions[key] = int(value) if value.is_integer() else value
    return conditions


def report(state: State, node: Report) -> Result | None:
    """The result that a node records, or None if its value is missing."""
    shown, inputs = node.shown, variables_in(node.shown.value)
    exact = _value(state, shown.value)
    from_rounded = _value(replace(state, values=state.values | state.rounded), shown.value) / shown.factor
    if abs(from_rounded) < _DUST:
        from_rounded = 0.0
    result = None
    if math.isfinite(exact) and math.isfinite(from_rounded):
        origin = _origin(state, inputs)
        result = Result(
            quantity=shown.name,
            value=exact / shown.factor,
            reported=str(round(exact / shown.factor)) if node.count else three_figures(from_rounded),
            unit=shown.unit,
            conditions=conditions_of(state, node),
            formula=node.formula,
            inputs=[_input(state, item) for item in node.inputs],
            steps=origin[:2] if origin else None,
            note=node.note,
            valid=not origin or origin.valid,
        )
    if node.name:
        assign(state, node.name, exact if result else nan, inputs)
        if result:
            state.rounded[node.name] = float(result.reported) * shown.factor
    return result


def _input(state: State, item: Shown) -> ResultInput:
    value = _value(state, item.value) / item.factor
    rounded = state.rounded.get(item.value) if isinstance(item.value, str) else None
    return ResultInput(
        name=item.name,
        value=value if math.isfinite(value) else None,
        reported=None if rounded is None else three_figures(rounded / item.factor),
        unit=item.unit,
    )
