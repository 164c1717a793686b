"""Points for steps, cycles, results and alarms."""

from collections.abc import Iterable, Iterator

from cellrack_orchestrator.forwarder.cursor import Progress
from cellrack_orchestrator.forwarder.lines import Value, line, series, stamp
from cellrack_orchestrator.forwarder.subjects import Subject
from cellrack_schemas.api import Alarm
from cellrack_schemas.record import Event, Result
from cellrack_schemas.samples import StepRecord

_DRIVEN = ("current", "power", "voltage")
_STEP_FIELDS = tuple(name for name in StepRecord._fields if name not in ("node", "row", "start_s"))


def step_lines(subject: Subject, progress: Progress, steps: Iterable[StepRecord]) -> Iterator[bytes]:
    """For the steps that follow `progress`, each at its start, and for the cycles that they complete."""
    keys = [series("steps", **subject.tags | stay) for stay in subject.stays]
    for step in steps:
        if progress.cycle and progress.cycle[0] != step.cycle:
            yield from cycle_lines(subject, progress)
            progress.cycle = []
        end = step.start_s + step.duration_s
        totals = progress.cycle = progress.cycle or [step.cycle, step.start_s, end, 0.0, 0.0, 0.0, 0.0]
        totals[2] = end
        if step.mode in _DRIVEN and abs(step.charge_ah) > 0:
            totals[3 + (step.charge_ah < 0)] += abs(step.charge_ah)
            totals[5 + (step.charge_ah < 0)] += abs(step.energy_wh)
        fields = {name: getattr(step, name) for name in _STEP_FIELDS}
        yield line(keys[subject.stay(end)], fields, stamp(subject.unix(step.start_s), progress.steps))
        progress.steps += 1


def cycle_lines(subject: Subject, progress: Progress) -> Iterator[bytes]:
    """For the open cycle, at its end. What comes before the first cycle is none."""
    if not progress.cycle or not progress.cycle[0]:
        return
    cycle, start, end, charge_ah, discharge_ah, charge_wh, discharge_wh = progress.cycle
    fields: dict[str, Value] = {
        "cycle": cycle,
        "duration_s": end - start,
        "charge_ah": charge_ah,
        "discharge_ah": discharge_ah,
        "charge_wh": charge_wh,
        "discharge_wh": discharge_wh,
        "coulomb_efficiency_percent": 100 * discharge_ah / charge_ah if charge_ah and discharge_ah else None,
        "energy_efficiency_percent": 100 * discharge_wh / charge_wh if charge_wh and discharge_wh else None,
    }
    key = series("cycles", **subject.tags | subject.stays[subject.stay(end)])
    yield line(key, fields, stamp(subject.unix(end), int(cycle)))


def result_lines(subject: Subject, number: int, event: Event) -> Iterator[bytes]:
    """The round is a field, so that one series shows a figure's course over a life test."""
    result = Result(**event.data)
    if result.valid:
        named = sorted(item for item in result.conditions.items() if item[0] != "round")
        conditions = " ".join(
            f"{key} {value if isinstance(value, str) else format(value, 'g')}" for key, value in named
        )
        key = series("results", **subject.tags, quantity=result.quantity, unit=result.unit, conditions=conditions)
        turn = result.conditions.get("round")
        fields: dict[str, Value] = {"value": result.value, "reported": result.reported}
        fields["round"] = None if isinstance(turn, str) else turn
        yield line(key, fields, stamp(event.unix, number))


def alarm_line(measurement: str, alarm: Alarm, unix: float) -> bytes:
    fields: dict[str, Value] = {"id": alarm.id, "text": alarm.text, "run": alarm.run}
    return line(series(measurement, source=alarm.source, alarm=alarm.name), fields, stamp(unix, alarm.id))
