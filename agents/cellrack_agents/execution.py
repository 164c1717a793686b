"""One run on one channel: measure, guard, interpret, apply."""

from collections.abc import Callable
from math import inf, nan, nextafter

from cellrack_agents.drivers.protocols import InstrumentError, Paced, Reading
from cellrack_agents.guard import Fault, Guard
from cellrack_agents.output import sensible
from cellrack_agents.wiring import Wiring, missing
from cellrack_procedures.interpreter import Interpreter
from cellrack_procedures.journal import EPSILON_S
from cellrack_procedures.pace import Pace
from cellrack_procedures.program import Program
from cellrack_procedures.state import Leg, Measurement
from cellrack_schemas.control import REST
from cellrack_schemas.record import EventKind, RunState

RETRY_S = 1.0
FETCH_S = 0.1
LATE_S = 30.0
_NO_READING = Reading(nan, nan)


class Execution:
    def __init__(self, wiring: Wiring, program: Program, saved: bytes, away_s: float = 0.0) -> None:
        self._wiring = wiring
        self._output = wiring.output
        self._now = wiring.clock.now
        self._period_s = wiring.period_s
        able = self._output.cycler.capabilities
        adaptive = wiring.virtual and wiring.measure_every is None
        self.interpreter = Interpreter(program, saved, able.settle_s, 0.0 if adaptive else 2 * self._period_s)
        self.guard = Guard(program.cell, wiring.noise_a)
        self.guard.enforce(self.interpreter.flow.normal_limits)
        self.fault: Fault | None = None
        self.armed = False
        """By an engineer. The guard takes wider limits from nobody else."""
        self.alarmed_at = -inf
        """The test time of the last alarm. Only somebody who knew of it can resume the run."""
        self.doubt_until = -inf
        """Up to this active time, a step may have run once before, unrecorded."""
        self.urgent = False
        """Current has begun to flow since the last checkpoint."""
        self._state = self.interpreter.state
        self._origin = self._now() - self._state.time - away_s
        self.interpreter.journal.unix_offset = wiring.clock.unix() - self._state.time - away_s
        self._late_s = inf if wiring.virtual else LATE_S + self._period_s
        self._pace = Pace(self.interpreter) if adaptive else None
        self._paced = self._output.cycler if isinstance(self._output.cycler, Paced) else None
        wanted = {name for needs in program.needs.values() for name in needs.inputs}
        self._force, self._displacement = (
            wiring.inputs.get(name, missing) if name in wanted else missing for name in ("force", "displacement")
        )
        self._applied: Leg | None = None
        self._drives_alone = True
        self._blind = bool(self._state.frames)
        """Time has passed unmeasured."""
        self._recording: tuple[float, float, int] | None = None
        self._gap_s = able.command_gap_s
        self._read_s = 0.0
        self._early: Reading | None = None
        self._planned: Leg | None = None
        self._due, self._due_time = -inf, 0.0

    def _time(self) -> float:
        now = self._now()
        # On a virtual clock the planned time is met exactly, whatever the sum with the origin rounds to.
        return max(self._due_time if now == self._due else now - self._origin, self._state.time)

    def _measurement(self, time: float, reading: Reading) -> Measurement:
        wiring = self._wiring
        air = wiring.air.temperature()
        return Measurement(time, *reading, wiring.thermocouple(), air, self._force(), self._displacement())

    def begin(self) -> str | None:
        """Start if the cell is plausible at open circuit; otherwise say why not."""
        now = self.look()
        if refusal := self.fault.text if self.fault else self.guard.implausible(now):
            return refusal
        self.interpreter.journal.tell(EventKind.STARTED, f"the cell reads {now.voltage:.3f} V")
        if not self._state.frames:
            self._origin = self._now()
            self.interpreter.journal.unix_offset = self._wiring.clock.unix()
            self.act(lambda: self.interpreter.start(now._replace(time=0.0)), measure=False)
        return None

    def act(self, action: Callable[[], None], measure: bool = True) -> None:
        """Do something to the run between two of its measurements. With `measure`, the step gets one more first."""
        try:
            if measure:
                self._early = None
                self._measure()
        except InstrumentError as error:
            self._lost(error)
        if not self._state.outcome:
            action()
        try:
            self._apply()
        except InstrumentError as error:
            self._lost(error)

    def cut(self, action: Callable[[], None]) -> None:
        """Open the circuit before anything else, then pause, stop or leave the run."""
        if self._wiring.virtual and self.unmeasured:
            # A simulated reading takes no time, and the last one can be half a minute old.
            self.act(lambda: None)
        self._off()
        if not self._state.outcome:
            action()

    @property
    def unmeasured(self) -> bool:
        """Whether time has passed since the last measurement."""
        return self._blind or self._time() - self._state.time > EPSILON_S

    def look(self) -> Measurement:
        """The cell at open circuit, also on a cycler that reads no voltage while it is off."""
        try:
            self._output.drive(REST, self.guard.trips, nan)
            reading = self._output.read()
        except InstrumentError as error:
            self._lost(error)
            reading = _NO_READING
        return self._measurement(self._time(), reading)

    def tick(self) -> float:
        leg = self._state.leg
        if self._wiring.virtual:
            if leg is not self._planned and not leg.node and not leg.step:
                # The clock stands still for the orchestrator's answer, so a wait that takes no time leaves no samples.
                self._due_time = self._time()
                self._planned, self._due = leg, nextafter(self._now(), inf)
            if leg is self._planned and self._now() < self._due:
                return self._due
        try:
            # A step's last reading is taken a little early, so that the next set point goes out on time.
            if not self._wiring.virtual and self._early is None and self._close_to(self._deadline()):
                self._early = self._read()
                return self._deadline()
            self._measure()
            self._apply()
        except InstrumentError as error:
            self._lost(error)
            return self._now() + RETRY_S
        return self._plan() if self._state.leg.step else self._now()

    def _deadline(self) -> float:
        return self._origin + self.interpreter.deadline

    def _lead_s(self) -> float:
        return 1.5 * self._read_s + min(self._gap_s, 0.02) + 0.002

    def _close_to(self, deadline: float) -> bool:
        return bool(self._state.leg.step) and not self._recording and 0 < deadline - self._now() <= self._lead_s()

    def _plan(self) -> float:
        state, now = self._state, self._now()
        deadline = self.interpreter.deadline
        if self._paced and state.leg.node and (due := self._paced.next_reading()) is not None:
            if due - self._origin < deadline:
                return due
            time = deadline
        elif self._recording:
            return max(now + self._recording[1], min(now + FETCH_S, self._deadline()))
        elif self._pace:
            time = self._pace.next_time()
            if self._output.regulates_in_software:
                # Soon after the first guess, which leaves out the cell's resistance, and then once a second.
                time = min(time, state.time + min(max(state.time - state.leg.start, 0.01), 1.0))
        else:
            time = state.time - self._read_s + self._period_s
            lead = 0.0 if self._wiring.virtual else self._lead_s()
            if time > deadline - 2 * lead:
                time = deadline - 0.9 * lead
        if not self._wiring.virtual:
            return self._origin + time
        self._planned, self._due, self._due_time = state.leg, max(now, self._origin + time), time
        return self._due

    def _read(self) -> Reading:
        if self._wiring.virtual:
            return self._output.read()
        began = self._now()
        reading = self._output.read()
        self._read_s += (min(self._now() - began, 0.5) - self._read_s) / 4
        return reading

    def _measure(self) -> None:
        if self._recording:
            self._fetch()
            return
        reading, self._early = self._early, None
        try:
            reading = reading or self._read()
        except InstrumentError as error:
            if not self._state.made_safe:
                raise
            # After an abuse test has wrecked the cycler's leads, whatever still reads is recorded.
            reading = _NO_READING
            self._trip(Fault("instrument", str(error)), None)
        time = self._time()
        if self._blind:
            self._blind = False
            self.interpreter.gap(time)
        elif time - self._state.time > self._late_s and self._state.leg.setpoint != REST:
            raise InstrumentError(f"no reading came for {time - self._state.time:.0f} s while current flowed")
        self._feed(self._measurement(time, reading))

    def _fetch(self) -> None:
        assert self._wiring.recorder and self._recording
        connection, port = self._wiring.recorder
        began, period_s, count = self._recording
        leg = self._state.leg
        with connection:
            readings = [sensible(reading) for reading in connection.driver.fetch_recording(port)]
        self._recording = began, period_s, count + len(readings)
        others = self._measurement(began, _NO_READING)
        for number, reading in enumerate(readings, count):
            if self._state.leg is leg:
                time = max(began + number * period_s, self._state.time)
                self._feed(others._replace(time=time, voltage=reading.voltage, current=reading.current))
        if self._time() - self._state.time > 5 + period_s:
            raise InstrumentError(f"{connection.name}: the recording has stopped")
        # The cycler rests meanwhile, and its watchdog must still be fed.
        self._output.read()

    def _feed(self, now: Measurement) -> None:
        leg = self._state.leg
        fault = self.guard.check(now, leg.setpoint if self._drives_alone else None, testing=bool(leg.node))
        if fault is None and (self._wiring.air.fault or self.armed):
            fault = self._surroundings()
        if fault:
            self._trip(fault, now)
            return
        self.fault = None
        self.interpreter.measure(now)
        if self._state.leg is leg and self._output.regulates_in_software:
            self._output.regulate(now.voltage)

    def _surroundings(self) -> Fault | None:
        if self._wiring.air.fault:
            return Fault("chamber", self._wiring.air.fault)
        interlock = self._wiring.inputs.get("interlock")
        if interlock and self.interpreter.flow.dangerous(self._state.leg) and not interlock() >= 0.5:
            return Fault("interlock", "the door or interlock is open")
        return None

    def _trip(self, fault: Fault, now: Measurement | None) -> None:
        interpreter, state = self.interpreter, self._state
        wrecked = state.armed and self.armed
        if not (state.made_safe and wrecked):
            if now and self.guard.flows(now.current):
                # Even if it was confirmed off: something else can have switched it on.
                self._output.is_off = False
            self._off()
        if state.leg.setpoint != REST and not wrecked:
            # Current may have flowed even before the step's first measurement.
            state.frames[-1].valid = False
        if now and wrecked and state.made_safe:
            interpreter.measure(now)
        elif now:
            # The reading is recorded, but it may not end a step as if all were well.
            interpreter.journal.add(now)
        if not self.fault or self.fault.name != fault.name:
            self.alarm(fault.name, fault.text)
        self.fault = fault
        if wrecked:
            interpreter.make_safe(fault.text)
        elif fault.fatal:
            interpreter.stop(RunState.FAILED, fault.text)
        else:
            interpreter.pause(fault.text)

    def alarm(self, name: str, text: str) -> None:
        self.alarmed_at = self._state.time
        self.interpreter.journal.tell(EventKind.ALARM, text, name=name)

    def _lost(self, error: InstrumentError) -> None:
        self._trip(Fault("instrument", str(error)), None)
        self._blind = not self._state.leg.node and not self._state.made_safe

    def _off(self) -> None:
        self._applied = self._early = None
        self._output.off()
        self._stop_recording()

    def _apply(self) -> None:
        state, interpreter = self._state, self.interpreter
        leg = state.leg
        if leg is self._applied:
            return
        limits = interpreter.limits
        if limits is not self.guard.limits:
            if interpreter.in_abuse and not (self.armed and self._wiring.abuse):
                interpreter.stop(RunState.FAILED, "abuse steps need an armed run on an abuse-rated channel")
            else:
                self.guard.enforce(limits)
        if state.armed and not state.made_safe and (fault := self._surroundings()):
            self._trip(fault, None)
            leg = state.leg
        resting = leg.setpoint == REST and not interpreter.outputs
        if state.outcome or interpreter.paused or (resting and state.made_safe):
            self._drives_alone = True
            self._off()
        else:
            self._drive(leg)
        self._applied = state.leg

    def _drive(self, leg: Leg) -> None:
        step = None if leg.row else self.interpreter.step
        outputs = step.outputs if step else ()
        self._drives_alone = not outputs
        if not self._wiring.virtual and leg.setpoint != REST:
            self.urgent |= leg.row <= 1 and (not self._applied or self._applied.setpoint == REST)
            if self._state.active <= self.doubt_until:
                self._state.frames[-1].valid = False
        if self._recording:
            self._output.drive(REST, self.guard.trips, nan)
            self._stop_recording()
        if step and step.buffered:
            assert self._wiring.recorder
            connection, port = self._wiring.recorder
            with connection:
                connection.driver.start_recording(port, step.log.every)
            self._recording = self._time(), step.log.every, 0
        self._output.drive(leg.setpoint, self.guard.trips, self._state.last.voltage, outputs)

    def _stop_recording(self) -> None:
        if self._recording and self._wiring.recorder:
            self._recording = None
            connection, port = self._wiring.recorder
            try:
                with connection:
                    connection.driver.stop_recording(port)
            except InstrumentError as error:
                self.interpreter.journal.tell(EventKind.ALARM, str(error), name="instrument")
