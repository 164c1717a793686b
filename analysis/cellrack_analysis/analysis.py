"""Every figure of a recording, as the tables that `cellrack analyse` prints and writes."""

from dataclasses import dataclass
from typing import Any

from cellrack_analysis.cycles import find_cycles, number_cycles
from cellrack_analysis.doubts import doubts
from cellrack_analysis.pulses import find_lines, find_pulses
from cellrack_analysis.recording import Recording
from cellrack_analysis.steps import StepFigures, find_steps
from cellrack_schemas.cell import Cell
from cellrack_schemas.units import show_duration

Row = dict[str, Any]

# What people read for each key of the tables.
HEADINGS = {
    "step": "Step",
    "cycle": "Cycle",
    "kind": "Kind",
    "start_s": "Start / s",
    "duration_s": "Duration / s",
    "gap_s": "Gap / s",
    "capacity_ah": "Capacity / Ah",
    "energy_wh": "Energy / Wh",
    "average_voltage_v": "Average / V",
    "average_current_a": "Average / A",
    "start_voltage_v": "Start / V",
    "end_voltage_v": "End / V",
    "charge_ah": "Charge / Ah",
    "discharge_ah": "Discharge / Ah",
    "charge_wh": "Charge / Wh",
    "discharge_wh": "Discharge / Wh",
    "coulomb_efficiency_percent": "Coulomb eff. / %",
    "energy_efficiency_percent": "Energy eff. / %",
    "energy_wh_per_kg": "Wh/kg",
    "energy_wh_per_l": "Wh/l",
    "rest_voltage_v": "Rest / V",
    "voltage_v": "10 s / V",
    "current_a": "10 s / A",
    "power_w": "Power / W",
    "resistance_ohm": "Resistance / ohm",
    "constant_current": "Constant current",
    "power_w_per_kg": "W/kg",
    "power_w_per_l": "W/l",
    "steps": "Steps",
    "intercept_voltage_v": "At 0 A / V",
}
TITLES = {"steps": "Steps", "cycles": "Cycles", "pulses": "Pulses at 10 s", "lines": "Current-voltage lines"}


@dataclass(frozen=True)
class Analysis:
    recording: Recording
    cell: Cell | None
    steps: list[StepFigures]
    tables: dict[str, list[Row]]
    warnings: list[str]

    def document(self) -> dict[str, Any]:
        recording = self.recording
        head = {"format": recording.format, "warnings": self.warnings, "samples": len(recording.time)}
        return head | {"columns": recording.columns} | self.tables

    def summary(self) -> str:
        time = self.recording.time
        return f"format {self.recording.format}, {len(time):,} samples over {show_duration(float(time[-1]))}"


def analyse(recording: Recording, cell: Cell | None = None) -> Analysis:
    steps = number_cycles(find_steps(recording))
    cycles = find_cycles(steps)
    pulses, pulse_warnings = find_pulses(recording, steps)
    tables = {
        "steps": [{"step": number} | row for number, row in enumerate(_rows(steps), 1)],
        "cycles": _rows(cycles),
        "pulses": _rows(pulses),
        "lines": _rows(find_lines(steps, pulses)),
    }
    if cell:
        sizes = {"kg": cell.mass, "l": cell.size and 1000 * cell.size.volume}
        for table, source, name in (
            ("steps", "energy_wh", "energy_wh"),
            ("cycles", "discharge_wh", "energy_wh"),
            ("pulses", "power_w", "power_w"),
        ):
            for row in tables[table]:
                row |= {f"{name}_per_{unit}": row[source] / size for unit, size in sizes.items() if size}
    warnings = [*recording.warnings, *doubts(recording, steps, cycles, cell), *pulse_warnings]
    return Analysis(recording, cell, steps, tables, warnings)


def shown(rows: list[Row], hidden: tuple[str, ...] = ()) -> tuple[list[str], list[list[str]]]:
    """A table's headings and cells for people, without the columns that say nothing."""
    keys = [key for key in rows[0] if key not in hidden and (key != "gap_s" or any(row[key] for row in rows))]
    return [HEADINGS[key] for key in keys], [[_text(key, row[key]) for key in keys] for row in rows]


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key.endswith("_s"):
        return f"{value:.1f}"
    exponent = int(f"{value:.4e}".partition("e")[2])
    return "0" if abs(value) < 1e-10 else f"{value:.{4 if key.endswith('_v') else min(max(4 - exponent, 0), 10)}f}"


def _rows(figures: list[Any]) -> list[Row]:
    """Keys end in their unit, and those that only the code needs are left out."""
    if not figures:
        return []
    keys = [_with_unit(name) for name in figures[0]._fields]
    public = [(position, key) for position, key in enumerate(keys) if key in HEADINGS]
    return [{key: each[position] for position, key in public} for each in figures]


def _with_unit(name: str) -> str:
    if name.endswith("voltage"):
        return f"{name}_v"
    return f"{name}_a" if name in ("current", "average_current") else name
