"""A channel: follows its orders, guards its cell with or without a run, and hands on what was recorded."""

from collections.abc import Callable
from math import inf

from cellrack_agents.drivers.protocols import Holders, Remembers
from cellrack_agents.execution import RETRY_S, Execution
from cellrack_agents.idle import IdleWatch
from cellrack_agents.outbox import Harvest, Outbox
from cellrack_agents.recovery import UNSAVED_S, Checkpoint, Outage, objection
from cellrack_agents.wiring import Wiring
from cellrack_procedures.journal import Happening
from cellrack_procedures.program import Program
from cellrack_schemas.control import REST
from cellrack_schemas.messages import Activity, ChannelOrder, ChannelStatus, encode, load
from cellrack_schemas.record import Event, EventKind, RunState

HARVEST_S = 0.5
HARVEST_SAMPLES = 2000
AGENT_DOWN = "the agent was down"
HALTED = "everything was stopped"
_ASKING = (EventKind.GATE, EventKind.ENDED, EventKind.PARKED, EventKind.REFUSED)


class Channel:
    def __init__(self, wiring: Wiring, outbox: Outbox, idle_s: float, resume_within_s: float) -> None:
        self.wiring = wiring
        self.key = f"channel/{wiring.name}"
        self.order = ChannelOrder(channel=wiring.name, serial=0)
        self.halted = 0
        """The last halt that it carried out."""
        self._packed_order = encode(self.order)
        self._outbox = outbox
        self._idle_s = idle_s
        self._resume_within_s = resume_within_s
        self._output = wiring.output
        self._driver = wiring.output.connection.driver
        self._remembers = isinstance(self._driver, Remembers)
        self._ticket = 0
        self._run: Execution | None = None
        self._over = True
        """The run has ended, or left for another station."""
        self._outage: Outage | None = None
        self._may_resume = False
        self._idle = IdleWatch(wiring)
        self._last_air: float | None = None
        self._last_crash = ""
        self._unconfirmed = self._ready = False
        self._events: list[Event] = []
        self._harvested_at = -inf

    @property
    def busy(self) -> bool:
        return self.activity == "running"

    @property
    def activity(self) -> Activity:
        run = self._run
        if self._over or not run:
            return "idle"
        return "paused" if run.interpreter.paused else "running" if run.interpreter.state.leg.node else "waiting"

    def status(self) -> ChannelStatus:
        """Called from another thread. The serial is read first, so the rest is at least as new as it."""
        serial, activity, run = self.order.serial, self.activity, self._run
        fault, now, step, cycle, label = self._idle.fault, self._idle.last, 0, 0, ""
        if run and activity != "idle":
            state = run.interpreter.state
            fault, now, step, cycle, label = run.fault, state.last, state.leg.step, state.cycle, state.leg.label
        return ChannelStatus(
            self.wiring.name, serial, self._ticket, activity, self._ready, self._output.is_off,
            fault.text if fault else "", *now[1:4], now.time if activity != "idle" else 0.0, step, cycle, label,
        )  # fmt: skip

    def tick(self) -> float:
        run = None if self._over else self._run
        if not self._output.is_off and (run is None or run.interpreter.paused):
            self._switch_off()
        if run is None:
            due = self._watch()
        else:
            due = run.tick()
            if self._outage and self._may_resume and run.interpreter.state.leg.step:
                due = self._recover(run)
            self._ready = self._output.connection.connected
            journal = run.interpreter.journal
            if not (journal.events or run.urgent or len(journal.samples) >= HARVEST_SAMPLES or self._harvest_due()):
                return due
        if run or self._events:
            self._harvest()
        return due

    def _harvest_due(self) -> bool:
        return self._outbox.real.now() - self._harvested_at >= HARVEST_S

    def _switch_off(self) -> None:
        error = self._output.off()
        # With no cell in the holder, an instrument that does not answer endangers nothing.
        if error and self.order.cell and not self._unconfirmed:
            self._tell(EventKind.ALARM, f"the output could not be confirmed off: {error}", name="output not off")
        self._unconfirmed = bool(error and self.order.cell)

    def _watch(self) -> float:
        now = self.wiring.clock.now()
        if fault := self._idle.look():
            self._tell(EventKind.ALARM, fault.text, name=fault.name)
        self._ready = self._idle.answers and self._output.is_off
        return now + (self._idle_s if self._ready else RETRY_S)

    def obey(self, order: ChannelOrder, program: Program | None) -> None:
        before = self.order
        if order.serial <= before.serial:
            return
        if self._run and not self._over and order.ticket != self._ticket:
            self._stop(self._run, RunState.ABORTED, "withdrawn by the orchestrator")
            self._harvest()
        if (order.cell, order.spec) != (before.cell, before.spec):
            self._hold_cell(order)
        # An archive that was restored counts fewer resumes, which is none.
        resumed = order.resume > before.resume
        if order.ticket != self._ticket and program and order.state and (order.stop or not order.hold):
            self._begin(order, program, order.state)
            # A run can come paused from another station.
            resumed = True
        if self._run and not self._over:
            self._follow(self._run, order, resumed)
        self.order, self._packed_order = order, encode(order.model_copy(update={"state": None}))
        self._harvest(prompt=True)

    def _hold_cell(self, order: ChannelOrder) -> None:
        self._idle.hold(order.spec)
        if isinstance(self._driver, Holders):
            self._driver.unload(self.wiring.port)
            if order.cell and order.spec:
                self._driver.load(self.wiring.port, order.cell, order.spec, self._air)

    def _air(self) -> float | None:
        """A simulated cell keeps its air while the chamber cannot be read."""
        temperature = self.wiring.air.temperature()
        if temperature == temperature:
            self._last_air = temperature
        return self._last_air

    def _begin(self, order: ChannelOrder, program: Program, state: bytes) -> None:
        self._ticket, self._outage, self._last_crash = order.ticket, None, ""
        run = self._run = Execution(self.wiring, program, state, order.away_s)
        run.armed, self._over = order.armed, False
        if not order.stop and (refusal := run.begin()):
            self._output.off()
            self._run, self._over = None, True
            self._tell(EventKind.REFUSED, refusal)

    def _follow(self, run: Execution, order: ChannelOrder, resumed: bool) -> None:
        interpreter, state = run.interpreter, run.interpreter.state
        run.armed = order.armed
        if order.stop:
            self._stop(run, RunState(order.stop[0]), order.stop[1])
        elif order.hold:
            self.pause(order.hold)
        elif resumed and not self._outage and order.known_s >= run.alarmed_at:
            self._resume(run)
        if order.skip and order.skip == state.leg.step:
            run.act(lambda: interpreter.skip() if order.skip == state.leg.step else None)
        self._pass_gate(run, order)

    def _pass_gate(self, run: Execution, order: ChannelOrder) -> None:
        interpreter, state = run.interpreter, run.interpreter.state
        if not state.gate or state.outcome:
            return
        if state.gate.number == order.park:
            run.cut(lambda: interpreter.journal.close("moved"))
            interpreter.journal.tell(EventKind.PARKED)
        elif state.gate.number == order.gate and not interpreter.paused:
            # The closing measurement can find a fault, and then the gate stays shut until the run is resumed.
            run.act(
                lambda: None if interpreter.paused else interpreter.release(order.values, order.verdict),
                measure=run.unmeasured,
            )

    def _stop(self, run: Execution, outcome: RunState, reason: str) -> None:
        run.cut(lambda: run.interpreter.stop(outcome, reason))

    def pause(self, reason: str) -> None:
        """Also from the agent itself, when it is halted or can store no more."""
        self._outage = None
        if (run := self._run) and not self._over and not run.interpreter.paused:
            run.cut(lambda: run.interpreter.pause(reason))
            self._harvest()

    def give_up_abuse(self, reason: str) -> None:
        if (run := self._run) and not self._over and run.armed:
            run.act(lambda: run.interpreter.make_safe(reason), measure=False)

    def halt(self, number: int) -> None:
        """The instruments are told anew, whatever they confirmed earlier."""
        self._output.is_off = False
        self.pause(HALTED)
        self._switch_off()
        self.halted = number
        self._outbox.hurry()

    def _resume(self, run: Execution) -> None:
        interpreter = run.interpreter
        if interpreter.paused:
            # A fault that is still there raises its alarm anew, and keeps the run paused.
            self._outage = run.fault = None
            # The cycler is made ready first, so that the time this takes is no part of the step.
            run.look()
            run.act(lambda: None if run.fault and not interpreter.state.made_safe else interpreter.resume())
            if run.fault and interpreter.paused:
                interpreter.journal.tell(EventKind.PAUSED, run.fault.text)

    def allow_resuming(self) -> None:
        """The orchestrator has had its chance to say otherwise."""
        self._may_resume = True

    def _recover(self, run: Execution) -> float:
        assert self._outage
        outage, self._outage = self._outage, None
        reason = objection(run.interpreter.program.cell, outage, run.look(), self._resume_within_s)
        if run.armed and not run.interpreter.state.made_safe:
            reason = "it is armed, and no abuse step begins by itself after an outage"
        if reason := reason or (run.fault.text if run.fault else None):
            run.alarm("interrupted", f"the run waits for an operator: {reason}")
        else:
            self._resume(run)
            self._pass_gate(run, self.order)
        return self.wiring.clock.now()

    def retell(self) -> None:
        """A new orchestrator may have been restored from before the run's last gate or its end."""
        if run := self._run:
            state = run.interpreter.state
            if state.outcome:
                self._tell(EventKind.ENDED, state.outcome[1], state=state.outcome[0].value)
            elif state.gate and not self._over:
                number, kind, node = state.gate
                run.interpreter.journal.tell(EventKind.GATE, state.leg.label, number=number, gate=kind, node=node)
            self._harvest()

    def restore(self, saved: bytes, programs: Callable[[str], Program | None]) -> None:
        checkpoint = load(Checkpoint, saved)
        self.order, self._packed_order = load(ChannelOrder, checkpoint.order), checkpoint.order
        self._ticket = checkpoint.ticket
        outage_s = self._outbox.real.unix() - checkpoint.unix
        self._hold_cell(self.order)
        if checkpoint.world is not None and self._remembers:
            self._driver.restore(self.wiring.port, checkpoint.world, max(outage_s, 0.0))
        if self._ticket != self.order.ticket:
            # The order is without its first state, so it has to come again.
            self.order = self.order.model_copy(update={"serial": 0})
        elif checkpoint.state and not checkpoint.parked and (program := programs(self.order.program)):
            self._restore_run(
                Execution(self.wiring, program, checkpoint.state, max(outage_s, 0.0)), checkpoint, outage_s
            )

    def _restore_run(self, run: Execution, checkpoint: Checkpoint, outage_s: float) -> None:
        interpreter, state = run.interpreter, run.interpreter.state
        self._run, self._over, run.armed = run, bool(state.outcome), self.order.armed
        interpreter.journal.unix_offset = checkpoint.unix_offset
        if self._over:
            return
        went_back = outage_s < 0
        if earlier := checkpoint.outage:
            self._outage = Outage(earlier.before, earlier.clock_went_back or went_back)
        elif not interpreter.paused:
            self._outage = Outage(state.last, went_back)
        if outage_s > self._resume_within_s:
            # Whoever asked for a resume before the outage has gone home.
            run.alarmed_at = state.time + self._resume_within_s
        unsaved_s = UNSAVED_S + self.wiring.period_s
        run.doubt_until = checkpoint.doubt_until if checkpoint.clean else state.active + unsaved_s
        watched = checkpoint.clean or self._driver.simulated or self._output.cycler.capabilities.watchdog
        if state.leg.setpoint != REST and not watched:
            text = "The cycler has no watchdog, so current may have flowed unrecorded while the agent was down"
            interpreter.journal.tell(EventKind.DEVIATION, text)
        interpreter.pause(AGENT_DOWN)

    def _tell(self, kind: EventKind, text: str, **data: object) -> None:
        ticket = self._ticket if kind != EventKind.ALARM or not self._over else None
        data["channel"] = self.wiring.name
        self._events.append(Event(run=ticket, kind=kind, text=text, unix=self.wiring.clock.unix(), data=data))

    def _event(self, happening: Happening, unix_offset: float, state: bytes) -> Event:
        kind, text, time, data = happening
        if kind == EventKind.ALARM:
            data = {**data, "channel": self.wiring.name}
        carried = state if kind in (EventKind.GATE, EventKind.PARKED) else None
        return Event(
            run=self._ticket, kind=kind, text=text, time=time, unix=time + unix_offset, data=data, state=carried
        )

    def _harvest(self, prompt: bool = False, clean: bool = False) -> None:
        real, run = self._outbox.real, self._run
        harvest, state, offset = Harvest(self.key, b"", self._ticket), None, 0.0
        events, self._events = self._events, []
        if run:
            interpreter, journal = run.interpreter, run.interpreter.journal
            state, offset = interpreter.save(), journal.unix_offset
            events = [*(self._event(happening, offset, state) for happening in journal.events), *events]
            first = interpreter.state.samples - len(journal.samples)
            harvest = harvest._replace(first=first, samples=journal.samples, steps=journal.steps)
            journal.samples, journal.steps, journal.events = [], [], []
            prompt, run.urgent = prompt or run.urgent, False
            if not self._over and (interpreter.state.outcome or any(e.kind == EventKind.PARKED for e in events)):
                # The fault that ended the run has had its alarm.
                self._over, self._idle.fault, self._idle.last = True, run.fault, interpreter.state.last
        checkpoint = Checkpoint(
            order=self._packed_order,
            ticket=self._ticket,
            state=state,
            parked=self._over and not (run and run.interpreter.state.outcome),
            outage=self._outage,
            clean=clean,
            doubt_until=run.doubt_until if run else -inf,
            unix=real.unix(),
            unix_offset=offset,
            world=self._driver.save(self.wiring.port) if self._remembers else None,
        )
        asks = any(event.kind in _ASKING for event in events)
        harvest = harvest._replace(checkpoint=encode(checkpoint), events=events, asks=asks)
        self._outbox.put(harvest, prompt or bool(events) or len(harvest.samples) >= HARVEST_SAMPLES)
        self._harvested_at = real.now()

    def crashed(self, error: Exception) -> None:
        self._switch_off()
        reason = f"internal error: {error!r}"
        if reason != self._last_crash:
            self._tell(EventKind.ALARM, reason, name="internal error")
        self._last_crash, self._ready = reason, False
        if self._run and not self._over:
            self._run.interpreter.stop(RunState.FAILED, reason)
        self._harvest()

    def shut_down(self) -> None:
        """The run is left as it is, for the next start to find."""
        if (run := self._run) and not self._over:
            run.cut(lambda: None)
        self._switch_off()
        self._harvest(clean=self._output.is_off)
