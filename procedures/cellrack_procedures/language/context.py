"""Where the compiler stands, and the reading of values there."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from cellrack_procedures import library
from cellrack_procedures.evaluate import true, windows_in
from cellrack_procedures.language.formulas import Formula
from cellrack_procedures.language.grammar import Entry, blame, place, plain
from cellrack_procedures.language.scope import AlreadyReported, Scope
from cellrack_procedures.language.values import Quantity, Value, amount, describe, show, shown
from cellrack_procedures.program import Shown
from cellrack_schemas import units
from cellrack_schemas.cell import Limits
from cellrack_schemas.errors import InputError, Problem, Where
from cellrack_schemas.fields import fold, found
from cellrack_schemas.files import Files

MAX_STEPS = 20_000
MAX_ROWS = 1_000_000
MAX_FORMULAS = 100_000
MAX_PROBLEMS = 50
CONDITION = units.Kind("a condition", units.Dimension(), "d.capacity < 40 Ah")
_FIELD = re.compile(r"\{([^{}]+?)(?: in ([^{}\s]+))?\}")


class TooMuch(Exception):
    """Compiling stops at once. The cause is among the problems."""


@dataclass
class Build:
    """What all the procedures of one program share."""

    files: Files
    trial: bool = False
    """There is no real cell, and no campaign to give parameters."""
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)
    deviations: list[str] = field(default_factory=list)
    documents: dict[str, Any] = field(default_factory=dict)
    series: dict[tuple[str, bool], Any] = field(default_factory=dict)
    steps: int = 0
    rows: int = 0
    formulas: int = 0
    calls: int = 0
    armed: bool = False
    refused: bool = False
    """A `require` step has failed. What else goes wrong most likely follows from that."""


@dataclass(frozen=True)
class Context:
    build: Build
    scope: Scope
    limits: Limits
    blamed: Where | None = None
    """The user's line that led here. It answers for faults that show inside a built-in procedure."""
    callers: tuple[str, ...] = ()
    conditions: dict[str, Shown | str] = field(default_factory=dict)
    """For every result inside."""
    depth: int = 0
    standard: bool = False
    """In a procedure that follows a standard, which knows why it gives the parameters that it does."""
    abuse: bool = False
    """Inside a block with wider limits."""

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Notes a fault and goes on, so that one check finds them all."""
        try:
            yield
        except AlreadyReported:
            pass
        except InputError as error:
            for problem in () if self.build.refused else error.problems:
                self._note(problem)

    def refuse(self, message: str, where: Where) -> None:
        self.build.refused = True
        self._note(Problem(where, message))

    def _note(self, problem: Problem) -> None:
        where, message = problem
        if where and self.blamed and where.file in library.names():
            problem = Problem(self.blamed, f"{message} (in {where.file}, line {where.line})")
        if problem not in self.build.problems:
            self.build.problems.append(problem)
        if len(self.build.problems) >= MAX_PROBLEMS:
            raise TooMuch

    def spend(self, where: Where, steps: int = 0, rows: int = 0, formulas: int = 0) -> None:
        build = self.build
        build.steps, build.rows, build.formulas = build.steps + steps, build.rows + rows, build.formulas + formulas
        for spent, limit, what in (
            (build.steps, MAX_STEPS, "steps"),
            (build.rows, MAX_ROWS, "rows of tables"),
            (build.formulas, MAX_FORMULAS, "values; put long tables in a CSV file"),
        ):
            if spent > limit:
                self._note(Problem(where, f"with its calls and lists written out, this has over {limit:,} {what}"))
                raise TooMuch

    def warn(self, where: Where, message: str) -> None:
        self.build.warnings.append(str(Problem(where, message)))

    def chosen(self, written: Any) -> Any:
        """`{BEV: x, HEV: y}` stands for the one that applies to the cell."""
        if isinstance(written, dict) and {fold(key) for key in written} == {"bev", "hev"}:
            return next(item for key, item in written.items() if fold(key) == self.scope.cell.application.lower())
        return written

    def value(self, written: Any) -> Value:
        """A formula, a block of formulas, or a list of either."""
        written = self.chosen(written)
        if not isinstance(written, list | dict):
            return self._formula(written).value()
        items = [self.value(item) for item in (written.values() if isinstance(written, dict) else written)]
        if any(isinstance(item, list if isinstance(written, list) else list | dict) for item in items):
            raise ValueError("a list holds values or blocks of values, and nothing deeper")
        return items if isinstance(written, list) else dict(zip(map(fold, written), items, strict=True))

    def _formula(self, written: Any) -> Formula:
        if not isinstance(written, str):
            raise ValueError(f"found {found(written)}, wanted a value or a formula")
        self.spend(place(written, self.blamed or Where(self.callers[0] if self.callers else "")), formulas=1)
        return Formula(written, self.scope)

    def formula(self, written: Any) -> Formula:
        return self._formula(self.chosen(written))

    def quantity(self, written: Any, *kinds: units.Kind, watched: bool = False) -> Quantity:
        """A formula of one of these kinds. Only a `watched` one is judged on every measurement, and can use rates."""
        written = self.chosen(written)
        if kinds == (units.TEMPERATURE,) and (celsius := _celsius(written)) is not None:
            return Quantity(celsius, units.TEMPERATURE.dimension)
        value = self._formula(written).value()
        if not isinstance(value, Quantity) or (kinds and not any(value.fits(kind.dimension) for kind in kinds)):
            wanted = " or ".join(f"{kind.name} such as '{kind.example}'" for kind in kinds) or "a number"
            raise ValueError(f"found {found(written)}, which is {describe(value)}; wanted {wanted}")
        if not watched and windows_in(value.expr):
            raise ValueError("'change' and 'rate' can stand only in until, end_when and lengthen_while")
        return value

    def constant(self, written: Any, kind: units.Kind, positive: bool = False) -> float:
        value = self.quantity(written, kind)
        if value.constant is None or value.missing:
            raise ValueError(f"found {found(written)}, wanted {kind.name} that is known before the run")
        if positive and value.constant <= 0:
            raise ValueError(f"found {show(value)}, wanted more than zero")
        return value.constant

    def option(self, entry: Entry, key: str, kind: units.Kind) -> float | None:
        """A constant above zero, if the key is there."""
        with entry.at(key):
            return self.constant(entry[key], kind, positive=True) if key in entry else None

    def flag(self, entry: Entry, key: str) -> bool:
        with entry.at(key):
            return key in entry and true(self.constant(entry[key], units.NUMBER._replace(name="a yes or no")))

    def within(self, number: float, kind: units.Kind, low: float, high: float) -> None:
        """Refuses a set point beyond the cell's limits."""
        slack = 1e-9 * max(abs(low), abs(high))
        if not low - slack <= number <= high + slack:
            limit = amount(low if number < low else high, kind)
            raise ValueError(f"found {amount(number, kind)}, which is beyond the cell's limit of {limit}")

    def template(self, written: Any) -> tuple[str, list[Shown]]:
        """Text with `{formula}` or `{formula in unit}` in it, and the values that only the run can fill in."""
        later: dict[str, Shown] = {}

        def fill(match: re.Match[str]) -> str:
            value = self.value(match[1])
            if not isinstance(value, Quantity) or value.constant is not None:
                return show(value, match[2])
            later[match[0]] = shown(match[0][1:-1], self.quantity(match[1]), match[2])
            return match[0]

        return _FIELD.sub(fill, plain(self.chosen(written))), list(later.values())

    def text(self, entry: Entry, key: str, default: str = "") -> str:
        if key not in entry:
            return default
        with blame(key, place(entry[key], entry.where)):
            return self.fixed_text(entry[key])

    def fixed_text(self, written: Any) -> str:
        text, later = self.template(written)
        if later:
            raise ValueError(f"'{later[0].name}' must be known before the run to stand in this text")
        return text


def _celsius(written: Any) -> float | None:
    """Alone, a temperature may also be in °F or K, or be written `25 C`."""
    try:
        return units.parse(written, units.TEMPERATURE) if isinstance(written, str) else None
    except ValueError:
        return None
