"""What a program asks of the channel at each station."""

from math import inf
from typing import Any

from cellrack_procedures.evaluate import signals_in, variables_in
from cellrack_procedures.language.drives import direction_of
from cellrack_procedures.language.values import MISSING
from cellrack_procedures.program import Block, Branch, Drive, Expr, Move, Needs, Node, Profile, Step, children
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Mode
from cellrack_schemas.rack import CYCLER_STATION

_INPUTS = ("force", "displacement")


def needs_of(root: Block, limits: Limits) -> dict[str, Needs]:
    survey = _Survey(limits)
    survey.visit(root, limits, {CYCLER_STATION})
    return {station: Needs(**fields) for station, fields in survey.stations.items()}


def largest(expr: Expr | None) -> float:
    """A bound on the magnitude of a set point."""
    match expr:
        case float(number):
            return abs(number)
        case ["neg" | "abs", inner]:
            return largest(inner)
        case ["min", *parts]:
            return min(map(largest, parts))
        case ["max", *parts] | ["if", _, *parts]:
            return max(0.0 if part == MISSING else largest(part) for part in parts)
    return inf


class _Survey:
    def __init__(self, normal: Limits) -> None:
        self._normal = normal
        self.stations: dict[str, dict[str, Any]] = {}

    def visit(self, node: Node, limits: Limits, stations: set[str]) -> set[str]:
        """Takes and returns the stations that the cell may be at."""
        if isinstance(node, Move):
            stations = {node.station}
        elif isinstance(node, Block) and node.limits:
            limits = node.limits
        for station in sorted(stations):
            start = {"min_voltage": self._normal.min_voltage, "max_voltage": self._normal.max_voltage}
            self._add(self.stations.setdefault(station, start), node, limits)
        first, second = children(node)
        after = self._visit_all(first, limits, stations)
        if isinstance(node, Branch):
            return after | self._visit_all(second, limits, stations)
        if isinstance(node, Block) and node.passes != 1 and not after <= stations:
            after |= self._visit_all(first, limits, after)
        return self._visit_all(second, limits, after)

    def _visit_all(self, nodes: list[Node], limits: Limits, stations: set[str]) -> set[str]:
        for node in nodes:
            stations = self.visit(node, limits, stations)
        return stations

    def _add(self, needs: dict[str, Any], node: Node, limits: Limits) -> None:
        if limits is not self._normal:
            needs["abuse"] = True
        formulas = [end.when for end in (*getattr(node, "until", ()), *getattr(node, "end_when", ()))]
        formulas += [getattr(getattr(node, "shown", node), "value", 0.0), getattr(node, "when", 0.0)]
        read = {name for expr in formulas for name in signals_in(expr)}
        read |= {name.rpartition(".")[2] for expr in formulas for name in variables_in(expr) if "." in name}
        _extend(needs, "inputs", [name for name in _INPUTS if name in read])
        if not isinstance(node, Step | Profile):
            return
        buffered = isinstance(node, Step) and node.buffered
        _lower(needs, "recording_s" if buffered else "period_s", node.log.every)
        lasts = min(node.durations) if isinstance(node, Profile) else node.duration
        if isinstance(lasts, float) and lasts > 0:
            _lower(needs, "shortest_step_s", lasts)
        _extend(needs, "outputs", getattr(node, "outputs", []))
        if node.mode is not Mode.REST:
            _add_drive(needs, node, limits)


def _add_drive(needs: dict[str, Any], node: Step | Profile, limits: Limits) -> None:
    _extend(needs, "modes", [node.mode])
    discharge, charge = _levels(node)
    power = max(discharge, charge) if node.mode is Mode.POWER else inf
    if node.mode is Mode.POWER:
        lowest = max(limits.min_voltage, 1e-3)
        discharge, charge = discharge / lowest, charge / lowest
    bound = largest(getattr(node, "max_current", None))
    discharge, charge = min(discharge, bound, limits.max_discharge), min(charge, bound, limits.max_charge)
    if discharge:
        _lower(needs, "min_voltage", _reach(node.floor, limits.min_voltage))
    if charge:
        needs["max_voltage"] = max(needs["max_voltage"], _reach(node.ceiling, limits.max_voltage))
    power = min(power, max(discharge, charge) * needs["max_voltage"])
    for key, value in (("max_discharge", discharge), ("max_charge", charge), ("max_power", power)):
        needs[key] = max(needs.get(key, 0.0), value)


def _reach(clamp: Expr | None, limit: float) -> float:
    return clamp if isinstance(clamp, float) else limit


def _levels(node: Drive) -> tuple[float, float]:
    """The largest discharge and charge, in the unit of the node's mode."""
    if isinstance(node, Profile):
        scale, peaks = largest(node.scale), (-min(node.values), max(node.values))
        return peaks[0] * scale if peaks[0] > 0 else 0.0, peaks[1] * scale if peaks[1] > 0 else 0.0
    assert isinstance(node, Step)
    direction = direction_of(node)
    level = largest(node.value) if direction else inf
    return 0.0 if direction > 0 else level, 0.0 if direction < 0 else level


def _lower(needs: dict[str, Any], key: str, value: float) -> None:
    needs[key] = min(needs.get(key, inf), value)


def _extend(needs: dict[str, Any], key: str, more: list[Any]) -> None:
    needs[key] = sorted({*needs.get(key, ()), *more})
