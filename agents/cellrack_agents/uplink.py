"""Sends the spool to the orchestrator: a few batches at a time, again and again until they are acknowledged."""

import zlib
from collections.abc import Mapping
from math import inf

from cellrack_agents.spool import Spool
from cellrack_schemas.messages import Batch

WINDOW = 8
RESEND_AFTER_S = 3.0


class Uplink:
    """The window is small, so a long backlog never stands in front of a heartbeat."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._stream = ""
        self._sent = 0
        self._resend_at = inf

    def start_over(self) -> None:
        self._sent = 0

    def acknowledge(self, acks: Mapping[str, int], now: float) -> None:
        for stream, sequence in acks.items():
            unheard_of = stream == self._spool.stream and sequence > self._spool.sequence
            if not unheard_of and self._spool.forget(stream, sequence):
                self._resend_at = now + RESEND_AFTER_S

    def due(self, master: str, now: float) -> list[Batch]:
        if not self._spool.count or not (oldest := self._spool.oldest()):
            return []
        stream, first = oldest
        if stream != self._stream or now >= self._resend_at:
            self._stream, self._sent = stream, 0
        if self._sent < first:
            self._sent, self._resend_at = first - 1, now + RESEND_AFTER_S
        spooled = self._spool.read(stream, self._sent + 1, first + WINDOW - 1)
        self._sent += len(spooled)
        return [
            Batch(
                master=master,
                stream=stream,
                sequence=batch.sequence,
                oldest=first,
                contents=batch.contents,
                crc=zlib.crc32(batch.contents),
            )
            for batch in spooled
        ]
