"""The instruments of a rack file as emulators on loopback, wired as the file says."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

import yaml

from cellrack_agents.drivers.address import host_and_port
from cellrack_agents.drivers.registry import driver_class, load_rack
from cellrack_agents.emulators.catalogue import EMULATORS
from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.server import LOOPBACK, Server
from cellrack_agents.emulators.world import DEFAULT_CELL, TICK_S, Holder, World
from cellrack_schemas.cell import Cell
from cellrack_schemas.document import read_document
from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.fields import fold, validate
from cellrack_schemas.files import DiskFiles
from cellrack_schemas.rack import Channel, Rack


class Bench(World):
    """Serves until it is closed. `rack` is the given one with the emulators' addresses.

    `emulators` and `airs` are by instrument, and `holders` by channel. An instrument whose address is on loopback
    keeps its port if `keep_ports` is set; every other gets a free one. `classes` adds emulators by driver name.
    """

    def __init__(
        self,
        rack: Rack | Path,
        cell: Cell = DEFAULT_CELL,
        soc: float | None = None,
        classes: Mapping[str, type[Emulator]] = {},
        keep_ports: bool = False,
    ) -> None:
        self._path = rack if isinstance(rack, Path) else None
        rack = load_rack(rack) if isinstance(rack, Path) else rack
        super().__init__(cell, soc)
        self.emulators: dict[str, Any] = {}
        self.holders: dict[str, Holder] = {}
        self.addresses: dict[str, str] = {}
        self._wirings = {name: self.wiring() for name in rack.instruments}
        self.airs = {name: wiring.air for name, wiring in self._wirings.items()}
        self._closing = threading.Event()
        for name, channel in rack.channels.items():
            self._wire(name, channel)
        with ExitStack() as stack:
            for name in rack.instruments:
                self._serve(rack, name, {**EMULATORS, **classes}, keep_ports, stack)
            ticker = threading.Thread(target=self._keep_ticking, name="emulators", daemon=True)
            ticker.start()
            stack.callback(ticker.join)
            stack.callback(self._closing.set)
            self._stack = stack.pop_all()
        moved = {
            name: instrument.model_copy(update={"settings": self._readdressed(name, instrument.settings)})
            for name, instrument in rack.instruments.items()
            if name in self.addresses
        }
        self.rack = rack.model_copy(update={"instruments": rack.instruments | moved})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def write_rack(self, path: Path) -> Path:
        """A rack file for an agent. It lacks the real one's name, broker, spool and calibrations."""
        if self._path is None:
            raise InputError("only a bench that was made from a rack file can write one")
        document = _without(_plain(read_document(DiskFiles(), self._path.as_posix())), "broker", "data")
        document["name"] = f"{self.rack.name[:55]}-emulated"
        for name in self.addresses:
            settings = _plain(self.rack.instruments[name].settings)
            instrument = _without(document["instruments"][name], "calibration")
            document["instruments"][name] = instrument | {"settings": settings}
        text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True)
        try:
            path.write_text(f"# Written by cellrack emulate. Every instrument here is emulated.\n{text}", "utf-8")
        except OSError as error:
            raise InputError(f"cannot write '{path}': {error.strerror}") from None
        return path

    def _readdressed(self, name: str, settings: dict[str, Any]) -> dict[str, Any]:
        settings = _without(settings, "visa_library")
        # An emulator always listens on TCP, but it keeps the frames of a serial line.
        if getattr(self.emulators[name].settings, "is_rtu", False):
            settings["framing"] = "rtu"
        # Every other identity says so by itself.
        if given := getattr(self.emulators[name].settings, "name", None):
            settings["name"] = f"{given} (EMULATED)"
        return settings | {"address": self.addresses[name]}

    def _wire(self, name: str, channel: Channel) -> None:
        self.holders[name] = holder = self.holder(self.airs.get(channel.chamber))
        self._wirings[channel.cycler.instrument].holders[channel.cycler.port] = holder
        sensors = {
            "thermocouple": holder.cell.measure_temperature,
            "force": lambda: holder.force,
            "displacement": lambda: holder.displacement,
            "interlock": lambda: float(holder.door_shut),
        }
        for role, port in channel.ports.items():
            wiring = self._wirings[port.instrument]
            if role in sensors:
                wiring.sensors[port.port] = sensors[role]
            elif role in channel.outputs:
                wiring.switches[port.port] = partial(holder.switch, role)
            elif role == "recorder":
                wiring.recorded[port.port] = holder

    def _serve(
        self, rack: Rack, name: str, classes: Mapping[str, type[Emulator]], keep_port: bool, stack: ExitStack
    ) -> None:
        instrument = rack.instruments[name]
        driver = driver_class(instrument.driver)
        if instrument.driver == "room":
            return
        if instrument.driver not in classes:
            # Leaving it out would let an agent drive the real one from what is taken for an emulated rack.
            raise InputError(f"instruments.{name}: there is no emulator for the driver '{instrument.driver}'")
        settings: Any = validate(driver.Settings, instrument.settings, Where(f"rack {rack.name}"))
        host, port = host_and_port(settings.address) or ("", None)
        wanted = port if port and keep_port and host in (LOOPBACK, "localhost") else 0
        self.emulators[name] = classes[instrument.driver](settings, self._wirings[name])
        self.tickers.append(self.emulators[name].tick)
        try:
            server = Server(self.emulators[name], wanted, self.exclusive)
        except OSError:
            raise InputError(f"instruments.{name}: cannot listen on port {wanted}; is it in use?") from None
        stack.callback(server.close)
        self.addresses[name] = f"{LOOPBACK}:{server.port}"

    def _keep_ticking(self) -> None:
        while not self._closing.wait(TICK_S):
            self.skip(0)


def _without(block: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {fold(key): value for key, value in block.items() if fold(key) not in keys}


def _plain(value: Any) -> Any:
    """Without the line numbers, and with no two places sharing one block."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if value is None else str(value)
