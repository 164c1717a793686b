"""The names that one procedure's formulas can use. Letter case is ignored."""

import re
from collections.abc import Iterator

from cellrack_procedures.evaluate import SIGNALS
from cellrack_procedures.language import datasheet
from cellrack_procedures.language.tokens import KEYWORDS
from cellrack_procedures.language.values import NONE, Quantity, Value, describe, truth
from cellrack_procedures.variables import FIGURES
from cellrack_schemas import units
from cellrack_schemas.cell import Cell
from cellrack_schemas.errors import suggest
from cellrack_schemas.fields import found

_WORDS: dict[str, Value] = {
    "yes": truth(True),
    "true": truth(True),
    "no": truth(False),
    "false": truth(False),
    "none": NONE,
}
_RATES = ("c", "it")
_OWNERS = ("cell", "measured")


class AlreadyReported(Exception):
    """A formula uses a name whose own step had a fault. A second message would only distract."""


def checked_name(text: object, dotted: bool = False) -> str:
    """A name that the author gives. `dotted` ones are only ever used before a dot, so they can be `c` too."""
    name = units.normalise(text).lower() if isinstance(text, str) else ""
    if not re.fullmatch(r"[^\W\d]\w{0,63}", name):
        raise ValueError(f"found {found(text)}, wanted a name of letters, digits and '_'")
    if name in (*KEYWORDS, *_OWNERS, *_WORDS) or (name in _RATES and not dotted):
        raise ValueError(f"the name '{text}' has a meaning of its own; choose another")
    return name


class Scope:
    def __init__(self, cell: Cell, prefix: str = "") -> None:
        self.cell = cell
        self.prefix = prefix
        """Keeps the variables of a called procedure apart from its caller's."""
        self.constants: dict[str, Value] = {}
        self.variables: dict[str, Quantity] = {}
        self.results: dict[str, Quantity] = {}
        """By quantity. Any other meaning of such a name comes first."""
        self.steps: dict[str, Scope | None] = {}
        """Named steps and blocks; for a call, with the names of the procedure that it ran."""
        self.broken: set[str] = set()
        self._cell = datasheet.figures(cell)

    def owns(self, name: str) -> bool:
        return name in self.constants or name in self.variables

    def assign(self, text: object, value: Quantity) -> str:
        """Make a variable known, and return the name that it has in the program."""
        if isinstance(text, str) and text.lower() in ("cell.mass", "cell.volume"):
            stated = self.look_up(text)
            if not (isinstance(stated, Quantity) and value.fits(stated.dimension)):
                raise ValueError(f"found {describe(value)}, wanted {describe(stated)}")
            return text.lower()
        name = checked_name(text)
        if name in self.constants:
            raise ValueError(f"'{text}' is a parameter or a constant, and cannot change")
        before = self.variables.get(name)
        if before and not value.fits(before.dimension):
            raise ValueError(f"'{text}' is {describe(before)}, and cannot become {describe(value)}")
        if not before or before.dimension is None:
            self.variables[name] = Quantity(self.prefix + name, value.dimension, value.unit)
        return self.prefix + name

    def name_step(self, text: object, inner: "Scope | None" = None) -> str:
        name = checked_name(text, dotted=True)
        self.steps[name] = inner
        return self.prefix + name

    def look_up(self, text: str) -> Value:
        name = text.lower()
        head, _, tail = name.partition(".")
        if head == "cell":
            value = self._cell.get(tail)
        elif head == "measured" or (name in SIGNALS and not self.owns(name)):
            signal = tail if head == "measured" else name
            value = Quantity(["signal", signal], SIGNALS[signal].kind.dimension) if signal in SIGNALS else None
        elif name in _RATES:
            value = Quantity(self.cell.it, units.CURRENT.dimension)
        else:
            value = _WORDS.get(name) or self._own(name)
        if value is not None:
            return value
        if head in self.broken:
            raise AlreadyReported
        if name in self.steps:
            raise ValueError(f"'{text}' is a step; name one of its figures, such as '{text}.capacity'")
        names = list(self._names())
        near = [known for known in names if known.startswith(f"{head}.")] if tail else []
        raise ValueError(f"unknown name '{text}'; {suggest(name, near or names)}")

    def _own(self, name: str) -> Value | None:
        head, _, tail = name.partition(".")
        if not tail:
            return next(
                (names[name] for names in (self.constants, self.variables, self.results) if name in names), None
            )
        if isinstance(record := self.constants.get(head), dict):
            return record.get(tail)
        if head not in self.steps:
            return None
        inner = self.steps[head]
        if inner and tail not in inner.constants and (value := inner._own(tail)) is not None:
            return value
        return Quantity(self.prefix + name, FIGURES[tail].dimension) if tail in FIGURES else None

    def _names(self) -> Iterator[str]:
        yield from (*SIGNALS, *self.constants, *self.variables, *self.results)
        yield from (f"cell.{name}" for name in self._cell)
        for name, record in self.constants.items():
            if isinstance(record, dict):
                yield from (f"{name}.{key}" for key in record)
        for name, inner in self.steps.items():
            yield from (f"{name}.{key}" for key in (*FIGURES, *((*inner.variables, *inner.results) if inner else ())))
