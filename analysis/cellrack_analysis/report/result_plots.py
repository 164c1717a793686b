"""Plots of what the results rest on. They are chosen by the results' units, conditions and steps."""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.cycle_table import cycles_of
from cellrack_analysis.report.chart import Chart, Level, Panel, Series, colour, shade
from cellrack_analysis.report.plot import Excerpt, Plot, spread_out
from cellrack_analysis.report.rounds import fading
from cellrack_analysis.survey import Survey
from cellrack_procedures.flow import TIME
from cellrack_schemas.record import Result

LONGEST_PULSE_S = 60.0
MOST_CURVES = 12
END_OF_LIFE = Level(80.0, "80 % of the initial value")
DIRECTIONS = {-1: "discharge", 1: "charge"}
# A result over more steps than this, such as a total time, is not about any one of them.
MOST_STEPS_MEASURED = 6


def _steps_of(run: Survey, result: Result) -> list[int]:
    """The places in the step table of the steps with current that a valid result rests on."""
    span = run.steps.between(*result.steps) if result.steps and result.valid else range(0)
    found: list[int] = (np.flatnonzero(run.steps.driven[span.start : span.stop]) + span.start).tolist()
    return found


def _direction(run: Survey, index: int) -> int:
    return 1 if run.steps.charge_ah[index] > 0 else -1


def _name(result: Result) -> str:
    apart_from_direction = {key: value for key, value in result.conditions.items() if key != "direction"}
    return wording.conditions(apart_from_direction)


def _measured(run: Survey) -> dict[int, str]:
    """The single steps at the ends of the results, each named after the narrowest result that it belongs to."""
    names: dict[int, str] = {}
    for result in sorted(run.results, key=lambda result: result.steps[1] - result.steps[0] if result.steps else 0):
        indices = _steps_of(run, result)
        for index in indices[:1] + indices[-1:]:
            if len(indices) <= MOST_STEPS_MEASURED and not run.steps.row[index]:
                names.setdefault(index, _name(result))
    return dict(sorted(names.items()))


def _shortened(names: dict[int, str]) -> tuple[dict[int, str], str]:
    """The names without the conditions that all of them share, and these as a sentence."""
    parts = {index: name.split(", ") for index, name in names.items()}
    shared = [part for part in next(iter(parts.values()), []) if all(part in others for others in parts.values())]
    if len(set(names.values())) < 2 or not shared:
        return names, ""
    short = {index: ", ".join(part for part in own if part not in shared) for index, own in parts.items()}
    return short, f"All at {', '.join(shared)}. "


def _distinct(run: Survey, names: dict[int, str]) -> dict[int, str]:
    taken = list(names.values())
    return {
        index: name if name and taken.count(name) == 1 else ", ".join(filter(None, (name, run.steps.name(index))))
        for index, name in names.items()
    }


def _selection(shown: int, total: int) -> str:
    return f"{shown} of {total:,} are shown, evenly spaced." * (total > shown)


class Curves(Plot):
    """Voltage against charge. Without results to go by, it shows the longest discharges."""

    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        steps = run.steps
        long = run.normal & steps.driven & (steps.row == 0) & (steps.duration_s > LONGEST_PULSE_S)
        names = {index: name for index, name in _measured(run).items() if long[index]}
        if not any(result.steps for result in run.results):
            discharged = np.where(long, -steps.charge_ah, 0)
            deep = np.flatnonzero(discharged > discharged.max(initial=0) / 2).tolist()
            names = {index: f"cycle {steps.cycle[index]}" if steps.cycle[index] else "" for index in deep}
        self._curves: dict[int, dict[str, list[Excerpt]]] = {}
        self._notes: dict[int, str] = {}
        for direction in DIRECTIONS:
            found = [index for index in names if _direction(run, index) == direction]
            chosen, shared = _shortened({index: names[index] for index in spread_out(found, MOST_CURVES)})
            self._notes[direction] = shared + _selection(len(chosen), len(found))
            named = _distinct(run, chosen).items()
            self._curves[direction] = {name: self._follow(index, direction) for index, name in named}

    def _follow(self, index: int, direction: int) -> list[Excerpt]:
        """A step, and the constant voltage that follows it if there is one."""
        steps = self.run.steps
        held = index + 1 < len(steps) and steps.mode[index + 1] == "voltage"
        numbers = steps.step[index : index + 1 + (held and _direction(self.run, index + 1) == direction)].tolist()
        parts = [Excerpt(("voltage", "charge_ah"), number, number, bins=200) for number in numbers]
        self.excerpts += parts
        return parts

    def charts(self) -> Iterator[Chart]:
        for direction, curves in self._curves.items():
            series = []
            for number, (name, parts) in enumerate(curves.items()):
                charge, voltage = np.empty(0), np.empty(0)
                for part in parts:
                    charge = np.append(charge, np.abs(part["charge_ah"][1]) + charge.max(initial=0))
                    voltage = np.append(voltage, part["voltage"][1])
                series.append(Series(charge, voltage, name, shade(number, len(curves))))
            if series:
                word = DIRECTIONS[direction].capitalize()
                title = f"{word} curve{'s' * (len(series) > 1)}"
                yield Chart(title, f"{word}d / Ah", [Panel("Voltage / V", series)], self._notes[direction])


class Pulses(Plot):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        steps = run.steps
        fitted = {index for result in _resistances(run) for index in _steps_of(run, result)}
        short = run.normal & (steps.duration_s <= LONGEST_PULSE_S) & (steps.duration_s > 0)
        names = {index: name for index, name in _measured(run).items() if short[index] and index not in fitted}
        names, shared = _shortened(names)
        shown = spread_out(list(dict.fromkeys(names.values())), MOST_CURVES)
        self._colours = {name: shade(number, len(shown)) for number, name in enumerate(shown)}
        self._names = dict(spread_out([item for item in names.items() if item[1] in shown], 2 * MOST_CURVES))
        self._note = shared + _selection(len(self._names), len(names))
        numbers = steps.step[list(self._names)].tolist()
        self.excerpts = [Excerpt(["voltage"], number, number, bins=100) for number in numbers]

    def charts(self) -> Iterator[Chart]:
        steps = self.run.steps
        series: dict[int, list[Series]] = {direction: [] for direction in DIRECTIONS}
        for (index, name), excerpt in zip(self._names.items(), self.excerpts, strict=True):
            time, voltage = excerpt["voltage"]
            # The voltage before the pulse shows the size of the jump.
            before = steps.end_voltage[index - 1] if index else np.nan
            x = np.concatenate(([-0.05 * steps.duration_s[index], 0], time - steps.start_s[index]))
            y = np.concatenate(([before, before], voltage))
            series[_direction(self.run, index)].append(Series(x, y, name, self._colours[name]))
        if panels := [Panel(f"On {DIRECTIONS[key]} / V", found) for key, found in series.items() if found]:
            yield Chart("Voltage during the pulses", "Time from the start of the pulse / s", panels, self._note)


def _resistances(run: Survey) -> list[Result]:
    """Those that come from a series of pulses."""
    return [result for result in run.results if result.unit == "ohm" and len(_steps_of(run, result)) > 1]


class CurrentVoltage(Plot):
    def charts(self) -> Iterator[Chart]:
        run, steps = self.run, self.run.steps
        results = _resistances(run)
        names = spread_out(list(dict.fromkeys(map(_name, results))), MOST_CURVES)
        series = []
        for result in results:
            pulses = [
                index
                for index in _steps_of(run, result)
                if steps.duration_s[index] <= LONGEST_PULSE_S
                and steps.end_reason[index] == TIME
                and result.conditions.get("direction") in (None, DIRECTIONS[_direction(run, index)])
            ]
            if len(pulses) > 1 and (name := _name(result)) in names:
                current, voltage = steps.end_current[pulses], steps.end_voltage[pulses]
                ends = np.array([min(current.min(), 0), max(current.max(), 0)])
                # A least-squares line passes through the mean of its points.
                line = voltage.mean() + abs(result.value) * (ends - current.mean())
                ink = shade(names.index(name), len(names))
                series += [Series(ends, line, name, ink), Series(current, voltage, "", ink, "points")]
        if series:
            limits = [Level(voltage, "Voltage limits") for voltage in (run.cell.voltage.min, run.cell.voltage.max)]
            note = "Each point is the end of a pulse, and each line has the reported resistance as its slope."
            panel = Panel("Voltage / V", series, limits)
            yield Chart("Current-voltage lines", "Current / A (discharge is negative)", [panel], note)


class Fade(Plot):
    def charts(self) -> Iterator[Chart]:
        if self.run.program.clause.startswith("IEC 62660-2"):
            # Its two rounds are before and after, and it sets no end of life.
            return
        rounds = list(fading(self.run.results).items())[:MOST_CURVES]
        if series := [Series(x, y, name, colour(number), "marked") for number, (name, (x, y)) in enumerate(rounds)]:
            yield Chart("Fade", "Round (0 is initial)", [Panel("Of initial / %", series, [END_OF_LIFE])], whole_x=True)
            return
        if self.run.program.clause:
            # The standard judges fade by its rounds alone.
            return
        # A last cycle that was cut short would look like a collapse.
        cycles = cycles_of(self.run.steps)[: None if self.run.info.state == "completed" else -1]
        cycles = [cycle for cycle in cycles if cycle.cycle and cycle.discharge_ah > 0]
        if len(cycles) > 2:
            x, y = zip(*((cycle.cycle, cycle.discharge_ah) for cycle in cycles), strict=True)
            line = Level(0.8 * y[0], "80 % of the first cycle")
            panel = Panel("Discharged / Ah", [Series(x, y, style="marked" if len(x) < 80 else "line")], [line])
            yield Chart("Discharge in each cycle", "Cycle", [panel], whole_x=True)
