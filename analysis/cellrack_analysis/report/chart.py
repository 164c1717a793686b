"""Charts as data, and their drawing as SVG.

Titles and legends are set in the HTML, so that users' text never reaches matplotlib's fonts or its formula parser.
"""

import io
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Told apart by people with the common colour deficiencies.
PALETTE = ("#0b62a4", "#d55e00", "#00875f", "#b0559a", "#c99700", "#4aa8dc", "#5b4bb7", "#7a5230", "#8aa02a", "#444444")
GREY, RED, INK = "#7b8794", "#b42318", "#3e4c59"

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM, _BETWEEN = 7.2, 0.68, 0.12, 0.08, 0.46, 0.14  # inches
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.1},
    "dashed": {"linewidth": 1.0, "linestyle": (0, (4, 2.5))},
    "points": {"linestyle": "none", "marker": "o", "markersize": 4},
    "rings": {"linestyle": "none", "marker": "o", "markersize": 9, "markerfacecolor": "none"},
    "marked": {"linewidth": 1.1, "marker": "o", "markersize": 3},
}
# matplotlib shares its caches of fonts and glyphs between figures.
_DRAWING = threading.Lock()


class Series(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    name: str = ""
    """For the legend."""
    colour: str = PALETTE[0]
    style: Literal["line", "dashed", "points", "marked", "rings"] = "line"


class Level(NamedTuple):
    """A horizontal line, such as a limit."""

    y: float
    name: str = ""
    colour: str = RED
    style: str = "dashed"


class Panel(NamedTuple):
    label: str
    series: Sequence[Series]
    levels: Sequence[Level] = ()
    least_span: float = 0.0
    """Keeps noise on a steady value from filling the panel."""
    log: bool = False


@dataclass(frozen=True)
class Chart:
    """Panels above one another, on one x axis."""

    title: str
    x_label: str
    panels: Sequence[Panel]
    note: str = ""
    shaded: Sequence[tuple[float, float]] = ()
    whole_x: bool = False
    log_x: bool = False

    @property
    def legend(self) -> list[Series | Level]:
        drawn: list[Series | Level] = [item for panel in self.panels for item in (*panel.series, *panel.levels)]  # type: ignore[misc]
        return list({item.name: item for item in drawn if item.name}.values())


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def shade(number: int, total: int) -> str:
    """For series that follow one another: from blue through grey-violet to orange."""
    if total <= 6:
        return colour(number)
    share = number / (total - 1)
    return "#" + "".join(f"{round(a + (b - a) * share):02x}" for a, b in ((11, 230), (98, 110), (180, 0)))


def time_axis(seconds: float) -> tuple[float, str]:
    """The unit that suits a span, in seconds and by name."""
    units = (86400.0, "d", 5), (3600.0, "h", 3), (60.0, "min", 5)
    return next(((size, name) for size, name, least in units if seconds >= least * size), (1.0, "s"))


def draw(chart: Chart) -> bytes:
    with _DRAWING:
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure

        count = len(chart.panels)
        each = {1: 2.0, 2: 1.2}.get(count, 0.95)
        height = _TOP + _BOTTOM + count * each + (count - 1) * _BETWEEN
        figure = Figure((_WIDTH, height))
        first = None
        for number, panel in enumerate(chart.panels):
            bottom = _BOTTOM + (count - 1 - number) * (each + _BETWEEN)
            box = _LEFT / _WIDTH, bottom / height, 1 - (_LEFT + _RIGHT) / _WIDTH, each / height
            axes = figure.add_axes(box, sharex=first)
            first = first or axes
            _dress(axes, chart, panel, last=number == count - 1)
            _fill(axes, chart, panel)
        svg = io.BytesIO()
        canvas: Any = FigureCanvasSVG(figure)
        canvas.print_svg(svg, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        return svg.getvalue()


def _dress(axes: "Axes", chart: Chart, panel: Panel, last: bool) -> None:
    from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

    for axis, log, bins, whole in ((axes.xaxis, chart.log_x, 9, chart.whole_x), (axes.yaxis, panel.log, 5, False)):
        if log:
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
            axis.set_minor_locator(NullLocator())
        else:
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 3))
        axis.set_major_formatter(StrMethodFormatter("{x:.7g}"))
    axes.tick_params(labelsize=8, length=0, pad=4, labelcolor=INK, labelbottom=last)
    axes.grid(color="#e4e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    for name, spine in axes.spines.items():
        spine.set(visible=name in ("left", "bottom"), color="#9aa5b1", linewidth=0.7)
    # Fixed places spare matplotlib from measuring every label.
    axes.set_title("", y=1)
    axes.set_ylabel(panel.label, fontsize=8, color=INK, parse_math=False)
    axes.yaxis.set_label_coords(-0.075, 0.5)
    axes.xaxis.set_label_coords(0.5, -0.24 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi))
    if last:
        axes.set_xlabel(chart.x_label, fontsize=8, color=INK, parse_math=False)


def _fill(axes: "Axes", chart: Chart, panel: Panel) -> None:
    for series in panel.series:
        axes.plot(series.x, series.y, color=series.colour, **_STYLES[series.style])
    axes.margins(x=0.03 if chart.whole_x else 0.012, y=0.08)
    values = [np.asarray(series.y, float).ravel() for series in panel.series]
    known = np.concatenate([*(y[np.isfinite(y)] for y in values), [level.y for level in panel.levels]])
    if len(known) and not panel.log:
        low, high = known.min(), known.max()
        half = max((high - low) * 0.58, panel.least_span / 2, abs(high) * 1e-4, 1e-9)
        axes.set_ylim((low + high) / 2 - half, (low + high) / 2 + half)
    for level in panel.levels:
        axes.axhline(level.y, color=level.colour, **_STYLES[level.style])
    for start, end in chart.shaded:
        axes.axvspan(start, end, color="#f6dfa4", linewidth=0.8, zorder=0)
