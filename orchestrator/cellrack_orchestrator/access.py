"""Named tokens with roles. Only a hash is stored; a token is long and random, so a plain one suffices."""

import hashlib
import os
import secrets
from pathlib import Path

from cellrack_orchestrator.archive.reader import Missing
from cellrack_orchestrator.ledger import ORCHESTRATOR, Ledger
from cellrack_schemas.api import Role, Token
from cellrack_schemas.errors import InputError, suggest

ADMIN = "admin"
ADMIN_FILE = "admin.token"


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Access:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        rows = ledger.archive.read("SELECT name, hash, role, created, revoked FROM tokens ORDER BY created")
        self._tokens = {
            hashed: Token(name=name, role=role, created=created, revoked=revoked)
            for name, hashed, role, created, revoked in rows
        }

    @property
    def tokens(self) -> list[Token]:
        return list(self._tokens.values())

    def identify(self, secret: str) -> Token | None:
        token = self._tokens.get(_hash(secret))
        return token if token and token.revoked is None else None

    def _store(self, hashed: str, token: Token) -> None:
        self._tokens = {key: kept for key, kept in self._tokens.items() if kept.name != token.name} | {hashed: token}
        row = token.name, hashed, token.role.value, token.created, token.revoked
        self._ledger.archive.write("REPLACE INTO tokens VALUES (?, ?, ?, ?, ?)", *row)

    def create(self, who: str, name: str, role: Role) -> Token:
        if name.casefold() == ORCHESTRATOR:
            raise InputError(f"the audit trail uses the name '{ORCHESTRATOR}' for the server itself; choose another")
        if any(token.name == name and token.revoked is None for token in self.tokens):
            raise InputError(f"the token '{name}' exists; revoke it first")
        return self._issue(who, name, role)

    def _issue(self, who: str, name: str, role: Role) -> Token:
        secret = f"cr_{secrets.token_urlsafe(32)}"
        token = Token(name=name, role=role, created=self._ledger.clock.unix())
        self._store(_hash(secret), token)
        self._ledger.audit(who, "create token", f"{name} ({role})")
        return token.model_copy(update={"secret": secret})

    def revoke(self, who: str, name: str) -> None:
        live = {token.name: (hashed, token) for hashed, token in self._tokens.items() if token.revoked is None}
        if name not in live:
            raise Missing(f"there is no token '{name}'; {suggest(name, live)}")
        hashed, token = live.pop(name)
        if token.role == Role.ADMIN and not any(other.role == Role.ADMIN for _, other in live.values()):
            raise InputError(f"'{name}' is the last admin token; create another first")
        self._store(hashed, token.model_copy(update={"revoked": self._ledger.clock.unix()}))
        self._ledger.audit(who, "revoke token", name)

    def write_admin_token(self, folder: Path) -> Path:
        """Makes a new one, in a file that only its owner can read."""
        path, draft = folder / ADMIN_FILE, folder / f"{ADMIN_FILE}.new"
        token = self._issue(ORCHESTRATOR, ADMIN, Role.ADMIN)
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(f"{token.secret}\n")
        draft.replace(path)
        self._ledger.commit()
        return path
