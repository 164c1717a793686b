"""The `influx` block of the lab file."""

from cellrack_schemas.fields import FileModel


class Influx(FileModel):
    url: str
    database: str = "cellrack"
    """The database, or the bucket."""
