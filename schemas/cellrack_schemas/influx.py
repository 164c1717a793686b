"""The `influx` block of the lab file."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from cellrack_schemas.broker import Secret
from cellrack_schemas.fields import FileModel, Label, fault, names_a_server


def http_address(url: str) -> str:
    """A server's address without a final slash. It holds no secret, so it may be logged."""
    if "@" in url or "?" in url or "#" in url:
        raise ValueError("the URL may not hold a login or a query")
    if not (names_a_server(url, "http", "https") and url.isascii() and url.isprintable() and " " not in url):
        raise ValueError(f"found '{url}', wanted http://HOST:PORT or https://HOST:PORT")
    return url.rstrip("/")


class Influx(FileModel):
    url: str
    """`http://HOST:PORT` or `https://HOST:PORT`."""
    database: Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$")] = "cellrack"
    """The database, or the bucket."""
    org: Label | None = None
    """For 2.x. It may be left out if the token sees only one."""
    token: Secret | None = None
    """For 2.x and 3."""
    username: Label | None = None
    password: Secret | None = None
    """Both for 1.x."""
    ca_file: Path | None = None
    """The authority that signed the server's certificate, if the system does not trust it."""

    @field_validator("url")
    @classmethod
    def _well_formed(cls, url: str) -> str:
        return http_address(url)

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if (self.username is None) != (self.password is None) or (self.token and self.username):
            raise fault("wanted either a token, or a username with its password")
        return self
