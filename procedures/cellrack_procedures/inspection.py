"""Looking at a procedure without a cell: what it declares, and whether it could compile."""

from typing import Any, NamedTuple

from cellrack_procedures import library
from cellrack_procedures.compiler import compile_procedure
from cellrack_procedures.language.grammar import PROCEDURE, Entry
from cellrack_procedures.language.parameters import declared
from cellrack_schemas.cell import Cell
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.files import BundledFiles, Files

# A cell with every figure, and with limits that no sensible set point passes.
_ANY_CELL = {
    "name": "any cell",
    "rated_capacity": 3600.0,
    "voltage": {"min": 0.001, "max": 1000.0},
    "current": {"max_discharge": 1e6, "max_charge": 1e6},
    "temperature": {"min": -200.0, "max": 1000.0},
    "charge": {"current": 1.0, "cutoff": 0.05},
    "power": {"max": 1e9},
    "size": {"width": 0.1, "thickness": 0.01, "height": 0.1},
}


class Declared(NamedTuple):
    name: str
    default: str | None
    """As it is written. None if the parameter must be given."""
    about: str


class Summary(NamedTuple):
    name: str
    title: str
    clause: str
    part: bool
    parameters: list[Declared]


def check_alone(files: Files, name: str) -> list[str]:
    """Warnings, for a procedure that compiles for at least one kind of cell. A cell's limits are not checked."""
    warnings: list[str] = []
    errors: dict[str, InputError] = {}
    for application in ("BEV", "HEV"):
        cell = Cell.model_validate(_ANY_CELL | {"application": application})
        try:
            warnings += compile_procedure(files, name, cell, trial=True).warnings
        except InputError as error:
            errors[application] = error
    if len(errors) == 2:
        raise InputError.of(problem for error in errors.values() for problem in error.problems)
    for application, failure in errors.items():
        warnings += [f"{problem} (with a {application} cell)" for problem in failure.problems]
    return list(dict.fromkeys(warnings))


def summarise(name: str) -> Summary:
    """Of a built-in procedure."""
    entry = Entry(library.read(BundledFiles({}), name), PROCEDURE, Where(name))
    parameters = [
        Declared(key, _written(each["default"]) if "default" in each else None, _about(each))
        for key, each in declared(entry).items()
    ]
    return Summary(name, str(entry.get("title", "")), str(entry.get("clause", "")), "part" in entry, parameters)


def _about(parameter: Entry) -> str:
    only = f"{parameter['only']} only. " if "only" in parameter else ""
    return f"{only}{parameter.get('about', '')}"


def _written(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_written(item)}" for key, item in value.items()) + "}"
    return str(value)
