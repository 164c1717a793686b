"""A table of one or more runs, as a file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cellrack_analysis.cycle_table import CycleRecord, cycles_of
from cellrack_analysis.exports import bdf
from cellrack_analysis.exports.sheets import Rows, Value, write_table
from cellrack_analysis.exports.whole import whole_file
from cellrack_analysis.results import all_results, is_simulated
from cellrack_analysis.source import RunSource
from cellrack_analysis.step_table import StepTable
from cellrack_analysis.survey import regrouped
from cellrack_schemas.errors import InputError, suggest
from cellrack_schemas.samples import StepRecord

FORMATS = {"samples": ("csv", "parquet"), **dict.fromkeys(("steps", "cycles", "results"), ("csv", "xlsx"))}
_RUN = ("run", "cell", "procedure", "simulated")
_RESULT = ("quantity", "value", "reported", "unit", "formula", "first_step", "last_step", "note")
_USUAL_CONDITIONS = ("temperature_c", "soc_percent", "direction", "round")


def write_export(sources: Sequence[RunSource], table: str, format: str, path: Path) -> None:
    if table not in FORMATS:
        raise InputError(f"unknown table '{table}'; {suggest(table, FORMATS)}")
    if format not in FORMATS[table]:
        raise InputError(f"{table} cannot be exported as '{format}'; use {' or '.join(FORMATS[table])}")
    if table == "samples":
        if len(sources) != 1:
            raise InputError(f"a file of samples holds one run, and {len(sources)} were given")
        _write_samples(sources[0], format, path)
        return
    header: Sequence[str]
    tables: Iterator[Rows]
    if table == "steps":
        header, tables = StepRecord._fields, (map(_step_row, source.steps()) for source in sources)
    elif table == "cycles":
        header, tables = CycleRecord._fields, (cycles_of(StepTable(source.steps())) for source in sources)
    else:
        header, tables = _results(sources)
    rows = (
        (*run, *row) for run, rows in zip(map(_run_columns, sources), tables, strict=True) for row in rows
    )  # fmt: skip
    write_table(path, format, table, (*_RUN, *header), rows)


def _run_columns(source: RunSource) -> tuple[Value, ...]:
    info = source.info
    return info.id, info.specimen.serial, info.procedure, is_simulated(info)


def _step_row(step: StepRecord) -> list[Value]:
    """Times to the microsecond, and the rest to the seven digits that a sample has."""
    times = round(step.start_s, 6), round(step.duration_s, 6)
    return [*step[:6], float(f"{step.setpoint:.7g}"), *times, *(float(f"{v:.7g}") for v in step[9:14]), step.end_reason]


def _results(sources: Sequence[RunSource]) -> tuple[list[str], Iterator[Rows]]:
    """Valid results only, with a column for each condition."""
    runs = [all_results(source) for source in sources]
    keys = dict.fromkeys((*_USUAL_CONDITIONS, *(key for run in runs for result in run for key in result.conditions)))
    header = [*_RESULT, *(f"condition_{key}" if key in _RUN + _RESULT else key for key in keys)]
    return header, (
        [
            (each.quantity, each.value, each.reported, each.unit, each.formula, *(each.steps or (None, None)),
             each.note, *map(each.conditions.get, keys))
            for each in run
        ]
        for run in runs
    )  # fmt: skip


def _write_samples(source: RunSource, format: str, path: Path) -> None:
    pieces, fields = regrouped(source.samples()), bdf.fields_of(source)
    with whole_file(path) as file:
        if format == "csv":
            bdf.write_csv(file, pieces, fields)
        else:
            texts = (str(value).lower() if isinstance(value, bool) else str(value) for value in _run_columns(source))
            bdf.write_parquet(file, pieces, fields, dict(zip(_RUN, texts, strict=True)))
