"""A rough duration of a program, from a walk that follows only the charge in a nominal cell."""

from math import inf, isfinite

from cellrack_procedures.evaluate import build, terms, variables_in
from cellrack_procedures.language.conditions import threshold
from cellrack_procedures.language.drives import direction_of
from cellrack_procedures.program import Block, Branch, Chamber, Expr, Node, Profile, Span, Step
from cellrack_procedures.state import Frame, State
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import Mode
from cellrack_schemas.fields import ROOM_TEMPERATURE

_UNKNOWN_S = 3600.0
_UNKNOWN_PASSES = 20.0
_TAPER_S = 1200.0
_SECONDS_PER_KELVIN = 90.0
_LONGEST_S = 100 * 365 * 86400.0


def estimate(root: Block, cell: Cell) -> float:
    return min(_Walk(cell).seconds(root), _LONGEST_S)


def _guess(duration: Expr | None) -> float:
    """What only the run knows is taken as zero."""
    if duration is None:
        return inf
    frame = Frame(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0)
    seconds = build(duration)(State(values=dict.fromkeys(variables_in(duration), 0.0), frames=[frame]), frame)
    return seconds if seconds > 0 or isinstance(duration, float) else _UNKNOWN_S


def _bound(conditions: list[Expr], *signals: str) -> float:
    """The smallest constant that one of these signals is compared with."""
    plain = filter(None, (threshold(term) for expr in conditions for term in terms(expr)))
    return min((abs(number) for signal, _, number in plain if signal in signals), default=inf)


class _Walk:
    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._held = cell.rated_capacity / 2
        self._target = self._temperature = ROOM_TEMPERATURE

    def seconds(self, node: Node) -> float:
        if isinstance(node, Chamber):
            self._target = node.points[-1][1]
        if isinstance(node, Branch):
            return (self._all(node.otherwise) + self._all(node.then)) / 2
        if not isinstance(node, Span):
            return 0.0
        conditions = [end.when for end in (*node.until, *getattr(node, "end_when", ()))]
        if isinstance(node, Block) and node.only_while is not None:
            conditions.append(node.only_while)
        longest = min(_guess(node.duration), _bound(conditions, "time"))
        if isinstance(node, Block):
            return self._block(node, longest, _bound(conditions, "passes"))
        if isinstance(node, Profile):
            return min(sum(node.durations), longest)
        assert isinstance(node, Step)
        return self._step(node, longest, _bound(conditions, "charge", "charged", "discharged"))

    def _all(self, nodes: list[Node]) -> float:
        return min(sum(map(self.seconds, nodes)), _LONGEST_S)

    def _block(self, block: Block, longest: float, passes: float) -> float:
        before = self._held
        once = self._all(block.body)
        passes = min(passes, block.passes if isinstance(block.passes, float) else inf)
        if passes == longest == inf:
            passes = _UNKNOWN_PASSES
        # Later passes begin where the first one ended, and so have to move that much more charge.
        later = once + abs(self._held - before) / self._cell.it if block.cycles else once
        total = once + (passes - 1) * later if once and passes else 0.0
        return min(total, longest) + self._all(block.final)

    def _step(self, step: Step, longest: float, charge: float) -> float:
        cell = self._cell
        if step.stabilise:
            change, self._temperature = abs(self._target - self._temperature), self._target
            return step.stabilise.window + change * _SECONDS_PER_KELVIN
        if not (direction := direction_of(step)):
            return min(longest, _TAPER_S) if step.until or not isfinite(longest) else longest
        amperes = cell.it
        if isinstance(step.value, float):
            volts = (cell.voltage.min + cell.voltage.max) / 2 if step.mode is Mode.POWER else 1.0
            amperes = max(abs(step.value) / volts, 1e-12)
        room = max(cell.rated_capacity - self._held if direction > 0 else self._held, 0.0)
        moved = min(room, charge, amperes * longest)
        self._held += direction * moved
        clamped = moved == room and (step.floor is not None or step.ceiling is not None)
        if isfinite(longest) and not step.until:
            return longest
        return min(moved / amperes + clamped * _TAPER_S, longest)
