"""Random numbers that depend on nothing but a seed and a count, so a simulation repeats and can be saved."""

from hashlib import blake2b
from struct import Struct

_FOUR = Struct("<4H")


def deviate(seed: str, name: str, count: int = 0) -> float:
    """Close to a standard normal number, but never beyond ±3.5: the scaled sum of four uniform ones."""
    digest = blake2b(f"{seed}/{name}/{count}".encode(), digest_size=8).digest()
    return float((sum(_FOUR.unpack(digest)) / 65535 - 2) * 3**0.5)
