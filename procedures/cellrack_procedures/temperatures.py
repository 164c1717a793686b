"""Chamber programmes, and clause 4.4's rule for when a cell has stabilised."""

from bisect import bisect_right
from collections.abc import Sequence

from cellrack_procedures.evaluate import remember
from cellrack_procedures.program import Chamber, Stabilisation
from cellrack_procedures.state import Frame, State

Points = Sequence[tuple[float, float]]

STABILISED = "stabilised"
STABILISED_BY_TIME = "stabilisation time"


def target_at(points: Points, time: float) -> float:
    after = bisect_right(points, time, key=lambda point: point[0])
    if after in (0, len(points)):
        return points[-1 if after else 0][1]
    (t0, c0), (t1, c1) = points[after - 1 : after + 1]
    return c0 + (c1 - c0) * (time - t0) / (t1 - t0)


def points_of(node: Chamber, previous: float) -> list[tuple[float, float]]:
    """The programme of a chamber node, for a run whose target was `previous`."""
    target = node.points[0][1]
    if node.ramp and target != previous:
        return [(0.0, previous), (abs(target - previous) / node.ramp, target)]
    return node.points


def stabilised(rule: Stabilisation, state: State, frame: Frame) -> str | None:
    """The reason to end a stabilisation at the last measurement, if there is one."""
    now, target = state.last, state.targets[-1][1]
    # Where nothing measures the air, the cell's own temperature stands in for it.
    air = now.ambient if now.ambient == now.ambient else now.temperature
    if not abs(air - target) <= rule.band:
        frame.history.pop("in band", None)
        frame.history.pop("cell", None)
        return None
    in_band_s = state.active - frame.history.setdefault("in band", [(state.active, air)])[0][0]
    history = frame.history.setdefault("cell", [])
    remember(history, state.active, now.temperature, rule.window)
    if in_band_s >= rule.window and abs(now.temperature - target) <= rule.band:
        seen = [now.temperature, *(celsius for _, celsius in history)]
        if max(seen) - min(seen) < rule.change:
            return STABILISED
    return STABILISED_BY_TIME if in_band_s >= rule.longest else None
