"""The temperatures that a run goes through at a station, which decide with whom it can share a chamber."""

from itertools import groupby
from typing import NamedTuple

from cellrack_orchestrator.runs import ROOM, Programme
from cellrack_procedures.program import Chamber, Move, Program
from cellrack_schemas.rack import CYCLER_STATION


class Thermal(NamedTuple):
    programmes: tuple[Programme, ...]
    """In the order in which the program names them, from room temperature on."""
    lowest: float
    highest: float
    alone: bool
    """An abuse test shares its chamber with no other cell."""

    @property
    def plain(self) -> bool:
        """It stays at room temperature, so any cell may be in the chamber with it."""
        return len(self.programmes) == 1 and not self.alone

    def shares_with(self, other: "Thermal") -> bool:
        return not self.alone and (self is other or self == other)


def programme_of(node: Chamber) -> Programme:
    return Programme(tuple(node.points), node.ramp)


def thermal(program: Program, station: str) -> Thermal:
    known: dict[str, Thermal] = program.__dict__.setdefault("_thermal", {})
    if station not in known:
        here, named = CYCLER_STATION, [ROOM]
        for node in program.nodes.values():
            if isinstance(node, Move):
                here = node.station
            elif isinstance(node, Chamber) and here == station:
                named.append(programme_of(node))
        celsius = [point[1] for programme in named for point in programme.points]
        alone = any(needs.abuse for needs in program.needs.values())
        known[station] = Thermal(tuple(key for key, _ in groupby(named)), min(celsius), max(celsius), alone)
    return known[station]
