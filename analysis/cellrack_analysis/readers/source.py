"""Some rows of a grid, read by role, and the warnings that reading them gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cellrack_analysis.readers import values
from cellrack_analysis.readers.grid import Cells, Grid
from cellrack_analysis.readers.headers import REQUIRED, Column, factor
from cellrack_analysis.readers.options import ReadOptions
from cellrack_analysis.readers.vocabulary import ROLES
from cellrack_analysis.recording import Flags, Floats, Ints, some
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.tables import Notation

_SI = {"time": "s", "voltage": "V", "current": "A"}
_EXAMPLES = {"time": "ms, s, min, h or d", "voltage": "V or mV", "current": "A, mA or uA"}


@dataclass
class Source:
    name: str
    grid: Grid
    options: ReadOptions
    rows: Ints
    """The rows of the grid that are still in use, in their order."""
    warnings: list[str] = field(default_factory=list)
    used: dict[str, str] = field(default_factory=dict)
    _numbers: dict[int, Floats] = field(default_factory=dict)

    def column(self, role: str) -> Column | None:
        return next(iter(self.grid.layout.roles[role]), None)

    def cells(self, column: Column, only: Ints | None = None) -> Cells:
        return self.grid.cells[column.position].take(self.rows if only is None else self.rows[only])

    def shape(self, column: Column) -> str:
        return values.shape(self.cells(column, np.arange(0, len(self.rows), len(self.rows) // 200 + 1)))

    def numbers(self, column: Column) -> Floats:
        if column.position not in self._numbers:
            cells = self.grid.cells[column.position]
            own = Notation.of(values.sample(cells), "\t")
            try:
                self._numbers[column.position] = values.numbers(cells, own if own.decimal else self._notation)
            except values.AmbiguousError as error:
                raise InputError(str(error), Where(self.name, int(self.grid.lines[error.row]))) from None
        return self._numbers[column.position][self.rows]

    @cached_property
    def _notation(self) -> Notation:
        cells = (cell for column in self.grid.cells.values() for cell in values.sample(column))
        return Notation.of(cells, self.grid.separator)

    def required(self, role: str) -> Column:
        """The one column for time, voltage or current."""
        best, *others = self.grid.layout.roles[role]
        rivals = [other for other in others if role in self.grid.layout.guessed or other.name == best.name]
        names = some([f"'{column.header}'" for column in (best, *rivals)], 6)
        if rivals and role in self.grid.layout.guessed:
            raise self.error(f"{names} could each be the {role}; choose one with --{role} COLUMN")
        if rivals and not all(self._same(best, rival) for rival in rivals):
            self.warnings.append(f"{names} could each be the {role}. The first is used; --{role} chooses another.")
        return best

    def _same(self, one: Column, other: Column) -> bool:
        """Whether two columns are one quantity, perhaps in two units."""
        a, b = np.nan_to_num(self.numbers(one)), np.nan_to_num(self.numbers(other))
        if not (a.any() and b.any()):
            return bool(a.any()) or one.symbol != other.symbol
        return bool(np.allclose(a / np.abs(a).max(), b / np.abs(b).max(), atol=1e-3))

    def stated_factor(self, role: str, column: Column) -> float | None:
        """What brings a required column to SI units, by the flag or else by the header."""
        assert role in REQUIRED
        kind, flag = ROLES[role].kind, getattr(self.options, f"{role}_unit")
        assert kind is not None
        found = factor(column.symbol if flag is None else flag, kind)
        if flag is not None and not found:
            raise InputError(f"--{role}-unit: found '{flag}', wanted a unit such as {_EXAMPLES[role]}")
        self.used[role] = column.header if flag is None else f"{column.header}, in {flag}"
        return found

    def assumed_factor(self, role: str, column: Column) -> float:
        """For a column without a usable unit: SI where the make of cycler allows that, and otherwise a refusal."""
        vendor = self.grid.layout.vendor
        if column.symbol or not (vendor.implied_units or (vendor.name != "table" and role != "time")):
            fault = f"has the unit '{column.symbol}', which is not known" if column.symbol else "names no unit"
            raise self.error(f"the column '{column.header}' {fault}; give --{role}-unit ({_EXAMPLES[role]})")
        if not vendor.implied_units:
            self.warnings.append(f"'{column.header}' names no unit and is read in {_SI[role]}; see --{role}-unit.")
        self.used[role] = f"{column.header}, in {_SI[role]}"
        return 1.0

    def lines(self, where: Flags | Ints) -> str:
        """Words such as `lines 4, 9 and 12 more`."""
        lines = self.grid.lines[self.rows[where]]
        more = f" and {len(lines) - 3} more" if len(lines) > 3 else ""
        return ("line " if len(lines) == 1 else "lines ") + ", ".join(map(str, lines[:3])) + more

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(message, Where(self.name, 0 if row is None else int(self.grid.lines[self.rows[row]])))
