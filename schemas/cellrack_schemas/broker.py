"""How to reach the MQTT broker. Rack and lab files share this block."""

import os
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from cellrack_schemas.errors import InputError
from cellrack_schemas.fields import FileModel, Name, fault, names_a_server
from cellrack_schemas.text import decode


class Secret(FileModel):
    """Where a password or token is kept. The secret itself never stands in a settings file."""

    env: str | None = None
    """The name of an environment variable."""
    file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_inline(cls, data: Any) -> Any:
        if isinstance(data, str):
            raise fault("a secret may not stand in this file; write {env: NAME} or {file: PATH}")
        return data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise fault("wanted either env or file")
        return self

    def reveal(self) -> str:
        if self.file:
            try:
                return decode(self.file.read_bytes()).strip()
            except OSError as error:
                raise InputError(f"cannot read the secret in '{self.file}': {error.strerror}") from None
        if not (value := os.environ.get(self.env or "")):
            raise InputError(f"the environment variable {self.env} is not set")
        return value


class Broker(FileModel):
    url: str
    """`mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS."""
    username: str | None = None
    password: Secret | None = None
    ca_file: Path | None = None
    """The authority that signed the broker's certificate, if the system does not trust it."""
    cert_file: Path | None = None
    key_file: Path | None = None
    prefix: Name = "cellrack"
    """The first level of every topic. Labs that share a broker each have their own."""

    @model_validator(mode="before")
    @classmethod
    def _from_url(cls, data: Any) -> Any:
        return {"url": data} if isinstance(data, str) else data

    @field_validator("url")
    @classmethod
    def _well_formed(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("the URL may not hold a login; use the keys username and password")
        if not names_a_server(url, "mqtt", "mqtts"):
            raise ValueError(f"found '{url}', wanted mqtt://HOST:PORT or mqtts://HOST:PORT")
        return url

    @property
    def tls(self) -> bool:
        return self.url.lower().startswith("mqtts")

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)
