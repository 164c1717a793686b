"""From a step or a profile's row to the set point that carries it out."""

from math import inf, isfinite

from cellrack_procedures.prepared import Ready
from cellrack_procedures.program import Profile
from cellrack_procedures.state import Frame, Leg, State
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import REST, Mode, Setpoint

_ROUNDING = 1 + 1e-9


class Impossible(Exception):
    """The program asks for something that must not or cannot be done. The run fails with this text."""


def number(ready: Ready, name: str, state: State, frame: Frame, default: float) -> float:
    """One of a node's formulas, which must have a value."""
    if not (formula := ready.formulas.get(name)):
        return default
    if not isfinite(value := formula(state, frame)):
        raise Impossible(f"{ready.node.source}: the {name.replace('_', ' ')} has no value")
    return value


def next_leg(ready: Ready, state: State, limits: Limits, margin: float) -> Leg:
    """The leg for the innermost frame. `margin` is how far past a voltage limit the guard trips."""
    node, frame = ready.node, state.frames[-1]
    mode: Mode = node.mode
    if isinstance(node, Profile):
        value = node.values[frame.index] * number(ready, "scale", state, frame, 1.0)
        row, deadline = frame.index + 1, state.active + node.durations[frame.index]
    else:
        value, row, deadline = number(ready, "value", state, frame, 0.0), 0, inf
    if mode is Mode.REST or (value == 0 and mode is not Mode.VOLTAGE):
        return Leg(ready.number, row, node.label, "rest", REST, state.time, deadline)

    # Without a clamp the instrument's own limit is a backstop, halfway between the cell's limit and the guard.
    floor = number(ready, "floor", state, frame, -inf)
    ceiling = number(ready, "ceiling", state, frame, inf)
    bound = number(ready, "max_current", state, frame, inf)
    setpoint = Setpoint(
        mode,
        value,
        limits.min_voltage - margin / 2 if floor == -inf else floor,
        limits.max_voltage + margin / 2 if ceiling == inf else ceiling,
        min(bound, limits.max_discharge),
        min(bound, limits.max_charge),
    )
    if mode is Mode.CURRENT and not -limits.max_discharge * _ROUNDING <= value <= limits.max_charge * _ROUNDING:
        raise Impossible(f"{node.source}: a current of {abs(value):.4g} A is beyond the cell's limit")
    for voltage in (floor, ceiling, value if mode is Mode.VOLTAGE else inf):
        if isfinite(voltage) and not limits.min_voltage - 1e-9 <= voltage <= limits.max_voltage + 1e-9:
            raise Impossible(f"{node.source}: a voltage of {voltage:.4g} V is beyond the cell's limits")
    if bound <= 0:
        raise Impossible(f"{node.source}: the largest current must be above zero")
    drives = mode is not Mode.VOLTAGE
    low = limits.min_voltage if drives and value < 0 and floor == -inf else -inf
    high = limits.max_voltage if drives and value > 0 and ceiling == inf else inf
    return Leg(ready.number, row, node.label, mode.value, setpoint, state.time, deadline, low, high)


def held_voltage(setpoint: Setpoint, voltage: float, current: float) -> float:
    """The voltage as conditions see it.

    An instrument that holds a clamp can read a hair short of it for ever, so a reading within 0.1 % (the standard's
    tolerance) counts as the clamp once the current has given way.
    """
    mode, value, floor, ceiling, _, _ = setpoint
    if mode is Mode.CURRENT or mode is Mode.POWER:
        clamp = ceiling if value > 0 else floor
        driven = current if mode is Mode.CURRENT else current * voltage
        if abs(voltage - clamp) <= 0.001 * abs(clamp) and abs(driven) < 0.98 * abs(value):
            return clamp
    return voltage
