"""One test of a campaign, compared across its cells."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cellrack_analysis import wording
from cellrack_analysis.report.chart import GREY, RED, Chart, Level, Panel, Series, colour
from cellrack_analysis.report.page import Block, Entry, Table, Text, evenly
from cellrack_analysis.report.plot import spread_out
from cellrack_analysis.report.result_plots import END_OF_LIFE
from cellrack_analysis.report.rounds import fading
from cellrack_analysis.report.spread import Spread, spread_of
from cellrack_schemas.record import Result

COLUMNS_IN_A_TABLE = 6
MOST_TABLES = 12
MOST_CHARTS = 3
MOST_IN_A_LEGEND = 10
MOST_OUTLIERS_NAMED = 5
MOST_CELLS = 5000


class CellName(NamedTuple):
    number: int
    """Its place in the campaign, which the charts use."""
    serial: str


class Figure(NamedTuple):
    quantity: str
    unit: str
    conditions: str
    repeat: int
    """Counts from 1, for a figure that a run reports more than once under the same conditions."""

    @property
    def heading(self) -> str:
        return wording.heading(self.quantity, self.unit)

    @property
    def density(self) -> bool:
        """Across cells, a figure for each kilogram or litre repeats the picture of the figure itself."""
        return self.unit.endswith(("/kg", "/l"))

    @property
    def where(self) -> str:
        return ", ".join(filter(None, (self.conditions, f"no. {self.repeat}" * (self.repeat > 1))))


def _two_lines(conditions: str) -> Text:
    first, _, rest = conditions.partition(", ")
    return Text(first, below=rest)


class Comparison:
    def __init__(self, results: Mapping[CellName, list[Result]]) -> None:
        self._results = results
        self._figures: dict[Figure, dict[CellName, Result]] = {}
        for cell, found in results.items():
            seen: Counter[tuple[str, str, str]] = Counter()
            for result in found:
                key = result.quantity, result.unit, wording.conditions(result.conditions)
                # An invalid result keeps its place, so that later repeats still line up between cells.
                seen[key] += 1
                if result.valid:
                    self._figures.setdefault(Figure(*key, seen[key]), {})[cell] = result
        order = list(dict.fromkeys(key.quantity for key in self._figures))
        self._figures = dict(sorted(self._figures.items(), key=lambda item: order.index(item[0].quantity)))
        self._spreads = {key: spread_of([it.value for it in cells.values()]) for key, cells in self._figures.items()}
        self._outliers = {
            key: dict.fromkeys(cell for place, cell in enumerate(cells) if place in self._spreads[key].outliers)
            for key, cells in self._figures.items()
        }

    @property
    def outlying_cells(self) -> set[CellName]:
        return {cell for cells in self._outliers.values() for cell in cells}

    def blocks(self) -> list[Block]:
        if not self._figures:
            return ["There are no results."]
        header = "Quantity", "Conditions", "Cells", "Mean", "SD", "SD\xa0/\xa0%", "Lowest", "Highest", "Outliers"
        statistics = Table(header, [self._row(key, spread) for key, spread in self._spreads.items()], "lnrrrrrrn")
        return [statistics, *self._charts(), *self._by_cell()]

    def _row(self, key: Figure, spread: Spread) -> list[Entry]:
        names = [cell.serial for cell in self._outliers[key]]
        more = len(names) - MOST_OUTLIERS_NAMED
        share = 100 * spread.deviation / abs(spread.mean) if spread.deviation is not None and spread.mean else None
        notes = ". ".join(dict.fromkeys(it.note for it in self._figures[key].values() if it.note))
        decimals = wording.decimals(spread.mean)
        mean, deviation, lowest, highest = (
            "–" if value is None else wording.minus(f"{value:.{decimals}f}") for value in spread[:4]
        )
        return [
            Text(key.heading, below=notes),
            key.where,
            str(len(self._figures[key])),
            Text(mean, "strong"),
            deviation,
            "–" if share is None else f"{share:.2f}",
            lowest,
            highest,
            Text(", ".join(names[:MOST_OUTLIERS_NAMED]), "bad", f"and {more} more" * (more > 0)) if names else "",
        ]

    def _charts(self) -> Iterator[Chart]:
        if len(self._results) < 2:
            return
        if fade := list(self._fade())[:MOST_CHARTS]:
            yield from fade
            return
        plain = dict.fromkeys((key.quantity, key.unit) for key in self._figures if not key.density)
        for quantity, unit in list(plain)[:MOST_CHARTS]:
            keys = spread_out([key for key in self._figures if key[:2] == (quantity, unit)], MOST_IN_A_LEGEND)
            series, means, rings = [], [], []
            for number, key in enumerate(keys):
                cells, ink = self._figures[key], colour(number)
                # Side by side, so that equal values do not hide each other.
                shift = 0.4 * (number - (len(keys) - 1) / 2) / len(keys)
                x, y = [cell.number + shift for cell in cells], [it.value for it in cells.values()]
                series.append(Series(x, y, key.where, ink, "points"))
                means.append(Level(self._spreads[key].mean, colour=ink))
                rings += [(cell.number + shift, cells[cell].value) for cell in self._outliers[key]]
            if rings:
                series.append(Series([x for x, _ in rings], [y for _, y in rings], "Outlier", RED, "rings"))
            panel = Panel(wording.heading(quantity, unit), series, means, abs(means[0].y) / 50)
            title = f"{wording.words(quantity)} of each cell"
            yield Chart(title, "Cell no.", [panel], "Dashed lines are means.", whole_x=True)

    def _fade(self) -> Iterator[Chart]:
        curves = {cell: fading(results) for cell, results in self._results.items()}
        named = len(curves) <= MOST_IN_A_LEGEND
        for name in dict.fromkeys(name for found in curves.values() for name in found):
            series = [
                Series(*found[name], cell.serial, colour(number), "marked") if named else Series(*found[name], "", GREY)
                for number, (cell, found) in enumerate(curves.items())
                if name in found
            ]
            yield Chart(name, "Round (0 is initial)", [Panel("Of initial / %", series, [END_OF_LIFE])], whole_x=True)

    def _by_cell(self) -> Iterator[Block]:
        """A quantity under many conditions gets tables of its own, and the others share some."""
        groups: dict[str, list[Figure]] = {}
        plain = [key for key in self._figures if not key.density]
        counts = Counter(key.quantity for key in plain)
        for key in plain:
            groups.setdefault(key.heading if counts[key.quantity] > 2 else "", []).append(key)
        tables = [
            (title, place, columns)
            for title, keys in groups.items()
            for place, columns in enumerate(evenly(keys, COLUMNS_IN_A_TABLE))
        ]
        for title, place, columns in tables[:MOST_TABLES]:
            names = [_two_lines(key.where) if title else Text(key.heading, below=key.where) for key in columns]
            rows: list[list[Entry]] = [
                [str(cell.number), cell.serial, *(self._entry(key, cell) for key in columns)] for cell in self._results
            ]
            caption = "" if place else f"{title or 'Figures'}, as reported for each cell"
            yield Table(["No.", "Cell", *names], rows, "rn" + "r" * len(columns), caption, MOST_CELLS)
        if len(tables) > MOST_TABLES or len(plain) < len(self._figures):
            yield Text("The export of results holds the remaining figures of each cell.", "quiet")

    def _entry(self, key: Figure, cell: CellName) -> Entry:
        if not (result := self._figures[key].get(cell)):
            return "–"
        text = wording.minus(result.reported)
        return Text(f"{text} *", "bad") if cell in self._outliers[key] else text
