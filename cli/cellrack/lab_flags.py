"""The flags of the commands that read the lab file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellrack_schemas.errors import InputError

if TYPE_CHECKING:
    from cellrack_schemas.lab import Lab

LabFile = Annotated[Path | None, typer.Option("--config", help="The lab file.")]
DataFolder = Annotated[
    Path | None, typer.Option("--data", help="The archive's folder. [default: cellrack-data/orchestrator]")
]
InfluxUrl = Annotated[str | None, typer.Option("--influx-url", metavar="URL", help="InfluxDB's address.")]
InfluxDb = Annotated[
    str | None, typer.Option("--influx-db", metavar="NAME", help="Its database or bucket. [default: cellrack]")
]


def lab_settings(config: Path | None, url: str | None = None, database: str | None = None, **flags: object) -> "Lab":
    """The lab file under its flags. The file's login still applies to another address of InfluxDB."""
    from cellrack.daemon import with_flags
    from cellrack_schemas.lab import Lab
    from cellrack_schemas.settings import load_settings

    lab = load_settings(Lab, config) if config else Lab()
    given = {key: value for key, value in (("url", url), ("database", database)) if value is not None}
    if given and url is None and not lab.influx:
        raise InputError("--influx-db needs --influx-url, or an influx block in the lab file")
    return with_flags(lab, influx={**dict(lab.influx or {}), **given} if given else None, **flags)
