"""Checks every sample against the cell's limits and its step's end conditions, independently of the agent.

The conditions that can be judged from a sample alone are used: a signal compared with a constant, alone or as one
side of an `or`. A channel has overrun when two samples of one step, more than `GRACE_S` apart, and all between them,
are past the same step's bounds. An agent that works ends the step at the first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellrack_analysis.source import Samples
from cellrack_procedures.program import Block, Drive, Expr, Node, Profile, Program, Span, Step, children
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Mode

GRACE_S = 2.0
TOLERANCE = 0.001

# The columns of a node's bounds. Conditions see the current's magnitude; limits see its sign.
_COLUMNS = ("voltage", "current", "temperature", "time", "charge", "energy", "signed current")
_UNITS = ("V", "A", "°C", "s", "A·s", "J", "A")
_OF_THE_STEP_ALONE = ("charge", "energy")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}

Table = NDArray[np.float64]


@dataclass(slots=True)
class Watch:
    """What is remembered of a run from one batch to the next."""

    bounds: Table
    """For each node, the lowest and the highest allowed value of each column."""
    settle_s: float
    step: int = 0
    step_began: float = 0.0
    past_step: int = 0
    past_since: float = 0.0


class Share(NamedTuple):
    watch: Watch
    offset: int
    size: int


def bounds_of(program: Program, armed: bool) -> Table:
    known: dict[bool, Table] = program.__dict__.setdefault("_bounds", {})
    if armed not in known:
        normal = program.cell.limits
        rows = [_limits(program, normal, resting=True, armed=armed)]
        rows[0][0, 0] = -inf  # between steps the cell may be taken out
        rows += _rows(program, program.root, normal, armed, [])
        known[armed] = np.stack(rows)
    return known[armed]


def _limits(program: Program, limits: Limits, resting: bool, armed: bool) -> Table:
    row = np.array([[-inf] * len(_COLUMNS), [inf] * len(_COLUMNS)])
    # What an abused cell does at rest is a result, and there is nothing left to switch off.
    if not (armed and resting):
        trips = program.cell.margins.widen(limits)
        row[:, 0], row[:, 2], row[:, 6] = trips[:2], trips[4:], (-trips.max_discharge, trips.max_charge)
    return row


def _rows(program: Program, node: Node, limits: Limits, armed: bool, outer: list[Expr]) -> Iterator[Table]:
    if isinstance(node, Block) and node.limits and armed:
        limits = node.limits
    own = [end.when for end in node.until] if isinstance(node, Span) else []
    if isinstance(node, Span) and isinstance(node.duration, float):
        own.append([">=", ["signal", "time"], node.duration])
    if isinstance(node, Profile) and node.lengthen_while is None:
        own.append([">=", ["signal", "time"], max(node.durations)])
    resting = not isinstance(node, Drive) or (isinstance(node, Step) and node.mode == Mode.REST and not node.outputs)
    row = _limits(program, limits, resting, armed)
    for expr in outer:
        _narrow(row, expr, totals=False)
    for expr in own:
        _narrow(row, expr, totals=isinstance(node, Step))
    yield row
    body, rest = children(node)
    terminating = [end.when for end in node.end_when] if isinstance(node, Block) else []
    for child in body:
        yield from _rows(program, child, limits, armed, [*outer, *own, *terminating])
    for child in rest:
        yield from _rows(program, child, limits, armed, [*outer, *own])


def _narrow(row: Table, expr: Expr, totals: bool) -> None:
    if not isinstance(expr, list):
        return
    if expr[0] == "or":
        for side in expr[1:]:
            _narrow(row, side, totals)
    elif expr[0] in _MIRRORED:
        operator, signal, value = expr if isinstance(expr[1], list) else (_MIRRORED[expr[0]], expr[2], expr[1])
        if not (isinstance(signal, list) and signal[0] == "signal" and isinstance(value, float | int)):
            return
        name, slack = signal[1], TOLERANCE * abs(value) + 1e-6
        if name in _COLUMNS and (totals or name not in _OF_THE_STEP_ALONE):
            column = _COLUMNS.index(name)
            if operator in (">", ">="):
                row[1, column] = min(row[1, column], value + slack)
            elif name != "time":
                row[0, column] = max(row[0, column], value - slack)


def check(samples: Samples, shares: Sequence[Share]) -> Iterator[tuple[int, str]]:
    """The index of each share that shows an overrun, and what it shows. The shares cover the samples in order."""
    time, step = samples["time"], samples["step"]
    began = _step_beginnings(time, step, shares)
    current = samples["current"]
    values = np.column_stack(
        (samples["voltage"], np.abs(current), samples["temperature"], time - began,
         np.abs(samples["charge_ah"]) * 3600, np.abs(samples["energy_wh"]) * 3600, current)
    )  # fmt: skip
    tables = {id(share.watch.bounds): share.watch.bounds for share in shares}
    owners = np.repeat([id(share.watch.bounds) for share in shares], [share.size for share in shares])
    bounds = np.empty((len(samples), 2, len(_COLUMNS)))
    for owner, table in tables.items():
        rows = owners == owner if len(tables) > 1 else slice(None)
        nodes = samples["node"][rows]
        bounds[rows] = table[np.where(nodes < len(table), nodes, 0)]
    beyond = (values < bounds[:, 0]) | (values > bounds[:, 1])
    past = np.logical_or.reduce(beyond, axis=1)
    flagged = np.logical_or.reduceat(past, [share.offset for share in shares]).tolist()
    for index, (watch, offset, size) in enumerate(shares):
        if not flagged[index]:
            watch.past_step = 0
            continue
        before = offset - 1
        for row in (offset + np.flatnonzero(past[offset : offset + size])).tolist():
            if row != before + 1 or step[row] != watch.past_step:
                watch.past_step, watch.past_since = int(step[row]), float(time[row])
            elif time[row] - watch.past_since > GRACE_S + watch.settle_s:
                column = int(beyond[row].argmax())
                yield index, _describe(column, values[row, column], bounds[row, :, column], int(step[row]))
                break
            before = row
        if not past[offset + size - 1]:
            watch.past_step = 0


def _step_beginnings(time: Table, step: NDArray[np.uint32], shares: Sequence[Share]) -> Table:
    """For each sample, the time of the first sample of its step."""
    offsets = np.array([share.offset for share in shares])
    new = np.ones(len(step), bool)
    new[1:] = step[1:] != step[:-1]
    new[offsets] = True
    firsts = np.maximum.accumulate(np.where(new, np.arange(len(step)), 0))
    starts = np.array(time)
    lasts = np.append(offsets[1:], len(step)) - 1
    rows = zip(shares, step[offsets].tolist(), step[lasts].tolist(), firsts[lasts].tolist(), strict=True)
    for (watch, offset, _), first_step, last_step, last_first in rows:
        if first_step == watch.step:
            starts[offset] = watch.step_began
        if last_step != watch.step:
            watch.step, watch.step_began = last_step, starts[last_first]
    began: Table = starts[firsts]
    return began


def _describe(column: int, value: float, bounds: Table, step: int) -> str:
    name, unit = _COLUMNS[column].removeprefix("signed "), _UNITS[column]
    bound = bounds[0] if value < bounds[0] else bounds[1]
    return f"the channel went on in step {step} with the {name} at {value:.5g} {unit}, past {bound:.5g} {unit}"
