"""Instruments that the agent takes for real ones: they outlive it, and their outputs stay on until a watchdog acts."""

from contextlib import suppress
from pathlib import Path

from cellrack_agents.drivers.protocols import Context, InstrumentError
from cellrack_agents.sim.instruments import ChamberSettings, CyclerSettings, SimulatedChamber, SimulatedCycler
from cellrack_schemas.control import REST
from cellrack_schemas.rack import Rack

WATCHDOG_S = 3.0
PERIOD_S = 0.5
POLL_S = 1.0
RESUME_WITHIN_S = 15.0
CHAMBER = ChamberSettings(ramp=2.0, lag=0.5)


def rack_of(name, channels, **keys):
    """Each channel has a cycler of its own."""
    ports = [str(number) for number in range(1, channels + 1)]
    wired = {"chamber": "chamber", "measure_every": PERIOD_S}
    return Rack.model_validate(
        {
            "name": name,
            "operator": "simulated",
            "resume_within": RESUME_WITHIN_S,
            "instruments": {each: {"driver": "test", "poll": POLL_S} for each in (*ports, "logger", "chamber")},
            "channels": {port: {"cycler": port, "thermocouple": f"logger/{port}", **wired} for port in ports},
            **keys,
        }
    )


class Device:
    simulated = False
    silent = False

    def connect(self):
        self.answer()
        return type(self).__name__

    def close(self):
        pass

    def answer(self):
        if self.silent:
            raise InstrumentError("no answer in time")


class Supply(Device):
    def __init__(self, now, air, watchdog=True):
        self.inner = SimulatedCycler(CyclerSettings(max_current=50.0), Context(now, Path()))
        self.holder = self.inner.cycler("1")
        self.capabilities = self.holder.capabilities.model_copy(update={"watchdog": watchdog})
        self._now, self._air, self._fed, self._tripped = now, air, now(), False

    def watch(self):
        if self.capabilities.watchdog and self.holder.setpoint != REST and self._now() - self._fed >= WATCHDOG_S:
            self.holder.off()
            self._tripped = True

    def answer(self):
        super().answer()
        self._fed = self._now()

    def cycler(self, port):
        return self

    def prepare(self, limits):
        self.off()
        self.holder.prepare(limits)

    def apply(self, setpoint):
        self.answer()
        self.holder.apply(setpoint)

    def read(self):
        self.answer()
        if self._tripped:
            raise InstrumentError("its watchdog has opened the output")
        return self.holder.read()

    def off(self):
        self.answer()
        self._tripped = False
        self.holder.off()

    def load(self, port, serial, cell, air):
        self.inner.load(port, serial, cell, self._air)

    def unload(self, port):
        self.inner.unload(port)


class Logger(Device):
    def __init__(self, cyclers, simulated=False):
        self._cyclers, self.simulated = cyclers, simulated

    def read_inputs(self, ports):
        self.answer()
        values = dict.fromkeys(ports)
        for port in ports:
            with suppress(InstrumentError):
                values[port] = self._cyclers[port].read_inputs(["1"])["1"]
        return values


class Oven(SimulatedChamber):
    simulated = False


def bench(rack, now, watchdog=True):
    chamber = Oven(CHAMBER, Context(now, Path()))
    supplies = {port: Supply(now, chamber.air, watchdog) for port in rack.channels}
    return {**supplies, "logger": Logger({port: each.inner for port, each in supplies.items()}), "chamber": chamber}


def simulated(rack, now):
    """These die with their agent, and come back from its checkpoints."""
    context = Context(now, Path())
    cyclers = {port: SimulatedCycler(CyclerSettings(), context) for port in rack.channels}
    return {**cyclers, "logger": Logger(cyclers, simulated=True), "chamber": SimulatedChamber(CHAMBER, context)}
