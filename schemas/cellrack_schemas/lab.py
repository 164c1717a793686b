"""The lab file: the orchestrator's settings."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, field_validator

from cellrack_schemas.broker import Broker, Secret
from cellrack_schemas.fields import POSITIVE, FileModel, Label, Number, Seconds
from cellrack_schemas.influx import Influx

Topic: TypeAlias = Literal["alarm", "prompt", "campaign"]
_ALL: list[Topic] = ["alarm", "prompt", "campaign"]


class Tls(FileModel):
    cert_file: Path
    key_file: Path


class Webhook(FileModel):
    url: Annotated[str, Field(pattern=r"^https?://.")] | None = None
    secret_url: Secret | None = None
    """In place of `url`, for an address that is itself a secret."""
    token: Secret | None = None
    """Sent as a bearer token."""
    on: list[Topic] = _ALL


class Email(FileModel):
    host: str
    port: Annotated[int, Field(gt=0, lt=65536)] = 587
    security: Literal["starttls", "tls", "none"] = "starttls"
    username: str | None = None
    password: Secret | None = None
    sender: str
    to: Annotated[list[str], Field(min_length=1)]
    on: list[Topic] = _ALL


class Lab(FileModel):
    """One orchestrator."""

    name: Label = "cellrack"
    """Shown on the wall page and in notifications."""
    broker: Broker | None = None
    """Without one, the orchestrator runs its own on loopback."""
    data: Path = Path("cellrack-data/orchestrator")
    listen: str = "127.0.0.1:8662"
    tls: Tls | None = None
    patience: Annotated[Seconds, POSITIVE] = 4 * 3600.0
    """How long a run that waits for a person may keep others in its chamber from their next temperature."""
    disk_reserve_mb: Annotated[Number, POSITIVE] = 200
    """With less free disk, runs are paused. An alarm comes at five times this."""
    influx: Influx | None = None
    webhooks: list[Webhook] = []
    email: Email | None = None

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not (host and port.isascii() and port.isdigit() and int(port) < 65536):
            raise ValueError(f"found '{listen}', wanted HOST:PORT such as 127.0.0.1:8662")
        return listen

    @field_validator("webhooks")
    @classmethod
    def _addressed(cls, webhooks: list[Webhook]) -> list[Webhook]:
        if any((hook.url is None) == (hook.secret_url is None) for hook in webhooks):
            raise ValueError("each webhook needs either url or secret_url")
        return webhooks
