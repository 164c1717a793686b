"""The air of a simulated chamber."""

from math import copysign, exp, inf

from cellrack_schemas.fields import ROOM_TEMPERATURE

RAMP = 10 / 60
LAG_S = 5.0


class SimulatedAir:
    """The controller ramps towards its target at `ramp` K/s, and the air follows with a first-order lag.

    Between two calls of `aim` the temperature is a closed form of the time, so reading it changes nothing.
    """

    def __init__(self, temperature: float = ROOM_TEMPERATURE, ramp: float = RAMP, lag: float = LAG_S) -> None:
        self.target = temperature
        self._ramp, self._lag = ramp, lag
        self.place(0.0, temperature, temperature)

    def at(self, now: float) -> float:
        seconds = now - self._since
        if seconds <= 0:
            return self._air
        if seconds < self._ramp_s:
            return self._ramping(seconds)
        return self.target + self._behind * self._decay(seconds - self._ramp_s)

    def control(self, now: float) -> float:
        """Where the controller's ramp has got to."""
        return self._control + self._rate * min(max(now - self._since, 0.0), self._ramp_s)

    def aim(self, now: float, target: float, ramp: float | None = None) -> None:
        """Head for a new target, at the chamber's own rate unless another is given."""
        air, control = self.at(now), self.control(now)
        self.target = target
        self.place(now, air, control, ramp)

    def place(self, now: float, air: float, control: float, ramp: float | None = None) -> None:
        """Go on towards the target from this state."""
        ramp = self._ramp if ramp is None else ramp
        self._since, self._air, self._control = now, air, control
        self._rate = copysign(ramp, self.target - control)
        self._ramp_s = abs(self.target - control) / ramp if ramp else inf
        self._behind = self._ramping(self._ramp_s) - self.target if ramp else 0.0

    def _ramping(self, seconds: float) -> float:
        trailing = self._control - self._rate * self._lag
        return trailing + self._rate * seconds + (self._air - trailing) * self._decay(seconds)

    def _decay(self, seconds: float) -> float:
        return exp(-seconds / self._lag) if self._lag else 0.0
