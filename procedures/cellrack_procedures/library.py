"""Where procedures come from: the built-in ones are files in this package, in a folder for each standard."""

import posixpath
from functools import cache
from importlib.resources import files as package_files
from importlib.resources.abc import Traversable

from cellrack_schemas.document import Value, parse_document, read_document
from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.files import Files, beside

_SUFFIX = ".yaml"


@cache
def _built_in() -> dict[str, Traversable]:
    folders = [folder for folder in (package_files(__package__) / "builtin").iterdir() if folder.is_dir()]
    found = {f"{folder.name}/{file.name}": file for folder in folders for file in folder.iterdir()}
    return dict(sorted((name.removesuffix(_SUFFIX), file) for name, file in found.items() if name.endswith(_SUFFIX)))


def names() -> list[str]:
    return list(_built_in())


def text(name: str) -> str:
    return _built_in()[resolve(name)].read_text(encoding="utf-8")


def resolve(name: str, where: Where | None = None) -> str:
    """A built-in procedure's name, or the path of a file that `where` refers to. A file's name has a suffix."""
    folded = name.strip().lower().replace("\\", "/")
    if folded in _built_in():
        return folded
    if where and posixpath.splitext(folded)[1]:
        return beside(where.file, name.strip())
    whole = [known for known in names() if known.endswith(f"/{folded}")]
    raise InputError(f"unknown procedure '{name}'; {suggest(whole[0] if whole else folded, names())}", where)


def read(files: Files, name: str, where: Where | None = None) -> Value:
    """The document of a procedure that has been resolved."""
    return _parsed(name) if name in _built_in() else read_document(files, name, where)


@cache
def _parsed(name: str) -> Value:
    return parse_document(_built_in()[name].read_bytes(), name)
