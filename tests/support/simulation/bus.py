"""A broker and a network that lose, repeat, delay and damage messages."""

import hashlib
import heapq
import itertools
from collections import Counter

SERVER = "server"
LONGEST_DELAY_S = 6.0


class Bus:
    def __init__(self, random, now):
        self.cut = Counter()
        """Parties that are cut off."""
        self.troubles = Counter()
        """Of `lose`, `repeat`, `delay` and `damage`."""
        self.tap = lambda sender, packet: packet
        """Gives what is sent in a packet's place, or None."""
        self.digest = hashlib.sha256()
        self._random, self._now = random, now
        self._flying, self._numbers = [], itertools.count()

    def _strikes(self, trouble):
        return self.troubles[trouble] and self._random.random() < 0.3

    def send(self, sender, packet, up):
        self.digest.update(packet.payload)
        if self.cut[sender] or self._strikes("lose") or not (packet := self.tap(sender, packet)):
            return
        if self._strikes("damage"):
            packet = packet._replace(payload=packet.payload[: self._random.randrange(len(packet.payload))])
        delays = [self._random.uniform(0, LONGEST_DELAY_S) if self._strikes("delay") else 0.0]
        if self._strikes("repeat"):
            delays.append(self._random.choice([0.0, 1.0, 20.0]) * self._random.random())
        for delay in delays:
            heapq.heappush(self._flying, (self._now() + delay, next(self._numbers), up, packet))

    def arrivals(self):
        while self._flying and self._flying[0][0] <= self._now():
            yield heapq.heappop(self._flying)[2:]
