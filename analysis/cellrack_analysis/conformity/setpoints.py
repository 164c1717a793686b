"""Clause 4.3: did the cycler hold the current, the power and the voltage that it was set to?"""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis.conformity.line import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE, Check, Errors, Line
from cellrack_analysis.survey import Piece, Survey

SETTLING_S = 1.0
# The standard states no tolerance on power. This is what those on current and voltage add up to.
POWER_TOLERANCE = CURRENT_TOLERANCE + VOLTAGE_TOLERANCE
# Wider than the tolerances, so that a limit that is held badly is still seen as a limit that is held.
NEAR_A_CLAMP = 0.01
NEAR_A_BOUND = 0.02
GIVEN_WAY = 0.9


class Setpoints(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        steps, intent, limits = run.steps, run.intent, run.cell.limits
        self._by_current, self._by_power, self._by_voltage = (
            steps.mode.among(mode) & run.normal & (steps.setpoint != 0) for mode in ("current", "power", "voltage")
        )
        charging = np.where(self._by_voltage, steps.charge_ah, steps.setpoint) > 0
        clamp = np.where(charging, intent.ceiling[steps.node], intent.floor[steps.node])
        self._stated = np.isfinite(clamp)
        # A clamp that was computed during the run shows as the step's last voltage.
        clamp = np.where(np.isnan(clamp), steps.end_voltage, clamp)
        self._clamp = np.where(np.isinf(clamp), np.where(charging, limits.max_voltage, limits.min_voltage), clamp)
        self._bound = np.minimum(
            intent.max_current[steps.node], np.where(charging, limits.max_charge, limits.max_discharge)
        )
        self._current, self._power, self._voltage = Errors(run), Errors(run), Errors(run)

    def add(self, piece: Piece) -> None:
        by_current, by_power, by_voltage = (
            piece.of_step(column, False) for column in (self._by_current, self._by_power, self._by_voltage)
        )
        settled = ~piece.first & (piece.age >= SETTLING_S - 1e-6)
        voltage, current = piece["voltage"], piece["current"]
        setpoint, clamp = piece.of_step(self.run.steps.setpoint), piece.of_step(self._clamp)
        share = np.where(by_power, current * voltage, current) / setpoint
        past_clamp = (voltage - clamp) * np.sign(setpoint)
        clamped = (past_clamp >= -NEAR_A_CLAMP * np.abs(clamp)) & (share < 1)
        free = settled & ~clamped
        self._current.add(piece, by_current & free, share - 1)
        holding = (by_current | by_power) & settled & clamped & (share < GIVEN_WAY) & piece.of_step(self._stated, False)
        if by_power.any() or by_voltage.any():
            # An unknown bound may be what holds the cycler back.
            bounded = ~(np.abs(current) < (1 - NEAR_A_BOUND) * piece.of_step(self._bound))
            self._power.add(piece, by_power & free & ~(bounded & (share < 1)), share - 1)
            on_its_way = bounded & ((setpoint - voltage) * current > 0)
            self._voltage.add(piece, by_voltage & settled & ~on_its_way, voltage / setpoint - 1)
            holding &= ~(by_power & bounded)
        if holding.any():
            self._voltage.add(piece, holding, voltage / clamp - 1)

    def lines(self) -> Iterator[Line]:
        if self._by_current.any():
            requirement = "Current within 1 % of its set value"
            yield Line("current", requirement, *self._current.judge(CURRENT_TOLERANCE), "4.3")
        if self._by_power.any():
            requirement = "Power within 1.1 % of its set value"
            yield Line("power", requirement, *self._power.judge(POWER_TOLERANCE), "4.3")
        if self._voltage or self._by_voltage.any():
            requirement = "Voltage within 0.1 % where it is held"
            yield Line("voltage", requirement, *self._voltage.judge(VOLTAGE_TOLERANCE), "4.3")
