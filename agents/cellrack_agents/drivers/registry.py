"""From a rack file to its drivers."""

import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from cellrack_agents.drivers.optional import Cautions, ChecksPorts, Watched
from cellrack_agents.drivers.protocols import Chamber, Context, Cyclers, Driver, Logger, Recorder, Switches
from cellrack_agents.drivers.room import Room
from cellrack_schemas.document import Keys, read_document
from cellrack_schemas.errors import InputError, Problem, Where, suggest
from cellrack_schemas.fields import locate, validate
from cellrack_schemas.files import DiskFiles
from cellrack_schemas.rack import Channel, Instrument, Port, Rack
from cellrack_schemas.settings import load_settings

GROUP = "cellrack.drivers"
CALIBRATION_NOTICE_DAYS = 30

_ROLE_NAMES: dict[type, str] = {
    Cyclers: "cycler",
    Chamber: "chamber",
    Logger: "inputs",
    Switches: "digital outputs",
    Recorder: "buffered recording",
}


def driver_class(name: str) -> type[Driver]:
    """Loads that driver alone, so that a broken plug-in harms only the racks that name it."""
    installed = entry_points(group=GROUP)
    if name not in installed.names:
        raise InputError(f"unknown driver '{name}'; {suggest(name, installed.names)}")
    try:
        loaded: type[Driver] = installed[name].load()
    except Exception as error:
        raise InputError(f"the driver '{name}' is installed but does not load: {error}") from None
    return loaded


def build_instruments(rack: Rack, now: Callable[[], float], folder: Path) -> dict[str, Driver]:
    """A driver for each instrument, not yet connected. `isinstance` tells the roles of each."""
    return _Builder(rack, None).build(now, folder)


def load_rack(path: Path) -> Rack:
    """A rack file whose drivers, settings and wiring have been checked. Touches no instrument."""
    return _load(path)[0].rack


def check_rack(path: Path) -> list[str]:
    """Warnings about a rack file that is valid."""
    builder, drivers = _load(path)
    return [
        str(Problem(builder.where("instruments", name), f"{name}: {warning}"))
        for name, driver in drivers.items()
        for warning in instrument_warnings(builder.rack, name, driver)
    ]


def input_ports(rack: Rack, instrument: str) -> list[str]:
    """The thermocouples and inputs that channels read on an instrument."""
    wired = (port for channel in rack.channels.values() for port in (channel.thermocouple, *channel.inputs.values()))
    return list(dict.fromkeys(port.port for port in wired if port.instrument == instrument))


def cycler_ports(rack: Rack, instrument: str) -> list[str]:
    """The outputs of an instrument that channels use."""
    return [channel.cycler.port for channel in rack.channels.values() if channel.cycler.instrument == instrument]


def instrument_warnings(rack: Rack, name: str, driver: Driver) -> Iterator[str]:
    if _without_io(driver):
        return
    instrument = rack.instruments[name]
    outputs = [driver.cycler(port) for port in cycler_ports(rack, name)] if isinstance(driver, Cyclers) else []
    if any(not output.capabilities.watchdog for output in outputs):
        yield (
            "no watchdog: if the agent, its PC or the link fails, the output stays on at its last set point, and "
            "nothing watches the cell's temperature until the agent is back. Fit an independent cut-off"
        )
    if isinstance(driver, Cautions):
        yield from driver.cautions
    accuracy = instrument.accuracy
    needed = {"voltage": accuracy.voltage, "current": accuracy.current} if outputs else {}
    thermocouples = any(channel.thermocouple.instrument == name for channel in rack.channels.values())
    stated: dict[str, Any] = needed | ({"temperature": accuracy.temperature} if thermocouples else {})
    if missing := [quantity for quantity, value in stated.items() if value is None]:
        yield f"no accuracy is stated for {' and '.join(missing)}, so reports cannot show that it meets the standard"
    yield from _calibration_warnings(instrument, measures=bool(stated))
    used = {port.instrument for channel in rack.channels.values() for port in channel.ports.values()}
    if name not in used and not isinstance(driver, Chamber):
        yield "no channel uses it"


def _calibration_warnings(instrument: Instrument, measures: bool) -> Iterator[str]:
    if instrument.calibration is None:
        if measures:
            yield "no calibration is stated"
        return
    due = instrument.calibration.due
    days = (due - datetime.now(UTC).date()).days
    if days < 0:
        yield f"its calibration was due on {due}"
    elif days <= CALIBRATION_NOTICE_DAYS:
        yield f"its calibration is due soon, on {due}"


def _without_io(driver: Driver) -> bool:
    return driver.simulated or isinstance(driver, Room)


def _load(path: Path) -> tuple["_Builder", dict[str, Driver]]:
    builder = _Builder(load_settings(Rack, path), path)
    return builder, builder.build(time.monotonic, path.parent)


class _Builder:
    """Gathers every fault of a rack, each with its line if the rack came from a file."""

    def __init__(self, rack: Rack, path: Path | None) -> None:
        self.rack = rack
        self._file = Where(path.as_posix() if path else f"rack {rack.name}")
        self._document = read_document(DiskFiles(), path.as_posix()) if path else None
        self._problems: list[Problem] = []

    def where(self, *path: str) -> Where:
        return locate(self._document, path, self._file)[1]

    def build(self, now: Callable[[], float], folder: Path) -> dict[str, Driver]:
        drivers = {}
        for name, instrument in self.rack.instruments.items():
            if driver := self._driver(name, instrument, Context(now, folder, input_ports(self.rack, name))):
                drivers[name] = driver
        for name, channel in self.rack.channels.items():
            self._check_channel(name, channel, drivers)
        self._check_addresses(drivers)
        if real := [name for name, driver in drivers.items() if not _without_io(driver)]:
            only = f"is only for a rack of simulated instruments, and '{real[0]}' is real"
            if self.rack.speed != 1:
                self._fault(f"a speed other than 1 {only}", "speed")
            if self.rack.operator == "simulated":
                self._fault(f"a simulated operator {only}", "operator")
        if self._problems:
            raise InputError.of(sorted(self._problems, key=lambda problem: problem.where or self._file))
        return drivers

    def _fault(self, message: str, *path: str) -> None:
        self._problems.append(Problem(self.where(*path), f"{'.'.join(path)}: {message}"))

    def _driver(self, name: str, instrument: Instrument, context: Context) -> Driver | None:
        try:
            driver = driver_class(instrument.driver)
        except InputError as error:
            self._fault(str(error), "instruments", name, "driver")
            return None
        path = ("instruments", name, "settings")
        # Validation copies the block, and the copy has lost the lines of its keys.
        written = locate(self._document, path, self._file)[0]
        block = written if instrument.settings and isinstance(written, Keys) else instrument.settings
        try:
            return driver(validate(driver.Settings, block, self.where(*path)), context)
        except InputError as error:
            for where, message in error.problems:
                self._problems.append(Problem(where or self.where(*path), f"{'.'.join(path)}: {message}"))
        except ValueError as error:
            self._fault(str(error), *path)
        return None

    def _check_addresses(self, drivers: dict[str, Driver]) -> None:
        """Two drivers on one instrument would take each other's replies, and feed each other's watchdog."""
        seen: dict[tuple[str, str], str] = {}
        for name in drivers:
            settings = self.rack.instruments[name].settings
            if address := settings.get("address"):
                other = seen.setdefault((str(address).lower(), str(settings.get("unit"))), name)
                if other != name:
                    self._fault(f"'{other}' has the same address", "instruments", name, "settings", "address")

    def _check_channel(self, name: str, channel: Channel, drivers: dict[str, Driver]) -> None:
        wiring: list[tuple[tuple[str, ...], type, Port | None]] = [
            (("cycler",), Cyclers, channel.cycler),
            (("thermocouple",), Logger, channel.thermocouple),
            (("recorder",), Recorder, channel.recorder),
            *((("inputs", key), Logger, port) for key, port in channel.inputs.items()),
            *((("outputs", key), Switches, port) for key, port in channel.outputs.items()),
        ]
        owner, remote, chamber = channel.chamber.partition("/")
        if not remote:
            wiring.append((("chamber",), Chamber, Port(instrument=channel.chamber)))
        elif owner == self.rack.name:
            self._fault(f"that chamber is on this rack; write '{chamber}'", "channels", name, "chamber")
        elif not owner or not chamber or "/" in chamber:
            self._fault(f"found '{channel.chamber}', wanted INSTRUMENT or RACK/INSTRUMENT", "channels", name, "chamber")
        for path, role, port in wiring:
            if port and port.instrument in drivers:
                try:
                    self._check_port(drivers[port.instrument], role, port, channel)
                except ValueError as error:
                    self._fault(f"'{port.instrument}': {error}", "channels", name, *path)

    def _check_port(self, driver: Any, role: type, port: Port, channel: Channel) -> None:
        if not isinstance(driver, role):
            offered = ", ".join(words for other, words in _ROLE_NAMES.items() if isinstance(driver, other))
            kind = self.rack.instruments[port.instrument].driver
            raise ValueError(f"this {kind} offers no {_ROLE_NAMES[role]}; it offers: {offered or 'nothing'}")
        if role is Cyclers and isinstance(driver, Cyclers):
            output = driver.cycler(port.port)
            watchdog_s = output.watchdog_s if isinstance(output, Watched) else None
            if watchdog_s and (channel.measure_every or 0) > watchdog_s / 2:
                raise ValueError(f"readings feed its watchdog, so measure_every can be {watchdog_s / 2:g} s at most")
        elif role is not Chamber and isinstance(driver, ChecksPorts):
            driver.check_port(role, port.port)
