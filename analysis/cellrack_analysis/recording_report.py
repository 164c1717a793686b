"""The folder that `cellrack analyse --out` writes: a report, the samples as BDF, and the tables."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from cellrack_analysis.analysis import TITLES, Analysis, shown
from cellrack_analysis.exports.sheets import write_table
from cellrack_analysis.exports.whole import whole_file
from cellrack_analysis.folder import SAMPLES_FILE
from cellrack_analysis.recording import Floats
from cellrack_analysis.report import chart
from cellrack_analysis.report.chart import Chart, Level, Panel, Series
from cellrack_analysis.report.page import Block, Bullets, Facts, Page, Section, Table, Text, render
from cellrack_analysis.report.thin import thin
from cellrack_analysis.steps import step_count
from cellrack_analysis.wording import count, figure, minus, words
from cellrack_schemas.errors import InputError
from cellrack_schemas.units import show_duration

_MOST_CURVES = 8
_MOST_ROWS = 400
# An A4 sheet has no room for these. The CSV files hold them.
_HIDDEN = {
    "steps": ("start_voltage_v", "energy_wh_per_kg", "energy_wh_per_l"),
    "cycles": ("start_s", "duration_s"),
    "pulses": ("start_s",),
}
_METHOD = (
    "Capacity is ∫ I dt and energy is ∫ U I dt, by trapezoids from each step's time zero. A gap adds nothing.",
    "Average voltage is energy / capacity. Efficiency is 100 × discharge / charge over a cycle.",
    "A cycle that gives back under 50 % or over 105 % of its charge did not end where it began, and has no efficiency.",
    "Pulse power is U × I at 10 s. Resistance is the change of voltage from the rest before, over that of current.",
    "The cycler's own counters serve only as a cross-check.",
)


def write_folder(analysis: Analysis, file: Path, out: Path) -> None:
    """`file` is the recording that was analysed."""
    names = ["report.html", "analysis.json", SAMPLES_FILE, *(f"{name}.csv" for name in TITLES)]
    if (out / "results.json").exists() or any(file.resolve() == (out / name).resolve() for name in names):
        raise InputError(f"--out: '{out}' holds a run or the recording itself, which would be overwritten")
    with whole_file(out / SAMPLES_FILE) as samples:
        _write_samples(analysis, samples)
    for name, rows in analysis.tables.items():
        if rows:
            cells = ([" ".join(map(str, it)) if isinstance(it, list) else it for it in row.values()] for row in rows)
            write_table(out / f"{name}.csv", "csv", name, list(rows[0]), cells)
        else:
            # One from an earlier analysis would pass for this one's.
            (out / f"{name}.csv").unlink(missing_ok=True)
    with whole_file(out / "analysis.json") as document:
        document.write(json.dumps(analysis.document(), indent=2, allow_nan=False).encode() + b"\n")
    with whole_file(out / "report.html") as report:
        report.write(render(_page(analysis, file, out / SAMPLES_FILE)).encode(errors="replace"))


def _write_samples(analysis: Analysis, file: BinaryIO) -> None:
    """With a step time that stands still in gaps, so that the export gives the same figures as its source."""
    recording, steps = analysis.recording, analysis.steps
    step = step_count(steps) - 1
    width = np.diff(recording.time, prepend=0)
    live = recording.time if recording.gaps is None else recording.time - np.cumsum(width * recording.gaps)
    zero = np.array([live[each.first] - each.lead_in_s for each in steps])
    columns = {
        "Test Time / s": recording.time.round(6),
        "Voltage / V": recording.voltage,
        "Current / A": recording.current,
        "Step Count / 1": step + 1,
        "Cycle Count / 1": np.maximum.accumulate([max(each.cycle or 0, 0) for each in steps])[step],
        "Step Time / s": np.abs(live - zero[step]).round(6),
        "Surface Temperature / degC": recording.temperature,
        "Ambient Temperature / degC": recording.ambient,
    }
    table = pa.table({name: pa.array(it, mask=np.isnan(it)) for name, it in columns.items() if it is not None})
    file.write(",".join(table.column_names).encode() + b"\n")
    csv.write_csv(table, file, csv.WriteOptions(include_header=False))


def _checksum(path: Path) -> Text | str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return Text(hashlib.file_digest(file, "sha256").hexdigest(), "code")


def _page(analysis: Analysis, file: Path, samples: Path) -> Page:
    recording, warnings = analysis.recording, analysis.warnings
    largest = max(analysis.tables["cycles"], key=lambda row: row["discharge_ah"], default=None)
    summary = [("Duration", Text(show_duration(float(recording.time[-1])), below=count(len(analysis.steps), "step")))]
    if largest and largest["discharge_ah"]:
        cycle = f"cycle {largest['cycle']}"
        summary.append(("Largest discharge", Text(f"{figure(largest['discharge_ah'])} Ah", below=cycle)))
        summary.append(("Its energy", Text(f"{figure(largest['discharge_wh'])} Wh", below=cycle)))
    summary.append(("Warnings", Text(str(len(warnings) or "None"), "warn" if warnings else "good")))
    origin = [
        ("Software", f"cellrack {version('cellrack')}"),
        *((f"{words(role)} column", header) for role, header in recording.columns.items()),
        ("Counters compared", ", ".join(counter.name for counter in recording.counters)),
    ]
    sums = [(f"SHA-256 of {path.name}", _checksum(path)) for path in (file, samples)]
    sections = [
        Section("Warnings", [Bullets(warnings)] if warnings else []),
        Section("Cell", _cell(analysis)),
        Section("Recording", [_overview(analysis), *_curves(analysis)]),
        Section(TITLES["cycles"], [*_table(analysis, "cycles"), *_fade(analysis)]),
        Section(TITLES["pulses"], [*_table(analysis, "pulses"), *_resistances(analysis)]),
        Section(TITLES["lines"], _table(analysis, "lines")),
        Section(TITLES["steps"], _table(analysis, "steps")),
        Section("Method and source", [Bullets(_METHOD), Facts(origin), Facts(sums, wide=True)]),
    ]
    notice = Text("Computed from a cycler's export. Conformity with a test standard is not assessed.", "quiet")
    return Page("Analysis of a recording", file.name, analysis.summary(), sections, summary, [notice], file.name)


def _cell(analysis: Analysis) -> list[Block]:
    if not (cell := analysis.cell):
        return []
    facts = [
        ("Type", cell.name),
        ("Manufacturer", cell.manufacturer or ""),
        ("Rated capacity", f"{figure(cell.rated_capacity / 3600)} Ah"),
        ("Voltage", f"{figure(cell.voltage.min)} to {figure(cell.voltage.max)} V"),
        ("Mass", f"{figure(cell.mass)} kg" if cell.mass else ""),
        ("Volume", f"{figure(1000 * cell.size.volume)} l" if cell.size else ""),
    ]
    return [Facts(facts)]


def _table(analysis: Analysis, name: str) -> list[Block]:
    if not (rows := analysis.tables[name]):
        return []
    left_out = max(len(rows) - _MOST_ROWS, 0)
    header, cells = shown(rows[: _MOST_ROWS // 2] + rows[_MOST_ROWS // 2 + left_out :], _HIDDEN.get(name, ()))
    layout = "".join("n" if heading in ("Kind", "Steps", "Constant current") else "r" for heading in header)
    header = [heading.replace("ohm", "Ω").replace("/ ", "/\u00a0") for heading in header]
    return [Table(header, [list(map(minus, row)) for row in cells], layout, left_out=left_out)]


def _overview(analysis: Analysis) -> Chart:
    recording, cell = analysis.recording, analysis.cell
    size, unit = chart.time_axis(float(recording.time[-1]))
    time = recording.time / size

    def line(values: Floats, colour: int, name: str = "") -> Series:
        return Series(*thin(time, values), name, chart.colour(colour))

    limits = [Level(volts, "Voltage limits") for volts in (cell.voltage.min, cell.voltage.max)] if cell else []
    panels = [
        Panel("Voltage / V", [line(recording.voltage, 0)], limits),
        Panel("Current / A", [line(recording.current, 1)]),
    ]
    sensors = ((recording.temperature, 2, "Cell"), (recording.ambient, 3, "Ambient"))
    if lines := [line(values, colour, name) for values, colour, name in sensors if values is not None]:
        panels.append(Panel("Temperature / °C", lines, least_span=4))
    gaps = [] if recording.gaps is None else np.flatnonzero(recording.gaps)[:100].tolist()
    shaded = [(float(time[row - 1]), float(time[row])) for row in gaps]
    return Chart("The whole recording", f"Time / {unit}", panels, "Gaps are shaded." if gaps else "", shaded)


def _curves(analysis: Analysis) -> list[Block]:
    recording = analysis.recording
    least = 0.3 * max(step.capacity_ah for step in analysis.steps)
    found = [(n, step) for n, step in enumerate(analysis.steps, 1) if step.kind == "discharge"]
    if not (found := [(number, step) for number, step in found if step.capacity_ah > least]):
        return []
    chosen = np.unique(np.linspace(0, len(found) - 1, _MOST_CURVES).round().astype(int))
    series = []
    for order, (number, step) in enumerate(found[each] for each in chosen):
        rows = slice(step.first, step.last + 1)
        width = np.diff(recording.time[rows], prepend=recording.time[step.first] - step.lead_in_s)
        if recording.gaps is not None:
            width[1:] *= ~recording.gaps[rows][1:]
        charge = np.cumsum(np.abs(recording.current[rows]) * width) / 3600
        name = f"Step {number}, {figure(-step.average_current, 3)} A"
        series.append(Series(*thin(charge, recording.voltage[rows]), name, chart.shade(order, len(chosen))))
    note = f"{len(chosen)} of {len(found)} discharges." if len(found) > len(chosen) else ""
    return [Chart("Discharge curves", "Discharged / Ah", [Panel("Voltage / V", series)], note)]


def _fade(analysis: Analysis) -> list[Block]:
    rows = [row for row in analysis.tables["cycles"] if row["discharge_ah"]]
    if len(rows) < 3:
        return []
    cycles, capacities = (np.array([row[key] for row in rows], dtype=float) for key in ("cycle", "discharge_ah"))
    series = Series(cycles, capacities, style="marked" if len(rows) < 100 else "line")
    panel = Panel("Discharge / Ah", [series], least_span=0.05 * float(capacities.max()))
    return [Chart("Discharge by cycle", "Cycle", [panel], whole_x=True)]


def _resistances(analysis: Analysis) -> list[Block]:
    series = []
    for colour, kind in enumerate(("discharge", "charge")):
        if rows := [row for row in analysis.tables["pulses"] if row["kind"] == kind][:2000]:
            voltages, milliohms = [row["rest_voltage_v"] for row in rows], [1e3 * row["resistance_ohm"] for row in rows]
            series.append(Series(voltages, milliohms, words(kind), chart.colour(colour), "points"))
    if len(analysis.tables["pulses"]) < 3:
        return []
    return [Chart("Resistance at 10 s", "Voltage before the pulse / V", [Panel("Resistance / mΩ", series)])]
