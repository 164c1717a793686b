"""Topics are `<prefix>/<rack>/up/<kind>` and `<prefix>/<rack>/down/<kind>`, so a broker's ACL can confine a rack."""

import logging
from collections import Counter
from typing import Literal, NamedTuple, TypeAlias

from cellrack_schemas.messages import Message, encode

Direction: TypeAlias = Literal["up", "down"]

log = logging.getLogger(__name__)


class Packet(NamedTuple):
    """A message on its way to or from a rack."""

    rack: str
    kind: str
    payload: bytes

    @classmethod
    def of(cls, rack: str, message: Message) -> "Packet":
        return cls(rack, message.kind, encode(message))

    @classmethod
    def received(cls, topic: str, payload: bytes) -> "Packet":
        _, rack, _, kind = [*topic.split("/", 3), "", "", ""][:4]
        return cls(rack, kind, payload)


def topic(prefix: str, rack: str, direction: Direction, kind: str) -> str:
    return f"{prefix}/{rack}/{direction}/{kind}"


class Dropped(Counter[str]):
    """Counts unusable messages by reason, and logs the 1st, 10th, 100th, ... of each."""

    def note(self, reason: str, packet: Packet, error: Exception | None = None) -> None:
        self[reason] += 1
        if str(self[reason]).rstrip("0") == "1":
            text = "dropped %.40r of rack %.70r: %s (%d so far)"
            log.warning(text, packet.kind, packet.rack, reason, self[reason], exc_info=error)
