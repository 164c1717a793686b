"""`cellrack check` and `cellrack schema`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from cellrack.terminal import printable, say
from cellrack_schemas.errors import InputError, Where

app = typer.Typer()


class Kind(StrEnum):
    CAMPAIGN = "campaign"
    CELL = "cell"
    PROCEDURE = "procedure"
    RACK = "rack"
    LAB = "lab"


@app.command()
def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The kind of each is told from its keys.")],
    cell: Annotated[Path | None, typer.Option(help="Check procedure files against this cell file's limits.")] = None,
) -> None:
    """Validate a campaign, cell, procedure, rack or lab file, without touching a cell."""
    problems = []
    for file in files:
        try:
            summary, warnings = _check(file, cell)
        except InputError as error:
            problems += error.problems
            continue
        for warning in warnings:
            say(f"warning: {warning}")
        print(printable(f"{file}: {summary}"))
    if problems:
        raise InputError.of(problems)


@app.command()
def schema(kind: Kind) -> None:
    """Print the JSON Schema of a kind of file, for completion in an editor."""
    from cellrack_procedures.json_schemas import schema_text

    print(schema_text(kind), end="")


def _kind_of(document: Any, name: str) -> Kind:
    """The kind that knows most of the keys, so that a misspelt one gets its own message."""
    from cellrack_procedures.language.grammar import PROCEDURE
    from cellrack_schemas.campaign import Campaign
    from cellrack_schemas.cell import Cell
    from cellrack_schemas.fields import fold
    from cellrack_schemas.lab import Lab
    from cellrack_schemas.rack import Rack

    if isinstance(document, list):
        return Kind.PROCEDURE
    keys = {fold(key) for key in document} if isinstance(document, dict) else set()
    if keys == {"cell"}:
        return Kind.CELL
    known = {
        Kind.LAB: set(Lab.model_fields),
        Kind.CAMPAIGN: set(Campaign.model_fields),
        Kind.CELL: set(Cell.model_fields),
        Kind.PROCEDURE: set(PROCEDURE),
        Kind.RACK: set(Rack.model_fields),
    }
    kind = max(known, key=lambda each: len(keys & known[each]))
    if not keys & known[kind] - {"name"}:
        problem = "this file is empty" if document is None else "cannot tell what kind of file this is"
        wanted = "a campaign has 'tests', a cell 'rated_capacity', a procedure 'steps' and a rack 'instruments'"
        raise InputError(f"{problem}; {wanted}", Where(name, 1))
    return kind


def _check(file: Path, cell_file: Path | None) -> tuple[str, list[str]]:
    from cellrack_procedures import library
    from cellrack_procedures.campaigns import load_campaign, load_cell
    from cellrack_procedures.compiler import compile_procedure
    from cellrack_procedures.inspection import check_alone
    from cellrack_schemas.files import DiskFiles
    from cellrack_schemas.units import show_duration

    files, name = DiskFiles(), file.as_posix()
    kind = _kind_of(library.read(files, name), name)
    if cell_file and kind is not Kind.PROCEDURE:
        raise InputError(f"--cell is for procedure files, and this is a {kind} file", Where(name))
    if kind is Kind.CAMPAIGN:
        campaign = load_campaign(files, name)
        count = len(campaign.specimens)
        lines = [f"a valid campaign, '{campaign.name}', for {count} cell{'s' * (count > 1)} of {campaign.cell.name}"]
        lines += [f"  {program.name}: about {show_duration(program.estimate_s)}" for program in campaign.programs]
        return "\n".join(lines), campaign.warnings
    if kind is Kind.CELL:
        cell = load_cell(files, name)
        volts = f"{cell.voltage.min:g} to {cell.voltage.max:g} V"
        return f"a valid cell, '{cell.name}': {cell.application}, {cell.it:g} Ah, {volts}", []
    if kind is Kind.PROCEDURE and cell_file:
        program, warnings = compile_procedure(files, name, load_cell(files, cell_file.as_posix()), trial=True)
        return f"a valid procedure for {program.cell.name}: about {show_duration(program.estimate_s)}", warnings
    if kind is Kind.PROCEDURE:
        return "a valid procedure; with --cell its set points are checked too", check_alone(files, name)
    return f"a valid {kind} file", _check_settings(kind, file)


def _check_settings(kind: Kind, file: Path) -> list[str]:
    if kind is Kind.RACK:
        from cellrack_agents.drivers.registry import check_rack

        return check_rack(file)
    from cellrack_schemas.lab import Lab
    from cellrack_schemas.settings import load_settings

    load_settings(Lab, file)
    return []
