"""Moves what the lanes have recorded into the spool, and says when there is no room for it."""

import sqlite3
from collections import deque

from cellrack_agents.outbox import Harvest, Outbox, batches
from cellrack_agents.spool import Spool

SPOOL_WARNING = 0.8
DISK_WARNING_BYTES = 500_000_000
DISK_RESERVE_BYTES = 50_000_000
LOOSE_HARVESTS = 500


class Keeper:
    """Nothing is given up. What cannot be written waits in memory, and the runs are paused so that little comes."""

    def __init__(self, spool: Spool, outbox: Outbox, limit_mb: float) -> None:
        self.full = ""
        """Why no run may go on."""
        self.problems: dict[str, str] = {}
        self.answered = 0
        """How many of `Outbox.asked` the orchestrator has acknowledged."""
        self._spool = spool
        self._outbox = outbox
        self._limit = limit_mb * 1e6
        self._error = self._unjudged = ""
        self._harvests: list[Harvest] = []
        self._packed: list[bytes] = []
        self._checkpoints: dict[str, bytes] = {}
        self._asked = self._spooled_questions = 0
        self._questions: deque[tuple[int, int]] = deque()

    def failed(self, error: Exception) -> None:
        """Of any use of the spool. It counts until the flush after the next."""
        self._unjudged = str(error)

    def acknowledged(self, sequence: int) -> None:
        while self._questions and self._questions[0][0] <= sequence:
            self.answered = self._questions.popleft()[1]

    def flush(self, **settings: int) -> None:
        """`settings` are stored too."""
        waiting = self._outbox.harvests
        for _ in range(len(waiting)):
            harvest = waiting.popleft()
            self._checkpoints[harvest.key] = harvest.checkpoint
            self._asked += harvest.asks
            if harvest.samples or harvest.steps or harvest.events:
                self._harvests.append(harvest._replace(checkpoint=b""))
        if self._error and len(self._harvests) >= LOOSE_HARVESTS:
            self._packed += batches(self._harvests)
            self._harvests = []
        try:
            self._write(settings)
            free = self._spool.free_bytes()
        except (sqlite3.Error, OSError) as error:
            self.failed(error)
            free = 0
        self._error, self._unjudged = self._unjudged, ""
        self._judge(free)

    def _write(self, settings: dict[str, int]) -> None:
        spool = self._spool
        if self._checkpoints:
            spool.append([*self._packed, *batches(self._harvests)], self._checkpoints)
            self._packed, self._harvests, self._checkpoints = [], [], {}
        if self._asked > self._spooled_questions:
            self._spooled_questions = self._asked
            self._questions.append((spool.sequence, self._asked))
        if self._error or any(spool.settings.get(key, 0) != value for key, value in settings.items()):
            spool.remember(**settings)

    def _judge(self, free: int) -> None:
        used, limit = self._spool.bytes, self._limit
        state = f"the spool holds {used / 1e6:.1f} of {limit / 1e6:g} MB, and {free / 1e6:.0f} MB of disk are free"
        self.full = ""
        if self._error:
            self.full = f"the spool cannot be used: {self._error}"
        elif used >= limit or free < DISK_RESERVE_BYTES:
            self.full = f"the spool is full: {state}"
        filling = used >= SPOOL_WARNING * limit or free < DISK_WARNING_BYTES
        self.problems = {"spool full": self.full} if self.full else {"spool filling": state} if filling else {}
