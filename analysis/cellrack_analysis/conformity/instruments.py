"""Clauses 4.1 to 4.3: is each instrument, as its data sheet states it, good enough at the values that were used?"""

from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.conformity.line import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE, Check, Line, Verdict, verdict
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.rack import CurrentAccuracy, VoltageAccuracy
from cellrack_schemas.record import InstrumentInfo

OHMS_PER_VOLT = 1e6
CURRENT_CLASS = 0.005

Finding = tuple[bool, str] | None
"""Whether an instrument is good enough, and why; None if its rack file does not say."""


class Instruments(Check):
    def lines(self) -> Iterator[Line]:
        run, steps = self.run, self.run.steps
        if not run.normal.any():
            return
        voltages = np.abs(np.concatenate((steps.start_voltage[run.normal], steps.end_voltage[run.normal])))
        meters = self._used("cycler", "recorder")
        if len(voltages := voltages[voltages > 0]):
            lowest, highest = float(voltages.min()), float(voltages.max())
            found = _each(meters, lambda meter: _error(meter.accuracy.voltage, lowest, "V", VOLTAGE_TOLERANCE))
            yield Line("voltage_accuracy", "Voltage measured to 0.1 %", *found, "4.3")
            found = _each(meters, lambda meter: _resistance(meter, highest))
            yield Line("voltmeter_resistance", "Voltmeter of at least 1 MΩ/V", *found, "4.1")
        if smallest := self._smallest_current():
            found = _each(self._used("cycler"), lambda meter: _current(meter, smallest))
            yield Line("current_accuracy", "Current measured to 1 %, in class 0.5", *found, "4.1, 4.3")
        found = _each(self._used("thermocouple", "chamber"), _temperature)
        yield Line("temperature_accuracy", "Temperature measured to 2 K", *found, "4.3")
        times = [run.info.started, run.info.ended, *(event.unix for event in run.events[-1:] if not run.info.ended)]
        last_day = datetime.fromtimestamp(max(time or run.info.submitted for time in times), UTC).date()
        measuring = self._used("cycler", "recorder", "thermocouple", "chamber", "force", "displacement")
        found = _each(measuring, lambda instrument: _calibration(instrument, last_day))
        yield Line("calibration", "Instruments in calibration", *found)
        if any(result.unit.endswith(("/kg", "/l")) for result in run.results):
            evidence = "They were entered, not measured by the rack."
            yield Line("mass_and_size", "Mass and dimensions to 0.1 %", Verdict.NOT_VERIFIABLE, evidence, "4.3")

    def _used(self, *roles: str) -> list[InstrumentInfo]:
        """A channel can have a recorder or an input that this procedure never reads."""
        read = {"cycler", "thermocouple", "chamber"}
        for needs in self.run.program.needs.values():
            read.update(needs.inputs, ["recorder"] if needs.recording_s else [])
        used = {
            (placement.rack, instrument.name): instrument
            for placement in self.run.info.placements
            for role, instrument in placement.instruments.items()
            if role in roles and role in read
        }
        return list(used.values())

    def _smallest_current(self) -> float | None:
        """Of the currents that were set, and of the cutoff if a charge tapered to it."""
        run, steps = self.run, self.run.steps
        by_current, by_power = (steps.mode.among(mode) & run.normal for mode in ("current", "power"))
        currents = [np.abs(steps.setpoint[by_current]), np.abs(steps.setpoint[by_power]) / run.cell.voltage.max]
        cutoff = run.cell.charge.cutoff
        if np.any(run.normal & steps.driven & (np.abs(steps.end_current - cutoff) <= 0.1 * cutoff)):
            currents.append(np.array([cutoff]))
        used = np.concatenate(currents)
        return float(used[used > 0].min()) if np.any(used > 0) else None


def _each(instruments: list[InstrumentInfo], judge: Callable[[InstrumentInfo], Finding]) -> tuple[Verdict, str]:
    findings = [(instrument.name, judge(instrument)) for instrument in instruments]
    stated = [(name, *finding) for name, finding in findings if finding]
    unstated = [name for name, finding in findings if not finding]
    sentences = [f"{name}: {why}." for name, _, why in sorted(stated, key=lambda finding: finding[1])]
    if unstated:
        sentences.append(f"Not stated for {', '.join(unstated)}.")
    good = all(good for _, good, _ in stated)
    outcome = Verdict.NOT_VERIFIABLE if good and (unstated or not stated) else verdict(good)
    return outcome, " ".join(sentences) or "No instrument is on record."


def _error(accuracy: VoltageAccuracy | CurrentAccuracy | None, value: float, unit: str, tolerance: float) -> Finding:
    if not accuracy:
        return None
    error = accuracy.reading + accuracy.offset / value
    return (
        error <= tolerance + 1e-12,
        f"±{wording.percent(error)} at {wording.figure(value, 3)} {unit}, the lowest used",
    )


def _current(meter: InstrumentInfo, smallest: float) -> Finding:
    if (accuracy := meter.accuracy.current) and accuracy.reading > CURRENT_CLASS:
        return False, f"±{wording.percent(accuracy.reading)} of the reading is worse than class 0.5"
    return _error(accuracy, smallest, "A", CURRENT_TOLERANCE)


def _resistance(meter: InstrumentInfo, highest: float) -> Finding:
    if not (ohms := meter.accuracy.input_resistance):
        return None
    why = f"{wording.figure(ohms / highest / 1e6, 3)} MΩ/V at {wording.figure(highest, 3)} V"
    return ohms >= OHMS_PER_VOLT * highest, why


def _temperature(instrument: InstrumentInfo) -> Finding:
    kelvins = instrument.accuracy.temperature
    return None if kelvins is None else (kelvins <= TEMPERATURE_TOLERANCE, f"±{wording.figure(kelvins)} K")


def _calibration(instrument: InstrumentInfo, last_day: date) -> Finding:
    if not instrument.calibration:
        return None
    due = instrument.calibration.due
    return (True, f"due {due}") if due >= last_day else (False, f"due {due}, and the run went on until {last_day}")
