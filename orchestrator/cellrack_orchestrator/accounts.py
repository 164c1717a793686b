"""Mosquitto's password and ACL files: one account for the orchestrator, and one for each rack."""

import hashlib
import os
import re
import secrets
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

from cellrack_schemas.broker import Secret
from cellrack_schemas.errors import InputError
from cellrack_schemas.fields import NAME_PATTERN
from cellrack_schemas.topics import topic

ORCHESTRATOR = "orchestrator"
# Mosquitto's own figures for PBKDF2. The passwords are 256 random bits, so more rounds would add nothing.
_ROUNDS, _SALT_BYTES = 101, 12


def write_accounts(folder: Path, racks: Sequence[str], prefix: str) -> list[str]:
    """An account keeps the password that its file in `folder` has. Gives the accounts that got a new one."""
    for name in (*racks, prefix):
        if not re.fullmatch(NAME_PATTERN, name):
            raise InputError(f"found '{name}', wanted a name of up to 64 letters, digits, '.', '_' and '-'")
    if len({name.lower() for name in (*racks, ORCHESTRATOR)}) <= len(racks):
        raise InputError(f"the racks' names must differ, in more than case, from each other and from '{ORCHESTRATOR}'")
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    files = {name: folder / f"{name}.password" for name in (ORCHESTRATOR, *racks)}
    new = [name for name, path in files.items() if not (path.exists() and Secret(file=path).reveal())]
    for name in new:
        _write_private(files[name], f"{secrets.token_urlsafe(32)}\n")
    hashes = (f"{name}:{_hashed(Secret(file=path).reveal())}\n" for name, path in files.items())
    _write_private(folder / "passwords", "".join(hashes))
    grants = [(ORCHESTRATOR, topic(prefix, "+", "up", "#"), topic(prefix, "+", "down", "#"))]
    grants += [(rack, topic(prefix, rack, "down", "#"), topic(prefix, rack, "up", "#")) for rack in racks]
    _write_private(folder / "acl", "\n".join("user {}\ntopic read {}\ntopic write {}\n".format(*row) for row in grants))
    return new


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}"


def _write_private(path: Path, text: str) -> None:
    """A file that exists keeps its owner and mode, which the broker depends on."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(text.encode())
