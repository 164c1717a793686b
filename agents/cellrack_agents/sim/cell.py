"""An equivalent-circuit cell on an ideal cycler.

Constant current is solved exactly, and so is the taper of a cell without lags. Otherwise the current is taken as
linear within a sub-step, which is kept short enough for that to hold, and the lags are integrated exactly.
"""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import pairwise
from math import exp, expm1, inf, sqrt
from typing import Any

from cellrack_agents.sim.derived import model_of
from cellrack_agents.sim.noise import deviate
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import REST, Mode, Setpoint
from cellrack_schemas.fields import ROOM_TEMPERATURE

GAS_CONSTANT = 8.314
ZERO_CELSIUS = 273.15
COLLAPSE_S = 2.0
"""How long the voltage of a failed cell takes to fall to zero."""
LEAST_CAPACITY = 0.01

# What one sub-step may hold.
SHORTEST_S = 1e-3
CURRENT_CHANGE = 0.01
TEMPERATURE_CHANGE = 0.25
SOC_CHANGE = 0.01
SOC_ERROR = 1e-8

# What sets the current.
FIXED, POWER, HELD, SHORTED = range(4)
_REST, _CURRENT, _VOLTAGE = Mode.REST, Mode.CURRENT, Mode.VOLTAGE


class SimulatedCell:
    """`voltage`, `current`, `temperature` and `soc` are the true values now; `soc` is a share of the capacity.

    An empty seed gives the model's nominal cell, whatever its spread.
    """

    def __init__(
        self, cell: Cell, seed: str = "", soc: float | None = None, temperature: float = ROOM_TEMPERATURE
    ) -> None:
        self.model = model = model_of(cell)
        self.soc = model.initial_soc if soc is None else soc
        self.temperature = temperature
        self.voltage = self.current = 0.0
        self._seed = seed
        spread = model.spread
        self._new_capacity = model.capacity * (1 + spread.capacity * deviate(seed, "capacity") * bool(seed))
        self._build = 1 + spread.resistance * deviate(seed, "resistance") * bool(seed)
        self._capacity = self._new_capacity
        self._leak = model.self_discharge * self._new_capacity
        self._fade = model.fade / 2
        self._knots = [percent / 100 for percent, _ in model.ocv[1:-1]]
        self._lines = []
        for (start, low), (end, high) in pairwise(model.ocv):
            slope = 100 * (high - low) / (end - start)
            self._lines.append((low - slope * start / 100, slope))
        # The voltage over each RC pair, then the charge by which the electrodes' surface is ahead of their mean.
        self._lags = [0.0] * (len(model.rc) + bool(model.diffusion))
        self._activated = any(part and part.activation_energy for part in (model, model.diffusion, *model.rc))
        self._ideal = not (self._lags or self._activated or model.thermal)
        self._failed_s: float | None = None
        self._counts = [0, 0]
        self._setpoint = REST
        self._short: float | None = None
        self._regime = FIXED
        self._scale()
        self._settle()

    @property
    def setpoint(self) -> Setpoint:
        return self._setpoint

    @setpoint.setter
    def setpoint(self, setpoint: Setpoint) -> None:
        self._setpoint = setpoint
        self._settle()

    @property
    def short(self) -> float | None:
        """A resistance across the terminals, which takes the cycler's place while it is there."""
        return self._short

    @short.setter
    def short(self, ohms: float | None) -> None:
        self._short = ohms
        self._settle()

    @property
    def failed(self) -> bool:
        return self._failed_s is not None

    def fail(self) -> None:
        """Short the cell inside: its voltage collapses, and it runs away if its model can."""
        if self._failed_s is None:
            self._failed_s = 0.0
            self._ideal = False

    def measure(self) -> tuple[float, float]:
        """Voltage and current with the model's noise. An open circuit reads no current."""
        noise = self.model.noise
        if noise is None:
            return self.voltage, self.current
        self._counts[0] += 1
        voltage = self.voltage + noise.voltage * deviate(self._seed, "voltage", self._counts[0])
        return voltage, self.current and self.current + noise.current * deviate(self._seed, "current", self._counts[0])

    def measure_temperature(self) -> float | None:
        """With the model's noise; None once a runaway has taken the thermocouple."""
        noise, runaway = self.model.noise, self.model.runaway
        if runaway and runaway.thermocouple_lost and (self._failed_s or 0) >= runaway.duration / 2:
            return None
        if noise is None:
            return self.temperature
        self._counts[1] += 1
        return self.temperature + noise.temperature * deviate(self._seed, "temperature", self._counts[1])

    def save(self) -> dict[str, Any]:
        """The cell alone: what is connected to it is not saved."""
        return {
            "soc": self.soc,
            "temperature": self.temperature,
            "capacity": self._capacity,
            "lags": list(self._lags),
            "failed_s": self._failed_s,
            "counts": list(self._counts),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.soc, self.temperature, self._capacity = saved["soc"], saved["temperature"], saved["capacity"]
        if len(saved["lags"]) == len(self._lags):
            self._lags = list(saved["lags"])
        self._counts = list(saved["counts"])
        if saved["failed_s"] is not None:
            self.fail()
        self._failed_s = saved["failed_s"]
        self._scale()
        self._settle()

    def advance(self, seconds: float, air: float) -> None:
        """Let time pass under the present set point, in air of that temperature."""
        if self._ideal:
            self.temperature = air
            if seconds <= 0 or self._leap(seconds):
                return
        elif not self.model.thermal and air != self.temperature:
            self.temperature = air
            self._scale()
            self._settle()
        step = seconds
        while seconds > 0:
            step = min(step, seconds, self._longest(air))
            excess = self._try(step, air)
            if excess > 1:
                step = max(step * max(0.8 / excess, 0.1), SHORTEST_S)
            else:
                seconds -= step
                step *= 0.9 / max(excess, 0.3)

    def _leap(self, seconds: float) -> bool:
        """Advance an ideal cell in one go, unless something happens on the way."""
        current, regime, soc, capacity = self.current, self._regime, self.soc, self._capacity
        leak = self._leak if soc > 0 else 0.0
        charge = current * seconds
        if regime == HELD:
            slope = self._lines[bisect_right(self._knots, soc)][1]
            if slope:
                tau = self._resistance * capacity / slope
                charge = leak * seconds - (current - leak) * tau * expm1(-seconds / tau)
        elif regime == SHORTED:
            return False
        change = (charge - leak * seconds) / capacity
        if (self._fade and abs(change) > SOC_CHANGE) or (leak and soc + change < 0):
            return False
        line = bisect_right(self._knots, soc + change)
        offset, slope = self._lines[line]
        emf = offset + slope * (soc + change)
        after, then = self._regulate(emf, self._resistance)
        if then != regime:
            return False
        if regime == FIXED:
            if after != current:
                return False
        elif line != bisect_right(self._knots, soc):
            return False
        elif regime == POWER:
            if abs(after - current) > CURRENT_CHANGE * abs(current):
                return False
            more = (after - current) * seconds / 2
            charge, change, emf = charge + more, change + more / capacity, emf + slope * more / capacity
            after, self._regime = self._regulate(emf, self._resistance)
        self.soc, self.current, self.voltage = soc + change, after, emf + after * self._resistance
        if self._fade:
            self._age(charge)
        return True

    def _longest(self, air: float) -> float:
        """The longest sub-step over which capacity, resistances and a runaway's heat can be taken as constant."""
        longest = inf
        current, model = self.current, self.model
        thermal, runaway = model.thermal, model.runaway
        if current and (thermal or self._fade or self._lags or self._regime != FIXED):
            longest = SOC_CHANGE * self._capacity / abs(current)
        if thermal and self._activated and (current or model.diffusion):
            flow = abs(current * (self.voltage - self._ocv) + thermal.conductance * (air - self.temperature))
            if flow:
                longest = min(longest, TEMPERATURE_CHANGE * thermal.heat_capacity / flow)
        if self._failed_s is not None:
            if self._failed_s < COLLAPSE_S:
                longest = min(longest, COLLAPSE_S / 20, COLLAPSE_S - self._failed_s)
            if runaway and self._failed_s < runaway.duration:
                longest = min(longest, runaway.duration / 100, runaway.duration - self._failed_s)
        return max(longest, SHORTEST_S)

    def _try(self, seconds: float, air: float) -> float:
        """Take one sub-step. Returns its error over the allowed one; above 1, nothing has changed."""
        before, capacity = self.current, self._capacity
        leak = min(self._leak, max(self.soc * capacity / seconds + max(before, 0.0), 0.0)) if self._leak else 0.0
        soc = self.soc + (before - leak) * seconds / capacity
        # The end of the step if the current stayed as it is, and how that end moves for each further ampere.
        surface, shift, drop, ohms, mean_drop = soc, seconds / 2, 0.0, self._resistance, 0.0
        ends = []
        for lag, (time, gain, diffuses) in zip(self._lags, self._sizes, strict=True):
            steady, settled = gain * before, -expm1(-seconds / time)
            mean = settled * time / seconds
            end, share = lag + (steady - lag) * settled, gain * (1 - mean)
            ends.append((end, share))
            if diffuses:
                surface += end / capacity
                shift += share
            else:
                drop += end
                ohms += share
                mean_drop += steady + (lag - steady) * mean - (lag + end) / 2
        offset, slope = self._lines[bisect_right(self._knots, surface)]
        alive = self._alive(seconds)
        ohms += alive * slope * shift / capacity
        emf = alive * (offset + slope * surface) + drop + before * (self._resistance - ohms)
        after, regime = self._regulate(emf, ohms)
        change = after - before
        excess = abs(change) * seconds / (SOC_ERROR * capacity)
        if regime == self._regime != FIXED:
            excess = min(excess, abs(change) / (CURRENT_CHANGE * abs(before) or SOC_ERROR))
        soc += change * seconds / 2 / capacity
        temperature = self.temperature
        if self.model.thermal:
            offset, slope = self._lines[bisect_right(self._knots, soc)]
            losses = before * (self.voltage - self._ocv) + after * (emf + after * ohms - alive * (offset + slope * soc))
            temperature = self._heated(seconds, air, max(losses / 2 + before * mean_drop, 0.0))
        ignites = self._ignites(soc, temperature)
        if seconds > SHORTEST_S and (excess > 1 or ignites):
            return max(excess, 1.6) if regime == self._regime else 1.6
        self.soc, self.temperature = soc, temperature
        self._lags = [end + change * share for end, share in ends]
        if self._failed_s is not None:
            self._failed_s += seconds
        elif ignites:
            self.fail()
        if self._fade:
            self._age((before + after) * seconds / 2)
        if self._activated:
            self._scale()
        self._settle()
        return min(excess, 0.9)

    def _heated(self, seconds: float, air: float, watts: float) -> float:
        thermal, runaway = self.model.thermal, self.model.runaway
        assert thermal
        if runaway and self._failed_s is not None and self._failed_s < runaway.duration:
            watts += thermal.heat_capacity * runaway.rise / runaway.duration
        steady = air + watts / thermal.conductance
        return steady + (self.temperature - steady) * exp(-seconds * thermal.conductance / thermal.heat_capacity)

    def _ignites(self, soc: float, temperature: float) -> bool:
        runaway = self.model.runaway
        if not runaway or self._failed_s is not None:
            return False
        return soc >= (runaway.soc or inf) or (runaway.temperature is not None and temperature >= runaway.temperature)

    def _alive(self, ahead: float = 0.0) -> float:
        """The share of its open-circuit voltage that the cell still has."""
        return 1.0 if self._failed_s is None else max(1 - (self._failed_s + ahead) / COLLAPSE_S, 0.0)

    def _age(self, charge: float) -> None:
        self._capacity = max(self._capacity - self._fade * abs(charge), LEAST_CAPACITY * self._new_capacity)

    def _scale(self) -> None:
        """Work out the resistance, and each lag's time constant and steady size per ampere, at this temperature."""
        model, build = self.model, self._build
        kelvin = max(self.temperature, -100.0) + ZERO_CELSIUS
        cold = (1 / kelvin - 1 / (ROOM_TEMPERATURE + ZERO_CELSIUS)) / GAS_CONSTANT
        self._resistance = build * model.resistance * exp(model.activation_energy * cold)
        self._sizes = [
            (pair.time_constant, build * pair.resistance * exp(pair.activation_energy * cold), False)
            for pair in model.rc
        ]
        if model.diffusion:
            # One lag with the steady offset and the mean delay of diffusion into a slab.
            time = model.diffusion.time * exp(model.diffusion.activation_energy * cold)
            self._sizes.append((time / 15, time / 3, True))

    def _settle(self) -> None:
        """Work out voltage and current from the state."""
        offset, slope = self._lines[bisect_right(self._knots, self.soc)]
        self._ocv = emf = offset + slope * self.soc
        if not self._ideal:
            surface, drop, alive = self.soc, 0.0, self._alive()
            for lag, (_, _, diffuses) in zip(self._lags, self._sizes, strict=True):
                if diffuses:
                    surface += lag / self._capacity
                else:
                    drop += lag
            offset, slope = self._lines[bisect_right(self._knots, surface)]
            self._ocv, emf = alive * emf, alive * (offset + slope * surface) + drop
        self.current, self._regime = self._regulate(emf, self._resistance)
        self.voltage = emf + self.current * self._resistance

    def _regulate(self, emf: float, ohms: float) -> tuple[float, int]:
        """The current into a source of `emf` behind `ohms`, and what sets it."""
        if self._short is not None:
            return -emf / (ohms + self._short), SHORTED
        mode, value, low, high, max_discharge, max_charge = self._setpoint
        if mode == _CURRENT:
            current, regime = value, FIXED
        elif mode == _REST:
            return 0.0, FIXED
        elif mode == _VOLTAGE:
            current, regime = (value - emf) / ohms, HELD
        else:
            # Asked for more than it has, the cell gives its greatest power.
            current, regime = (sqrt(max(emf * emf + 4 * ohms * value, 0.0)) - emf) / (2 * ohms), POWER
            if current * value <= 0:
                return 0.0, FIXED
        if current > 0:
            if current > max_charge:
                current, regime = max_charge, FIXED
            if emf + current * ohms > high:
                return ((high - emf) / ohms, HELD) if emf < high else (0.0, FIXED)
        elif current < 0:
            if current < -max_discharge:
                current, regime = -max_discharge, FIXED
            if emf + current * ohms < low:
                return ((low - emf) / ohms, HELD) if emf > low else (0.0, FIXED)
        return current, regime
