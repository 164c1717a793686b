"""When to measure a simulated cell next.

A real channel measures at a fixed rate. A simulated one skips the measurements that could change nothing: it looks
again when a sample is due, or just before a condition, a clamp or a limit would be reached. The times follow from
the measurements alone, so a result is the same at any speed.
"""

from math import inf

from cellrack_procedures.interpreter import Interpreter
from cellrack_procedures.state import Leg

SHORTEST_S = 0.001
FIRST_S = 1.0
NEAR_A_CLAMP_V = 0.1


class Pace:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter
        self._leg: Leg | None = None
        self._time = 0.0
        self._values: list[float] = []

    def next_time(self) -> float:
        """Call once after each measurement."""
        interpreter = self._interpreter
        state, journal = interpreter.state, interpreter.journal
        leg, now = state.leg, state.last
        due = min(interpreter.deadline, leg.logged.time + journal.every)
        if not leg.node:
            return due
        values, longest = [now.voltage, now.current], inf
        near = False
        if leg.setpoint.value and leg.mode != "voltage":
            charging = leg.setpoint.value > 0
            bound = min(leg.high, leg.setpoint.max_voltage) if charging else max(leg.low, leg.setpoint.min_voltage)
            values.append(now.voltage - bound)
            near = abs(now.voltage - bound) < NEAR_A_CLAMP_V
        for _, frame, ready in interpreter.flow.sensing:
            values += [distance(state, frame) for distance in ready.distances]
            longest = min([longest, *(window / 4 for _, window in ready.windows)])
        seconds = now.time - self._time
        if leg is self._leg and seconds > 0:
            longest = min(longest, max(4 * seconds, FIRST_S / 4), self._foresee(values, seconds))
        elif not leg.row or leg.mode == "power" or interpreter.flow.sensing or near:
            longest = min(longest, FIRST_S)
        if leg.row and state.active >= leg.deadline:
            longest = min(longest, FIRST_S)
        self._leg, self._time, self._values = leg, now.time, values
        return min(due, now.time + max(longest, SHORTEST_S))

    def _foresee(self, values: list[float], seconds: float) -> float:
        """The time until something happens, if everything keeps moving as it did over the last interval."""
        journal = self._interpreter.journal
        soonest = inf
        for change, now, before in zip((journal.voltage_change, journal.current_change), values, self._values):  # noqa: B905
            if abs(now - before) > 0:
                soonest = min(soonest, max(1.05 * change * seconds / abs(now - before), FIRST_S / 10))
        for now, before in zip(values[2:], self._values[2:], strict=True):
            if now * (before - now) > 0:
                crossing = now * seconds / (before - now)
                # A curve can steepen, so a distant crossing is approached in stages.
                soonest = min(soonest, 0.8 * crossing if crossing > FIRST_S else crossing + SHORTEST_S / 10)
        return soonest
