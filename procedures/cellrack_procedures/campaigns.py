"""A campaign file, with all the files that it names, read and compiled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cellrack_procedures import library
from cellrack_procedures.cell_lists import read_cell_list
from cellrack_procedures.compiler import compile_procedure
from cellrack_procedures.program import Program
from cellrack_schemas.campaign import Campaign, Specimen
from cellrack_schemas.cell import Cell
from cellrack_schemas.document import read_document
from cellrack_schemas.errors import InputError, Problem, Where
from cellrack_schemas.fields import fold, locate, validate
from cellrack_schemas.files import Files, beside


@dataclass(frozen=True)
class CompiledCampaign:
    name: str
    cell: Cell
    specimens: list[Specimen]
    programs: list[Program]
    """One for each test, in order."""
    priority: int
    racks: list[str]
    channels: list[str]
    warnings: list[str]


def load_cell(files: Files, name: str, where: Where | None = None) -> Cell:
    """A cell file holds the block, bare or under `cell`."""
    document: Any = read_document(files, name, where)
    if isinstance(document, dict) and [fold(key) for key in document] == ["cell"]:
        (document,) = document.values()
    return validate(Cell, document, Where(name))


def load_campaign(files: Files, name: str) -> CompiledCampaign:
    """Raises InputError with every problem that can be found."""
    name = name.replace("\\", "/")
    document = read_document(files, name)
    campaign = validate(Campaign, document, Where(name))
    problems: list[Problem] = []
    warnings: list[str] = []

    def at(*path: str | int) -> Where:
        return locate(document, path, Where(name))[1]

    cell, specimens = None, []
    programs: list[Program] = []
    with _collecting(problems):
        named = isinstance(campaign.cell, str)
        cell = load_cell(files, beside(name, campaign.cell), at("cell")) if named else campaign.cell
    with _collecting(problems):
        if isinstance(campaign.cells, str):
            path = beside(name, campaign.cells)
            placed = read_cell_list(files.read(path, at("cells")), path, cell)
        else:
            cells = [Specimen(serial=item) if isinstance(item, str) else item for item in campaign.cells]
            placed = [(specimen, at("cells", index)) for index, specimen in enumerate(cells)]
        specimens = _distinct(placed)
    for index, test in enumerate(campaign.tests):
        with _collecting(problems):
            where = at("tests", index)
            procedure = library.resolve(test if isinstance(test, str) else test.procedure, where)
            if cell:
                parameters = None if isinstance(test, str) else locate(document, ("tests", index, "with"), where)[0]
                given = parameters if getattr(test, "parameters", None) else None
                program, noted = compile_procedure(files, procedure, cell, given, where)
                if abused := [it.name for it in programs if any(needs.abuse for needs in it.needs.values())]:
                    warnings.append(f"{where}: this test follows {abused[0]}, which may destroy the cell")
                programs.append(program)
                warnings += noted + [f"{where}: {deviation}" for deviation in program.deviations]
    if problems or not cell:
        raise InputError.of(problems)
    racks, channels = list(map(str, campaign.racks)), list(map(str, campaign.channels))
    return CompiledCampaign(campaign.name, cell, specimens, programs, campaign.priority, racks, channels, warnings)


@contextmanager
def _collecting(problems: list[Problem]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems


def _distinct(placed: list[tuple[Specimen, Where]]) -> list[Specimen]:
    """Serial numbers name folders, so two that differ only in letter case count as the same."""
    first: dict[str, Where] = {}
    problems = []
    for specimen, where in placed:
        if (key := specimen.serial.casefold()) in first:
            problems.append(Problem(where, f"the cell '{specimen.serial}' is already listed on line {first[key].line}"))
        first.setdefault(key, where)
    if problems:
        raise InputError.of(problems[:20])
    return [specimen for specimen, _ in placed]
