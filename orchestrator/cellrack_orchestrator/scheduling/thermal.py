"""The temperatures that a run goes through at a station, which decide with whom it can share a chamber."""

from itertools import groupby
from typing import NamedTuple

from cellrack_orchestrator.floor import Floor
from cellrack_orchestrator.runs import ROOM, Programme, Run
from cellrack_procedures.program import Chamber, Move, Program
from cellrack_schemas.rack import CYCLER_STATION

SLACK_S = 4 * 3600.0
SLACK_SHARE = 0.25


class Thermal(NamedTuple):
    programmes: tuple[Programme, ...]
    """In the order in which the program names them, from room temperature on."""
    lowest: float
    highest: float
    alone: bool
    """An abuse test shares its chamber with no other cell."""
    estimate_s: float
    moves: int = 0
    """A run that comes back from another station is further along its programmes than a new one."""

    @property
    def plain(self) -> bool:
        """It stays at room temperature, so any cell may be in the chamber with it."""
        return len(self.programmes) == 1 and not self.alone

    def shares_with(self, other: "Thermal") -> bool:
        if self.alone or other.alone or self.programmes != other.programmes:
            return False
        # A day's test would wait at 45 °C for weeks, beside a storage test that names the same temperatures.
        slack_s = max(SLACK_S, SLACK_SHARE * min(self.estimate_s, other.estimate_s))
        return self.plain or (self.moves == other.moves and abs(self.estimate_s - other.estimate_s) <= slack_s)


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
        programmes = tuple(key for key, _ in groupby(named))
        known[station] = Thermal(programmes, min(celsius), max(celsius), alone, program.estimate_s)
    return known[station]


def thermal_of(floor: Floor, run: Run) -> Thermal:
    heat = thermal(floor.programs[run.program], run.station)
    return heat._replace(moves=run.moves) if run.moves else heat
