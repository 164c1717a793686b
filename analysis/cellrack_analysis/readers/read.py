"""Reads a cycler's export."""

from pathlib import Path

import numpy as np

from cellrack_analysis.gaps import mark_gaps
from cellrack_analysis.readers import clocks, timeline
from cellrack_analysis.readers.blocks import choose_block
from cellrack_analysis.readers.grid import read_grids
from cellrack_analysis.readers.headers import Column
from cellrack_analysis.readers.labels import read_labels
from cellrack_analysis.readers.options import ReadOptions
from cellrack_analysis.readers.sign import orient
from cellrack_analysis.readers.source import Source
from cellrack_analysis.readers.vocabulary import COUNTERS, ROLES
from cellrack_analysis.recording import Counter, Floats, Recording, carry_forward, resolution
from cellrack_analysis.segments import peak

__all__ = ["ReadOptions", "read_recording"]


def read_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Whatever had to be mended or inferred is in the result's `warnings`. What is in doubt raises InputError."""
    options = options or ReadOptions()
    source, axis = choose_block(str(path), read_grids(path, options), options)
    columns = {role: source.grid.layout.roles[role][0] for role in ("voltage", "current")}
    time = axis.values
    if (np.diff(time) < 0).any() and timeline.counts_steps(axis, read_labels(source).begins):
        axis = axis._replace(kind="step")
    if axis.kind != "step":
        keep = timeline.rows_in_order(source, axis, source.numbers(columns["voltage"]))
        source.rows, time = source.rows[keep], time[keep]
    voltage, current = (_measurement(source, role, column) for role, column in columns.items())
    time = time * clocks.seconds_per_unit(source, axis, time)
    begins, cycle, mode = read_labels(source)
    step_time: Floats | None
    if axis.kind == "step":
        known = np.zeros(len(time), dtype=bool) if begins is None else begins
        step_time, time = time, timeline.from_step_time(source, axis, time, known)
    else:
        step_time = clocks.read_step_time(source, axis, time)
        time = timeline.monotonic(source, axis, time, step_time)
    if len(time) < 2 or time[-1] <= 0:
        raise source.error(f"no time passes under '{axis.column.header}'; at least two samples are needed")
    if step_time is not None:
        # The step time may jitter, but it starts again with each step.
        again = np.append(False, step_time[1:] < 0.5 * carry_forward(step_time)[:-1])
        begins = again if begins is None else begins | again
    clocks.check_wall_clock(source, axis, time)
    _check_width(source)
    recording = Recording(
        source.grid.layout.vendor.name,
        time,
        voltage,
        current,
        temperature=_temperature(source, "temperature"),
        ambient=_temperature(source, "ambient"),
        step=None if begins is None else np.cumsum(begins),
        cycle=cycle,
        step_time=step_time,
        mode=mode,
        counters=_counters(source),
        columns=source.used,
        warnings=source.warnings,
    )
    orient(recording, options.sign)
    mark_gaps(recording)
    return recording


def _measurement(source: Source, role: str, column: Column) -> Floats:
    """Voltage or current in SI units, with a warning for values that no cell gives."""
    raw = source.numbers(column)
    values = raw * (source.stated_factor(role, column) or source.assumed_factor(role, column))
    size, name = np.abs(values), f"'{column.header}'"
    largest = peak(values)
    # A pulse of a single row is a usual current, but no voltage moves that way.
    around = 50 * largest if role == "current" else 2 * np.maximum(np.roll(size, 1), np.roll(size, -1)) + 0.5
    if (wild := size > around).any():
        source.warnings.append(f"{name} is far beyond its other values at {source.lines(wild)}, and is used as it is.")
    if not (0.02 < largest < 100 if role == "voltage" else largest < 3000):
        unit = "V" if role == "voltage" else "A"
        source.warnings.append(f"{name} reaches {largest:.4g} {unit}, unlikely for a cell; check --{role}-unit.")
    if role == "voltage" and np.median(values) < 0:
        source.warnings.append(f"{name} is mostly negative; the sense leads may be swapped.")
    if role == "current" and raw.any():
        digit, usual = resolution(raw), float(np.median(np.abs(raw[raw != 0])))
        if digit <= 1e-3 and max(usual, peak(raw) / 10) < 20 * digit:
            source.warnings.append(
                f"{name} is rounded to {digit:g} at values of about {usual:g}, so capacity and energy may be off by "
                f"{50 * digit / usual:.0f} %. Export it with more digits."
            )
    return values


def _temperature(source: Source, role: str) -> Floats | None:
    for column in source.grid.layout.roles[role]:
        values = source.numbers(column)
        # An input without a sensor is logged as zero throughout.
        if np.nan_to_num(values).any():
            source.used[role] = column.header
            scale = column.temperature_scale()
            values = values - 273.15 if scale == "k" else (values - 32) / 1.8 if scale == "f" else values
            return np.where((values > -200) & (values < 1500), values, np.nan)
    return None


def _counters(source: Source) -> list[Counter]:
    found = []
    for role, (unit, direction) in COUNTERS.items():
        kind = ROLES[role].kind
        assert kind is not None
        for column in source.grid.layout.roles[role]:
            factor = column.factor(kind) or (None if source.grid.layout.vendor.name == "table" else 3600)
            if factor and not np.isnan(values := source.numbers(column)).all():
                found.append(Counter(column.header, unit, direction, values * (factor / 3600)))
    return found


def _check_width(source: Source) -> None:
    """Cells beyond the header are the mark of a shifted column, or of decimal commas in a comma-separated file."""
    overhang = source.grid.overhang
    if overhang is not None and (rows := overhang[source.rows]).any():
        source.warnings.append(
            f"There are more cells than headers at {source.lines(rows)}. Check that the columns are not shifted."
        )
