"""cellrack runs a battery test house. Its Python interface is `Client`, `Refused` and `Unreachable`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cellrack.client import Client
    from cellrack.failures import Refused, Unreachable

__all__ = ["Client", "Refused", "Unreachable"]


def __getattr__(name: str) -> Any:
    # Late, so that `cellrack --help` does not pay for the client's imports.
    if name not in __all__:
        raise AttributeError(name)
    from cellrack import client

    return getattr(client, name)
