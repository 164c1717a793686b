"""Finds steps and loops that nothing can end."""

from collections.abc import Iterator
from math import inf

from cellrack_procedures.evaluate import signals_in, true, variables_in
from cellrack_procedures.language.conditions import threshold
from cellrack_procedures.language.drives import direction_of
from cellrack_procedures.program import Block, Expr, Node, Profile, Prompt, Span, Step, children, walk
from cellrack_schemas.control import Mode
from cellrack_schemas.errors import Problem, Where


def problems(node: Node, around: tuple[Block, ...] = ()) -> Iterator[Problem]:
    if isinstance(node, Step) and not node.stabilise and not _step_ends(node, around):
        reason = f"'{node.until[0].name}' cannot come true in it" if node.until else "give it 'for' or 'until'"
        yield _problem(node, f"the step '{node.label}' can never end; {reason}")
    elif isinstance(node, Block) and node.passes is None and not _loop_ends(node, around):
        stated = node.until or node.end_when or node.only_while is not None or node.duration is not None
        reason = "nothing in it changes what would end it" if stated else "give it a count, 'for', 'until' or 'while'"
        yield _problem(node, f"this loop can never end; {reason}")
    for part in children(node):
        for child in part:
            yield from problems(child, (*around, node) if isinstance(node, Block) else around)


def _problem(node: Node, message: str) -> Problem:
    file, _, line = node.source.rpartition(":")
    return Problem(Where(file, int(line)) if line.isdigit() else Where(node.source), message)


def _conditions(spans: tuple[Span, ...]) -> list[Expr]:
    return [end.when for span in spans for end in (*span.until, *getattr(span, "end_when", ()))]


def _step_ends(step: Step, around: tuple[Block, ...]) -> bool:
    spans = (*around, step)
    return any(span.duration is not None for span in spans) or any(_comes(when, step) for when in _conditions(spans))


def _comes(expr: Expr, step: Step) -> bool:
    """Whether a condition can become true while this step goes on."""
    if isinstance(expr, list) and expr[0] in ("or", "and"):
        changing = [_comes(part, step) for part in expr[1:] if signals_in(part)]
        if expr[0] == "or":
            return any(changing)
        # The other parts need not come true, as long as they can already be so.
        return any(changing) and not any(_impossible(part, step) for part in expr[1:])
    if not (plain := threshold(expr)):
        return bool(set(signals_in(expr)) - {"passes"})
    signal, sign, _ = plain
    if sign == "==" or _impossible(expr, step):
        return False
    rising, direction = ">" in sign, direction_of(step)
    resting, clamped = step.mode is Mode.REST and not step.outputs, step.floor is not None or step.ceiling is not None
    if signal == "voltage":
        return step.mode is Mode.REST or direction == (1 if rising else -1)
    if signal in ("current", "power"):
        steady = resting or (step.mode.value == signal and not clamped)
        return not steady and not (rising and signal == "current" and step.mode is not Mode.POWER)
    if signal in ("charge", "energy"):
        return rising and not resting
    if signal in ("charged", "discharged"):
        return not resting and direction != (-1 if rising == (signal == "charged") else 1)
    return signal != "passes" and (rising or signal not in ("time", "test_time"))


def _impossible(expr: Expr, step: Step) -> bool:
    if not (plain := threshold(expr)):
        return False
    signal, sign, number = plain
    if signal == "voltage":
        floor = step.floor if isinstance(step.floor, float) else -inf
        ceiling = step.ceiling if isinstance(step.ceiling, float) else inf
        at_clamp = number in (floor, ceiling) and "=" not in sign
        return at_clamp or (number < floor if "<" in sign else number > ceiling)
    # These are magnitudes, and a taper never quite gets to zero.
    return signal in ("current", "power") and "<" in sign and number <= 0


def _loop_ends(loop: Block, around: tuple[Block, ...]) -> bool:
    inside = [node for child in loop.body for node in walk(child)]
    takes_time = any(isinstance(node, Step | Profile) for node in inside)
    changed = {name for node in inside if (name := getattr(node, "name", None))}
    changed |= {question.variable for node in inside if isinstance(node, Prompt) for question in node.questions}

    def changes(expr: Expr, own: bool) -> bool:
        signals = set(signals_in(expr))
        return (
            (own and "passes" in signals)
            or (takes_time and bool(signals - {"passes"}))
            or any(name in changed or name.rpartition(".")[0] in changed for name in variables_in(expr))
        )

    if isinstance(loop.only_while, float) and not true(loop.only_while):
        return True
    own = [*_conditions((loop,)), *([] if loop.only_while is None else [loop.only_while])]
    return (
        (takes_time and any(span.duration is not None for span in (*around, loop)))
        or any(changes(expr, True) for expr in own)
        or any(changes(expr, False) for expr in _conditions(around))
    )
