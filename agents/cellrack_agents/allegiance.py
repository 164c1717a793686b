"""Which orchestrator an agent obeys. No channel ever has two masters."""

from collections import deque
from math import inf

from cellrack_agents.spool import Spool
from cellrack_schemas.messages import SILENT_AFTER_S, Orders, Unusable

LEASE_S = 3.0
RIVALS_LEASE_S = 60.0
STALE_AFTER_S = 15.0
RIVAL_REMEMBERED_S = 10.0


class Allegiance:
    def __init__(self, spool: Spool, agent: str, now: float) -> None:
        self.master = ""
        self.lab = str(spool.settings.get("lab", ""))
        self.mark = int(spool.settings.get("mark", 0))
        self.beat = 0
        self._spool = spool
        self._agent = agent
        self._started = now
        self._heard = -inf
        self._beats: deque[tuple[int, float]] = deque()
        self._rival = "", -inf
        self._answered = 0
        self._rivals: dict[str, int] = {}
        """The orchestrators that were turned away, and the beat at which first."""

    def alive(self, now: float) -> bool:
        return now - self._heard < SILENT_AFTER_S

    def problem(self, now: float) -> str:
        text, heard = self._rival
        return text if now - heard < RIVAL_REMEMBERED_S else ""

    def next_beat(self, now: float) -> int:
        self.beat += 1
        self._beats.append((self.beat, now))
        while now - self._beats[0][1] > STALE_AFTER_S:
            self._beats.popleft()
        return self.beat

    def admit(self, orders: Orders, now: float, committed: bool) -> bool:
        """Raises unless the orders are to be obeyed; true if they come from a new master.

        A rack that is `committed` has runs or samples that belong to its lab.
        """
        if orders.agent != self._agent:
            raise Unusable("for another agent")
        if not self._beats or not self._beats[0][0] <= orders.beat <= self.beat:
            raise Unusable("stale")
        new = orders.master != self.master
        if new:
            self._change_to(orders, now, committed)
        self._heard, self._answered, self.mark = now, max(self._answered, orders.beat), max(self.mark, orders.mark)
        return new

    def _change_to(self, orders: Orders, now: float, committed: bool) -> None:
        foreign = self.lab not in ("", orders.lab)
        if foreign and committed:
            self._rival = "an orchestrator with another archive asks for this rack, which has runs or samples", now
            raise Unusable("from another orchestrator")
        # After a start, the rack's own lab gets the time to speak first.
        last = max(self._heard, self._started if foreign or orders.mark < self.mark else -inf)
        if len(self._rivals) > 10:
            del self._rivals[next(iter(self._rivals))]
        # A restarted orchestrator waits out the lease too, so it is a rival only if the master answers a later beat.
        beside = self._answered > self._rivals.setdefault(orders.master, self.beat)
        # A rival must not get the samples while the master restarts.
        if now - last < (RIVALS_LEASE_S if beside and committed else LEASE_S):
            if beside:
                self._rival = "a second orchestrator asks for this rack, and is ignored", now
            raise Unusable("from another orchestrator")
        del self._rivals[orders.master]
        if orders.lab != self.lab:
            self._spool.remember(lab=orders.lab, mark=0)
        # The new master has seen the old mark in a heartbeat, so a restored archive is reported only once.
        self.master, self.lab, self.mark, self._rival = orders.master, orders.lab, orders.mark, ("", -inf)
