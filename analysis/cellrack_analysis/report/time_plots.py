"""Plots against test time: the whole run, the chamber, and one temperature cycle."""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis.conformity.cycling import cycles_in
from cellrack_analysis.report.chart import GREY, Chart, Level, Panel, Series, colour, time_axis
from cellrack_analysis.report.plot import Excerpt, Plot
from cellrack_analysis.report.thin import Trace
from cellrack_analysis.step_table import Floats
from cellrack_analysis.survey import Piece, Survey
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.record import EventKind

# Each with its label, its factor and the least span of its axis.
SIGNALS = {
    "voltage": ("Voltage / V", 1.0, 0.05),
    "current": ("Current / A", 1.0, 0.02),
    "temperature": ("Cell / °C", 1.0, 4.0),
    "force": ("Force / kN", 1e-3, 0.01),
    "displacement": ("Displacement / mm", 1e3, 0.1),
}
MOST_SHADED = 100
LARGEST_DIFFERENCE_SHOWN = 5.0


def panels_of(excerpt: Excerpt, unit_s: float, origin: float = 0.0, breaks: Floats | None = None) -> list[Panel]:
    panels = []
    for number, (signal, (label, factor, span)) in enumerate(SIGNALS.items()):
        if excerpt.has(signal):
            time, values = excerpt[signal]
            if breaks is not None:
                places = np.searchsorted(time, breaks)
                time, values = np.insert(time, places, breaks), np.insert(values, places, np.nan)
            series = Series((time - origin) / unit_s, values * factor, colour=colour(number))
            panels.append(Panel(label, [series], least_span=span))
            if signal == "temperature" and excerpt.has("ambient"):
                time, air = excerpt["ambient"]
                both = [Series((time - origin) / unit_s, air, "Air", GREY), series._replace(name="Cell")]
                panels[-1] = Panel("Temperature / °C", both, least_span=span)
    return panels


class Overview(Plot):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        # A crush is a mere spike here, and has plots of its own.
        self.excerpts = [Excerpt(("voltage", "current", "temperature") if run.abuse.any() else list(SIGNALS))]

    def charts(self) -> Iterator[Chart]:
        (whole,), steps = self.excerpts, self.run.steps
        if not len(time := whole["voltage"][0]):
            return
        size, name = time_axis(time[-1])
        events = self.run.events_of(EventKind.GAP)
        gaps = [(event.time - event.data["duration_s"], event.time) for event in events if event.time]
        paused = steps.mode.among("pause")
        idle = [*gaps, *zip(steps.start_s[paused], steps.end_s[paused], strict=True)][:MOST_SHADED]
        if panels := panels_of(whole, size, breaks=np.array([(start + end) / 2 for start, end in gaps])):
            note = "Charge current is positive." + " Pauses and gaps are shaded." * bool(idle)
            shaded = [(start / size, end / size) for start, end in idle]
            yield Chart("The whole run", f"Test time / {name}", panels, note, shaded)


class Chamber(Plot):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self.excerpts = [Excerpt(("ambient", "target"))]
        self._difference = Trace()

    def add(self, piece: Piece) -> None:
        super().add(piece)
        self._difference.add(piece["time"], piece["ambient"] - piece["target"])

    def charts(self) -> Iterator[Chart]:
        (whole,) = self.excerpts
        if not whole.has("ambient"):
            return
        (time, air), (target_time, target) = whole["ambient"], whole["target"]
        size, name = time_axis(time[-1])
        series = [Series(time / size, air, "Ambient"), Series(target_time / size, target, "Target", GREY, "dashed")]
        band = [Level(sign * TEMPERATURE_TOLERANCE, "±2 K") for sign in (-1, 1)]
        panels = [Panel("Ambient / °C", series, [Level(target[0] + edge.y, edge.name) for edge in band])]
        note = ""
        if np.ptp(target) > 0:
            time, difference = self._difference.points()
            clipped = np.clip(difference, -LARGEST_DIFFERENCE_SHOWN, LARGEST_DIFFERENCE_SHOWN)
            panels = [Panel("Ambient / °C", series), Panel("Difference / K", [Series(time / size, clipped)], band)]
            note = "The difference is cut off at 5 K." * bool(np.any(np.abs(difference) > LARGEST_DIFFERENCE_SHOWN))
        yield Chart("Chamber against its target", f"Test time / {name}", panels, note)


class FirstCycle(Plot):
    """How current and temperature go together, which thirty cycles on one axis do not show."""

    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        for cycle in cycles_in(run)[:1]:
            signals = ["voltage", "temperature", "ambient", *["current"] * bool(run.steps.driven[cycle.steps].any())]
            self.excerpts = [Excerpt(signals, *run.steps.step[cycle.steps[[0, -1]]].tolist())]

    def charts(self) -> Iterator[Chart]:
        for excerpt in self.excerpts:
            if len(time := excerpt["voltage"][0]) and (panels := panels_of(excerpt, 60.0, time[0])):
                yield Chart("The first temperature cycle", "Time / min", panels)
