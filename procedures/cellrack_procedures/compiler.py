"""From a procedure, a cell and parameters to a program."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from cellrack_procedures import library
from cellrack_procedures.language import blocks, endless
from cellrack_procedures.language.context import Build, Context, TooMuch
from cellrack_procedures.language.estimate import estimate
from cellrack_procedures.language.needs import needs_of
from cellrack_procedures.language.scope import Scope
from cellrack_procedures.program import Program
from cellrack_schemas.cell import Cell
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.files import BundledFiles, Files

_TEXT_FILE = "procedure.yaml"


class Compilation(NamedTuple):
    program: Program
    warnings: list[str]


def compile_procedure(
    files: Files, name: str, cell: Cell, parameters: Any = None, where: Where | None = None, trial: bool = False
) -> Compilation:
    """`name` is as `library.resolve` gives it, and `where` is the place that asks for it.

    In a `trial`, parameters without a default get a stand-in and `require` steps are not enforced.
    """
    build = Build(files, trial)
    caller = Context(build, Scope(cell), cell.limits, where)
    context = Context(build, Scope(cell), cell.limits, where, (name,))
    with suppress(TooMuch), context.collecting():
        document = library.read(files, name, where)
        entry, root, binding = blocks.procedure(context, caller, name, document, parameters, where or Where(name))
        if binding.lets:
            raise InputError("a test's parameters must be known before the run", where)
        texts = {key: context.text(entry, key) for key in ("name", "title", "clause")}
        if texts["name"] in library.names() and document != library.read(files, texts["name"]):
            build.deviations.append(f"This is a changed copy of {texts['name']}, and may not follow the standard")
        if context.flag(entry, "part") and where:
            context.warn(where, f"'{name}' is a part of other procedures, and does not prepare the cell")
        # A step that failed to compile might have been what ends a loop.
        build.problems += [] if build.problems else endless.problems(root)
        if not build.problems:
            program = Program(
                name=texts["name"] or (name if name in library.names() else PurePosixPath(name).stem),
                title=texts["title"],
                clause=texts["clause"],
                readings=list(dict.fromkeys(build.readings)),
                parameters=binding.parameters,
                deviations=list(dict.fromkeys(binding.departures + binding.omissions + build.deviations)),
                cell=cell,
                root=root,
                needs=needs_of(root, cell.limits),
                estimate_s=estimate(root, cell),
            )
            return Compilation(program, list(dict.fromkeys(build.warnings)))
    raise InputError.of(build.problems)


def compile_text(text: str, cell: Cell, parameters: Mapping[str, Any] | None = None) -> Program:
    """Compile a procedure file's text, or a built-in procedure by its name."""
    name = text if text in library.names() else _TEXT_FILE
    return compile_procedure(BundledFiles({_TEXT_FILE: text.encode()}), name, cell, _as_typed(parameters)).program


def _as_typed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_typed(item) for item in value]
    return None if value is None else str(value)
