"""The steps beyond the cell's limits, which can be a sliver of the whole run."""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis.report.chart import Chart, Panel, Series, colour, time_axis
from cellrack_analysis.report.plot import Excerpt, Plot
from cellrack_analysis.report.time_plots import SIGNALS, panels_of
from cellrack_analysis.step_table import Whole
from cellrack_analysis.survey import Piece, Survey

ONSET_S = 2.0


def _switching(run: Survey, *outputs: str) -> Whole:
    """The places in the step table of the steps that turn on one of these outputs."""
    nodes = [number for number, node in run.program.nodes.items() if {*getattr(node, "outputs", ())} & {*outputs}]
    return np.flatnonzero(np.isin(run.steps.node, nodes))


class Abuse(Plot):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        steps, abuse = run.steps, np.flatnonzero(run.abuse)
        acting = np.union1d(abuse[steps.driven[abuse]], _switching(run, "contactor", "press"))
        self._acting = [(steps.start_s[acting[0]], steps.end_s[acting[-1]])] if len(acting) else []
        spans: dict[str, Whole] = {"The abuse and the observation": abuse}
        # What is done to the cell can in turn be a sliver of the time for which it is watched afterwards.
        if len(acting) and steps.duration_s[acting].sum() < steps.duration_s[abuse].sum() / 4:
            spans = {"The abuse itself": acting} | spans
        self._titles = [title for title, span in spans.items() if len(span)]
        flows = steps.driven[abuse].any() or len(_switching(run, "contactor"))
        signals = [signal for signal in (*SIGNALS, "ambient") if flows or signal != "current"]
        for title in self._titles:
            self.excerpts.append(Excerpt(signals, *steps.step[spans[title][[0, -1]]].tolist()))
            # The press is at rest during the observation.
            signals = [signal for signal in signals if signal not in ("force", "displacement")]

    def charts(self) -> Iterator[Chart]:
        for excerpt, title in zip(self.excerpts, self._titles, strict=True):
            if not len(time := excerpt["voltage"][0]):
                continue
            size, name = time_axis(time[-1] - time[0])
            whole = excerpt is self.excerpts[-1]
            shaded = [((start - time[0]) / size, (end - time[0]) / size) for start, end in self._acting if whole]
            if panels := panels_of(excerpt, size, time[0]):
                yield Chart(title, f"Time / {name}", panels, "The abuse itself is shaded." * bool(shaded), shaded)


class Onset(Plot):
    """Every reading of the first moments of a short circuit."""

    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        shorts = _switching(run, "contactor")
        self._step = int(run.steps.step[shorts[0]]) if len(shorts) else 0
        self._begins = float(run.steps.start_s[shorts[0]]) if len(shorts) else 0.0
        self._parts = [np.empty((3, 0))]

    def add(self, piece: Piece) -> None:
        if piece["step"][0] <= self._step <= piece["step"][-1]:
            early = (piece["step"] == self._step) & (piece["time"] <= self._begins + ONSET_S)
            self._parts.append(np.stack([piece[name][early] for name in ("time", "voltage", "current")]))

    def charts(self) -> Iterator[Chart]:
        time, *columns = np.concatenate(self._parts, axis=1)
        if len(time):
            panels = [
                Panel(label, [Series(time - self._begins, values, colour=colour(number))], least_span=span)
                for number, (values, (label, _, span)) in enumerate(zip(columns, SIGNALS.values(), strict=False))
            ]
            yield Chart(f"The first {ONSET_S:g} s of the short circuit", "Time / s", panels)


class Crush(Plot):
    """Force and voltage against the travel of the press."""

    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        numbers = run.steps.step[_switching(run, "press")[:1]].tolist()
        self.excerpts = [Excerpt(("displacement", "force", "voltage"), number, number) for number in numbers]

    def charts(self) -> Iterator[Chart]:
        for excerpt in self.excerpts:
            if not (excerpt.has("displacement") and excerpt.has("force")):
                continue
            panels = []
            for signal in ("force", "voltage"):
                (label, factor, span), (time, values) = SIGNALS[signal], excerpt[signal]
                travel = 1000 * np.interp(time, *excerpt["displacement"])
                series = Series(travel, values * factor, colour=colour(list(SIGNALS).index(signal)))
                panels.append(Panel(label, [series], least_span=span))
            yield Chart("The crush", SIGNALS["displacement"][0], panels)
