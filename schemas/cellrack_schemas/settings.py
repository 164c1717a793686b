"""Loading a rack or lab file."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cellrack_schemas.document import read_document
from cellrack_schemas.errors import Where
from cellrack_schemas.fields import Model, validate
from cellrack_schemas.files import DiskFiles


def load_settings(schema: type[Model], path: Path) -> Model:
    """The paths that a file names count from its own folder."""
    document = read_document(DiskFiles(), path.as_posix())
    anchored: Model = _anchor(validate(schema, document, Where(path.as_posix())), path.parent)
    return anchored


def _anchor(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return folder / value.expanduser()
    if isinstance(value, list):
        return [_anchor(item, folder) for item in value]
    if isinstance(value, BaseModel):
        return value.model_copy(update={name: _anchor(getattr(value, name), folder) for name in value.model_fields_set})
    return value
