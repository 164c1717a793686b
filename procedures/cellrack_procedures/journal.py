"""The recording side of the interpreter: integrates every measurement, and logs samples, steps and events."""

from math import nan
from typing import Any, NamedTuple

from cellrack_procedures.program import Logging
from cellrack_procedures.state import Leg, Measurement, State
from cellrack_procedures.temperatures import target_at
from cellrack_schemas.control import REST
from cellrack_schemas.record import EventKind
from cellrack_schemas.samples import StepRecord

EPSILON_S = 1e-6


class Happening(NamedTuple):
    kind: EventKind
    text: str
    time: float
    data: dict[str, Any]


class Journal:
    """Its owner empties `samples`, `steps` and `events`. Samples are plain tuples in the order of `Sample`."""

    def __init__(self, state: State, it: float, slack_s: float) -> None:
        self.samples: list[tuple[Any, ...]] = []
        self.steps: list[StepRecord] = []
        self.events: list[Happening] = []
        self.unix_offset = 0.0
        self._state = state
        self._it = it
        self._slack_s = slack_s + EPSILON_S
        self.follow(Logging())

    def follow(self, rule: Logging) -> None:
        self.every, self.voltage_change = rule.every, rule.voltage
        self.current_change = rule.current or self._it / 100

    def tell(self, kind: EventKind, text: str = "", **data: Any) -> None:
        self.events.append(Happening(kind, text, self._state.time, data))

    def add(self, now: Measurement) -> None:
        state = self._state
        leg = state.leg
        # A step starts at its time zero, so its first measurement is held back to there.
        before = state.last if leg.step else now
        seconds = now.time - state.time
        charge = (before.current + now.current) * 0.5 * seconds
        energy = (before.current * before.voltage + now.current * now.voltage) * 0.5 * seconds
        if energy != energy:
            # A sensor that an abuse test has destroyed adds nothing.
            charge, energy = charge if charge == charge else 0.0, 0.0
        leg.charge += charge
        leg.energy += energy
        leg.measurements += 1
        state.time, state.last = now.time, now
        if leg.node:
            self._add_to_totals(before, now, seconds, charge, energy)
        logged = leg.logged
        if not leg.step:
            state.steps += 1
            leg.step, leg.start_voltage = state.steps, now.voltage
            self._log()
        elif (
            now.time - logged.time >= self.every - self._slack_s
            or abs(now.voltage - logged.voltage) >= self.voltage_change
            or abs(now.current - logged.current) >= self.current_change
        ):
            self._log()

    def _add_to_totals(
        self, before: Measurement, now: Measurement, seconds: float, charge: float, energy: float
    ) -> None:
        state, voltage = self._state, now.voltage
        state.active += seconds
        state.charge += charge
        state.energy += energy
        volt_seconds = (before.voltage + voltage) * 0.5 * seconds
        if volt_seconds == volt_seconds:
            state.volt_seconds += volt_seconds
        frame = state.frames[-1]
        if frame.start_voltage != frame.start_voltage:
            frame.start_voltage = voltage
        if voltage < frame.min_voltage:
            frame.min_voltage = voltage
        if voltage > frame.max_voltage:
            frame.max_voltage = voltage
        if now.temperature > frame.max_temperature:
            frame.max_temperature = now.temperature

    def _log(self) -> None:
        state = self._state
        leg, targets = state.leg, state.targets
        time, voltage, current, temperature, ambient, force, displacement = leg.logged = state.last
        target = targets[0][1] if len(targets) == 1 else target_at(targets, time)
        state.samples += 1
        self.samples.append(
            (time, self.unix_offset, voltage, current, temperature, ambient, target, leg.charge / 3600,
             leg.energy / 3600, force, displacement, leg.step, leg.node, state.cycle)
        )  # fmt: skip

    def close(self, reason: str) -> None:
        """End the leg at its last measurement. A wait follows until another leg is begun."""
        state = self._state
        leg, last = state.leg, state.last
        if leg.step:
            if leg.logged.time != last.time:
                self._log()
            setpoint = leg.setpoint.value if leg.node else nan
            self.steps.append(
                StepRecord(leg.step, leg.node, leg.row, state.cycle, leg.label, leg.mode, setpoint, leg.start,
                           last.time - leg.start, leg.charge / 3600, leg.energy / 3600, leg.start_voltage,
                           last.voltage, last.current, reason)
            )  # fmt: skip
        state.leg = Leg(0, 0, "waiting", "wait", REST, state.time)
