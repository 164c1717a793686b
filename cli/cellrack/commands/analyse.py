"""`cellrack analyse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellrack.terminal import AsJson, print_json, print_table, printable, say
from cellrack_analysis.readers.options import ReadOptions, Sign

if TYPE_CHECKING:
    from cellrack_analysis.analysis import Analysis

app = typer.Typer()

_MOST_ROWS = 200


def _column(holding: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"The header, or the position from 1, of the {holding}.")


def _unit(examples: str) -> Any:
    return typer.Option(metavar="UNIT", help=f"Overrides the header: {examples}.")


@app.command()
def analyse(
    file: Annotated[Path, typer.Argument(help="A cycler's export: text, gzip, xlsx or Parquet.")],
    as_json: AsJson = False,
    cell: Annotated[str | None, typer.Option(metavar="FILE", help="A cell file, for the densities.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report, the tables and BDF here.")] = None,
    time: Annotated[str | None, _column("time")] = None,
    voltage: Annotated[str | None, _column("voltage")] = None,
    current: Annotated[str | None, _column("current")] = None,
    temperature: Annotated[str | None, _column("cell temperature")] = None,
    step: Annotated[str | None, _column("step number")] = None,
    mode: Annotated[str | None, _column("column that says charge, discharge or rest")] = None,
    time_unit: Annotated[str | None, _unit("ms, s, min, h or d")] = None,
    voltage_unit: Annotated[str | None, _unit("V or mV")] = None,
    current_unit: Annotated[str | None, _unit("A, mA or uA")] = None,
    sign: Annotated[Sign | None, typer.Option(help="How the file signs its current.", case_sensitive=False)] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    block: Annotated[int | None, typer.Option(metavar="N", help="Which recording, if the file holds several.")] = None,
) -> None:
    """Steps, cycles, capacity, energy, pulse power and efficiency from any cycler's export."""
    from cellrack_analysis import analysis
    from cellrack_analysis.readers.read import read_recording
    from cellrack_schemas.cell import Cell
    from cellrack_schemas.document import read_document
    from cellrack_schemas.errors import Where
    from cellrack_schemas.fields import validate
    from cellrack_schemas.files import DiskFiles

    data_sheet = None if cell is None else validate(Cell, read_document(DiskFiles(), cell), Where(cell))
    columns, units = (time, voltage, current, temperature, step, mode), (time_unit, voltage_unit, current_unit)
    result = analysis.analyse(read_recording(file, ReadOptions(*columns, *units, sign, sheet, block)), data_sheet)
    if out is not None:
        from cellrack_analysis.recording_report import write_folder

        write_folder(result, file, out)
    if as_json:
        print_json(result.document())
    else:
        _print(result, file)
    for warning in result.warnings:
        say(f"warning: {warning}")
    if out is not None:
        say(f"Wrote {out / 'report.html'}")


def _print(result: "Analysis", file: Path) -> None:
    from cellrack_analysis.analysis import TITLES, shown

    print(printable(f"{file.name}: {result.summary()}"))
    for name, rows in result.tables.items():
        if rows:
            print()
            more = f" (the first {_MOST_ROWS} of {len(rows):,}; --json and --out give all)"
            title = TITLES[name] + (more if len(rows) > _MOST_ROWS else "")
            print_table(*shown(rows[:_MOST_ROWS], hidden=("start_voltage_v",)), title)
