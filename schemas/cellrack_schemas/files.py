"""Where input files come from: the disk, or a bundle that a client sent with a campaign."""

import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from cellrack_schemas.errors import InputError, Where

MAX_FILE_BYTES = 16_000_000


class Files(Protocol):
    def read(self, name: str, where: Where | None = None) -> bytes:
        """The content of a file. `where` is the place that named it, for the error."""


def beside(file: str, name: str) -> str:
    """The name of the file that `file` refers to as `name`."""
    name = name.replace("\\", "/")
    return name if name[1:3] == ":/" else posixpath.normpath(posixpath.join(posixpath.dirname(file), name))


class DiskFiles:
    """Reads from the disk and keeps what it read, ready to be sent as a bundle."""

    def __init__(self) -> None:
        self.bundle: dict[str, bytes] = {}

    def read(self, name: str, where: Where | None = None) -> bytes:
        if name not in self.bundle:
            try:
                with Path(name).open("rb") as file:
                    data = file.read(MAX_FILE_BYTES + 1)
            except (OSError, ValueError) as error:
                raise InputError(f"cannot read '{name}': {getattr(error, 'strerror', error)}", where) from None
            if len(data) > MAX_FILE_BYTES:
                raise InputError(f"'{name}' is larger than the limit of {MAX_FILE_BYTES // 10**6} MB", where)
            self.bundle[name] = data
        return self.bundle[name]


class BundledFiles:
    """Reads only what is in the bundle, so a submitted campaign cannot reach the server's disk."""

    def __init__(self, bundle: Mapping[str, bytes]) -> None:
        self._bundle = bundle

    def read(self, name: str, where: Where | None = None) -> bytes:
        if name not in self._bundle:
            raise InputError(f"cannot read '{name}': it was not sent with the campaign", where)
        return self._bundle[name]
