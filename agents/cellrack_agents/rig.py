"""From a rack file to its channels, chambers and lanes."""

import hashlib
import logging
import sqlite3
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

from cellrack_agents.channel import Channel
from cellrack_agents.climate import Air, Climate, RemoteAir
from cellrack_agents.connection import Connection
from cellrack_agents.drivers.protocols import Chamber
from cellrack_agents.drivers.registry import build_instruments, input_ports
from cellrack_agents.drivers.room import Room
from cellrack_agents.lane import Lane, SimulatedLane, Task
from cellrack_agents.outbox import Outbox
from cellrack_agents.output import Output, Wire
from cellrack_agents.sensors import Probe, Scanner, direct_probe
from cellrack_agents.wiring import Wiring
from cellrack_schemas import rack as schema
from cellrack_schemas.clock import Clock
from cellrack_schemas.errors import InputError
from cellrack_schemas.messages import ChamberInfo, ChannelInfo, Inventory, encode
from cellrack_schemas.record import InstrumentInfo
from cellrack_schemas.storage import InUse, lock_folder

IDLE_S = 1.0
IDLE_ON_A_FAST_CLOCK_S = 30.0
HUNG_AFTER_S = 60.0

log = logging.getLogger(__name__)


class Rig:
    """`folder` is that of the rack file."""

    def __init__(self, rack: schema.Rack, folder: Path, outbox: Outbox) -> None:
        self.rack = rack
        self._outbox = outbox
        # The drivers show whether the rack is simulated, and they need its clock: so they are built twice.
        drivers = build_instruments(rack, outbox.real.now, folder)
        virtual = all(driver.simulated or isinstance(driver, Room) for driver in drivers.values())
        self.simulation = SimulatedLane(outbox.real, rack.speed) if virtual else None
        self._clock: Clock = self.simulation.clock if self.simulation else outbox.real
        if self.simulation:
            drivers = build_instruments(rack, self._clock.now, folder)
        self.connections = {name: Connection(name, driver, self._clock.now) for name, driver in drivers.items()}
        self._lanes: dict[str, Lane] = {"": self.simulation} if self.simulation else {}
        self.lane_of: dict[Task, Lane] = {}
        self.scanners: dict[str, Scanner] = {}
        self.remote_air: dict[str, RemoteAir] = {}
        self.climates = {name: self._climate(name) for name in self._chambers()}
        self.channels = {name: self._channel(name, channel) for name, channel in rack.channels.items()}

    @property
    def lanes(self) -> list[Lane]:
        return list(self._lanes.values())

    def switch_off(self) -> None:
        """Before the lanes run. All instruments at once, so that a dead one delays no other."""
        if not self.simulation:
            _at_once([partial(_switch_off, lane.tasks) for lane in self.lanes])

    def first_scan(self) -> None:
        """Before the lanes run, or a channel would take a thermocouple that is not yet read for a broken one."""
        _at_once([scanner.tick for scanner in self.scanners.values()])

    def problems(self) -> dict[str, str]:
        """By alarm name."""
        found = {f"logger {name}": scanner.fault for name, scanner in self.scanners.items() if scanner.fault}
        for name, lane in self._lanes.items():
            if self._outbox.real.now() - lane.turned_at > HUNG_AFTER_S and name:
                found[f"driver {name}"] = f"the driver of {name} hangs, so its cells are not guarded; check it by hand"
        return found

    def _add(self, task: Task, instrument: str) -> None:
        """Simulated instruments share a lane; each real one has its own."""
        key = "" if self.simulation or self.connections[instrument].driver.simulated else instrument
        if key not in self._lanes:
            self._lanes[key] = Lane(self._clock)
        self._lanes[key].add(task)
        self.lane_of[task] = self._lanes[key]

    def _chambers(self) -> list[str]:
        """Those that a channel names, and those that serve only other racks."""
        named = {channel.chamber for channel in self.rack.channels.values()}
        wired = {port.instrument for channel in self.rack.channels.values() for port in channel.ports.values()}
        return [
            name
            for name, connection in self.connections.items()
            if name in named or (name not in wired and isinstance(connection.driver, Chamber))
        ]

    def _climate(self, name: str) -> Climate:
        poll_s = self.rack.instruments[name].poll
        climate = Climate(self.connections[name], poll_s, self._clock, self._outbox, bool(self.simulation))
        self._add(climate, name)
        return climate

    def _air(self, chamber: str) -> Air:
        if climate := self.climates.get(chamber):
            return climate
        return self.remote_air.setdefault(chamber, RemoteAir(self._outbox.real))

    def _probe(self, port: schema.Port) -> Probe:
        name, connection = port.instrument, self.connections[port.instrument]
        if connection.driver.simulated:
            return direct_probe(connection, port.port)
        if name not in self.scanners:
            poll_s = self.rack.instruments[name].poll
            self.scanners[name] = Scanner(connection, input_ports(self.rack, name), poll_s, self._clock)
            self._add(self.scanners[name], name)
        return self.scanners[name].probe(port.port)

    def _wire(self, port: schema.Port) -> Wire:
        return Wire(self.connections[port.instrument], port.port)

    def _channel(self, name: str, config: schema.Channel) -> Channel:
        switches: dict[str, Wire] = {role: self._wire(port) for role, port in config.outputs.items()}
        accuracy = self.rack.instruments[config.cycler.instrument].accuracy.current
        wiring = Wiring(
            name=name,
            port=config.cycler.port,
            clock=self._clock,
            virtual=bool(self.simulation),
            output=Output(self._wire(config.cycler), switches, self._clock.now),
            thermocouple=self._probe(config.thermocouple),
            air=self._air(config.chamber),
            inputs={role: self._probe(port) for role, port in config.inputs.items()},
            recorder=self._wire(config.recorder) if config.recorder else None,
            abuse=config.abuse,
            measure_every=config.measure_every,
            current_offset_a=accuracy.offset if accuracy else 0.0,
        )
        idle_s = IDLE_S if self.rack.speed == 1 else IDLE_ON_A_FAST_CLOCK_S
        channel = Channel(wiring, self._outbox, idle_s, self.rack.resume_within)
        self._add(channel, config.cycler.instrument)
        return channel

    def identities(self) -> tuple[str, ...]:
        """Changes whenever the inventory may have: ranges are known only once an instrument has answered."""
        return tuple(connection.identity for connection in self.connections.values())

    def inventory(self, agent: str) -> Inventory:
        inventory = Inventory(
            agent="",
            digest="",
            version=version("cellrack"),
            simulated_operator=self.rack.operator == "simulated",
            channels=[self._channel_info(name, config) for name, config in self.rack.channels.items()],
            chambers=[
                ChamberInfo(name=name, **self.connections[name].driver.range._asdict()) for name in self.climates
            ],
            instruments={
                name: InstrumentInfo(
                    name=name,
                    driver=config.driver,
                    identity=self.connections[name].identity,
                    accuracy=config.accuracy,
                    calibration=config.calibration,
                    simulated=self.connections[name].driver.simulated,
                )
                for name, config in self.rack.instruments.items()
            },
        )
        digest = hashlib.sha256(encode(inventory)).hexdigest()[:16]
        return inventory.model_copy(update={"agent": agent, "digest": digest})

    def _channel_info(self, name: str, config: schema.Channel) -> ChannelInfo:
        wiring = self.channels[name].wiring
        return ChannelInfo(
            name=name,
            chamber=config.chamber if "/" in config.chamber else f"{self.rack.name}/{config.chamber}",
            capabilities=wiring.output.cycler.capabilities,
            period_s=wiring.period_s,
            stations=config.stations,
            abuse=config.abuse,
            recording_s=wiring.recorder.connection.driver.fastest_recording_s if wiring.recorder else None,
            instruments={role: port.instrument for role, port in config.ports.items()},
        )

    def close(self) -> None:
        for connection in self.connections.values():
            connection.close()


def claim_cyclers(rack: schema.Rack) -> sqlite3.Connection | None:
    """Keeps out an agent that is started on this PC with the same rack file and another data folder."""
    cyclers = [(rack.instruments[c.cycler.instrument].settings, c.cycler.port) for c in rack.channels.values()]
    outputs = sorted(f"{each['address']} {each.get('unit')} {port}" for each, port in cyclers if "address" in each)
    name = hashlib.sha256(repr(outputs).encode()).hexdigest()[:16]
    try:
        return lock_folder(Path(tempfile.gettempdir(), f"cellrack-cyclers-{name}")) if outputs else None
    except InUse:
        raise InUse("this rack's cyclers are in use by another cellrack agent on this PC") from None
    except (InputError, OSError):
        return None


def _at_once(jobs: Sequence[Callable[[], object]]) -> None:
    with ThreadPoolExecutor(max(1, len(jobs))) as pool:
        for job in [pool.submit(job) for job in jobs]:
            if error := job.exception():
                log.error("internal error", exc_info=error)


def _switch_off(tasks: Sequence[Task]) -> None:
    for task in tasks:
        if isinstance(task, Channel) and (error := task.wiring.output.off()):
            log.warning("channel %s could not be confirmed off: %s", task.wiring.name, error)
