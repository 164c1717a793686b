"""How talking to the orchestrator can fail."""

from cellrack_schemas.errors import InputError


class Unreachable(Exception):
    """The server does not answer, or cannot do its part. Commands exit with status 1."""


class Refused(InputError):
    """The server understood and said no. `status` is the HTTP status."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status
