"""What the orchestrator and the forwarder's process say to each other, one line of JSON at a time."""

from pathlib import Path

from cellrack_schemas.influx import Influx
from cellrack_schemas.record import Record

FOLDER = "forwarder"


class Task(Record):
    """The first line. Each later one is a `State` or empty. Every line is answered with a `Standing`."""

    influx: Influx
    archive: Path
    mark: int


class Standing(Record):
    samples: int = 0
    """How many of the archive's have been written or refused."""
    refused: int = 0
    refusal: str = ""
    error: str = ""
