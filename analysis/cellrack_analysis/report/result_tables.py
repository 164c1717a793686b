"""A run's results as tables: a list if they are few, and otherwise a digest with the list further back."""

from collections.abc import Callable, Mapping, Sequence

from cellrack_analysis import wording
from cellrack_analysis.report.page import Block, Entry, Facts, Table, Text, evenly
from cellrack_analysis.report.rounds import by_round
from cellrack_schemas.record import Result, ResultInput

LONGEST_LIST_IN_FRONT = 8
MOST_COLUMNS = 6
_HEADER, _LAYOUT = ("Quantity", "Conditions", "Result", "Formula and inputs", "Steps"), "lnrlr"
_WHEN = "measured"
_NO_RESULTS = "There are no valid results."


def _stated(result: Result) -> str:
    return f"{wording.minus(result.reported)} {wording.unit(result.unit)}".strip()


def _input(item: ResultInput) -> str:
    value = wording.minus(item.reported) if item.reported else wording.figure(item.value)
    # No-break spaces keep an input on one line.
    return f"{item.name} = {value} {wording.unit(item.unit)}".strip().replace(" ", "\xa0")


def _row(result: Result) -> list[Entry]:
    first, last = result.steps or ("", "")
    inputs = ", ".join(map(_input, result.inputs))
    return [
        wording.words(result.quantity),
        wording.conditions(result.conditions),
        Text(_stated(result), "strong" if result.valid else "quiet"),
        Text(wording.formula(result.formula), below=". ".join(filter(None, (inputs, result.note)))),
        str(first) if first == last else f"{first}–{last}",
    ]


class _Digest:
    """The figures alone. Their notes become footnotes, since one can say that a figure is an estimate."""

    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self._notes: dict[str, str] = {}

    def _mark(self, results: Sequence[Result]) -> str:
        """For the note that all these results share, if any."""
        notes = {result.note for result in results}
        if len(notes) > 1 or not (note := notes.pop()):
            return ""
        return "\xa0" + self._notes.setdefault(note, f"[{len(self._notes) + 1}]")

    def add_grid(self, first: str, rows: Sequence[str], columns: Mapping[Text, Mapping[str, Result]]) -> None:
        # Densities go after the figures that they follow from, if the columns need a second table.
        names = list(columns)
        if len(names) > MOST_COLUMNS:
            names.sort(key=lambda name: name.text.endswith(("/kg)", "/l)")))
        for part in evenly(names, MOST_COLUMNS):
            marks = {name: self._mark(list(columns[name].values())) for name in part}
            header: list[Entry] = [first, *(name._replace(text=name.text + marks[name]) for name in part)]
            body = [[row, *(self._cell(columns[name].get(row), marks[name]) for name in part)] for row in rows]
            self.blocks.append(Table(header, body, "n" + "r" * len(part)))

    def _cell(self, result: Result | None, column_mark: str) -> Entry:
        if not result:
            return "–"
        return Text(wording.minus(result.reported) + ("" if column_mark else self._mark([result])), "strong")

    def add_singles(self, results: Sequence[Result]) -> None:
        items = [
            (
                wording.words(it.quantity),
                Text(_stated(it) + self._mark([it]), "strong", wording.conditions(it.conditions)),
            )
            for it in results
        ]
        self.blocks.append(Facts(items))

    def finish(self) -> list[Block]:
        notes = "  ".join(f"{mark}\xa0{note.rstrip('.')}." for note, mark in self._notes.items())
        return [*self.blocks, Text(f"{notes} The formulas and their inputs are given further on.".strip(), "quiet")]


def _by_conditions(results: Sequence[Result]) -> tuple[list[str], dict[Text, dict[str, Result]]] | None:
    """Rows and columns, if the results fill most of such a grid."""
    columns: dict[Text, dict[str, Result]] = {}
    for it in results:
        columns.setdefault(Text(wording.heading(it.quantity, it.unit)), {})[wording.conditions(it.conditions)] = it
    rows = list(dict.fromkeys(wording.conditions(it.conditions) for it in results))
    filled = sum(map(len, columns.values()))
    dense = filled == len(results) and filled > len(rows) * len(columns) / 2
    return (rows, columns) if dense and len(rows) > 1 and len(columns) > 1 else None


def _digest(results: Sequence[Result]) -> list[Block]:
    digest = _Digest()
    if courses := by_round(results):
        rounds = sorted({number for course in courses.values() for number in course})
        names = {number: wording.figure(number) if number else "initial" for number in rounds}
        columns = {
            Text(wording.heading(key.quantity, key.unit), below=key.conditions): {
                names[n]: it for n, it in course.items()
            }
            for key, course in courses.items()
        }
        digest.add_grid("Round", list(names.values()), columns)
        placed = {id(result) for course in courses.values() for result in course.values()}
        if others := [result for result in results if id(result) not in placed]:
            digest.add_singles(others)
    elif grid := _by_conditions(results):
        digest.add_grid("Conditions", *grid)
    return digest.finish() if digest.blocks else []


def _effect_digest(results: Sequence[Result]) -> list[Block]:
    """Before against after, then what has no such pair, then each axis."""
    grids: dict[str, dict[Text, dict[str, Result]]] = {_WHEN: {}, "axis": {}}
    singles = []
    for it in results:
        if key := next((key for key in grids if key in it.conditions), None):
            others = wording.conditions({name: value for name, value in it.conditions.items() if name != key})
            column = Text(wording.heading(it.quantity, it.unit), below=others)
            grids[key].setdefault(column, {})[wording.minus(str(it.conditions[key]))] = it
        else:
            singles.append(it)
    digest = _Digest()
    for key, columns in grids.items():
        if columns:
            digest.add_grid(key.capitalize(), list({row: 0 for column in columns.values() for row in column}), columns)
        if singles and key == _WHEN:
            digest.add_singles(singles)
    return digest.finish()


def effect_result_blocks(results: Sequence[Result]) -> tuple[list[Block], list[Block]]:
    """For a test whose rounds 0 and 1 are before and after it."""
    named = []
    for it in results:
        conditions = dict(it.conditions)
        if conditions.get("round") in (0, 1):
            conditions[_WHEN] = "after the test" if conditions.pop("round") else "before the test"
        named.append(it.model_copy(update={"conditions": conditions}))
    return result_blocks(named, _effect_digest, longest=0)


def result_blocks(
    results: Sequence[Result],
    summarise: Callable[[Sequence[Result]], list[Block]] = _digest,
    longest: int = LONGEST_LIST_IN_FRONT,
) -> tuple[list[Block], list[Block]]:
    """What goes at the front of the report, and the working if it goes further back."""
    valid = [result for result in results if result.valid]
    front: list[Block] = [Table(_HEADER, [_row(it) for it in valid], _LAYOUT) if valid else _NO_RESULTS]
    back: list[Block] = []
    if len(valid) > longest and (digest := summarise(valid)):
        front, back = digest, front
    if invalid := [_row(result) for result in results if not result.valid]:
        front.append(Table(_HEADER, invalid, _LAYOUT, "Invalid, because the measurement was interrupted"))
    return front, back
