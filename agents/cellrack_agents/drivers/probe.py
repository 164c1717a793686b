"""A look at every instrument of a rack that changes no output and no set point."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from cellrack_agents.drivers.protocols import Chamber, Cycler, Cyclers, Driver, InstrumentError, Logger
from cellrack_agents.drivers.registry import build_instruments, instrument_warnings, load_rack
from cellrack_schemas.rack import Rack

INPUT_UNITS = {"thermocouple": "degC", "force": "N", "displacement": "m", "interlock": ""}
NOISE = 0.002
"""A current below this share of an output's range is taken for its offset."""
REVERSED_VOLTS = -0.5


@dataclass(frozen=True)
class Value:
    channel: str | None
    port: str | None
    quantity: str
    value: float | None
    unit: str


@dataclass
class Finding:
    """Problems keep a run from working; warnings are those of `check`."""

    instrument: str
    driver: str
    identity: str | None = None
    ranges: dict[str, str] = field(default_factory=dict)
    readings: list[Value] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def probe_rack(path: Path) -> list[Finding]:
    """All instruments at once, so that dead ones cost one time-out together."""
    rack = load_rack(path)
    drivers = build_instruments(rack, time.monotonic, path.parent)
    with ThreadPoolExecutor(max(len(drivers), 1)) as pool:
        return list(pool.map(lambda name: _probe(rack, name, drivers[name]), drivers))


def _probe(rack: Rack, name: str, driver: Driver) -> Finding:
    finding = Finding(name, rack.instruments[name].driver, warnings=list(instrument_warnings(rack, name, driver)))
    try:
        finding.identity = driver.connect()
        # A simulated holder is empty until an agent loads it.
        if not driver.simulated:
            _read(rack, name, driver, finding)
    except InstrumentError as error:
        finding.problems.append(str(error))
    finally:
        driver.close()
    return finding


def _read(rack: Rack, name: str, driver: Driver, finding: Finding) -> None:
    wired = [
        (channel, role, port.port)
        for channel, config in rack.channels.items()
        for role, port in config.ports.items()
        if port.instrument == name
    ]
    if isinstance(driver, Cyclers):
        for channel, role, port in wired:
            if role == "cycler":
                _read_output(driver.cycler(port), channel, port, finding)
    inputs = [(channel, role, port) for channel, role, port in wired if role in INPUT_UNITS]
    if isinstance(driver, Logger) and inputs:
        values = driver.read_inputs(list(dict.fromkeys(port for _, _, port in inputs)))
        for channel, role, port in inputs:
            finding.readings.append(Value(channel, port, role, values[port], INPUT_UNITS[role]))
            if values[port] is None:
                finding.problems.append(f"input {port}, the {role} of channel {channel}, is open or implausible")
    if isinstance(driver, Chamber):
        finding.ranges["chamber"] = "{:g} to {:g} degC".format(*driver.range)
        finding.readings.append(Value(None, None, "air", driver.read_temperature(), "degC"))


def _read_output(output: Cycler, channel: str, port: str, finding: Finding) -> None:
    able = output.capabilities
    finding.ranges[port] = (
        f"{able.min_voltage:g} to {able.max_voltage:g} V, charge {able.max_charge:g} A, "
        f"discharge {able.max_discharge:g} A, {able.max_power:g} W"
    )
    try:
        voltage, current = output.read()
    except InstrumentError as error:
        finding.problems.append(f"output {port}: {error}")
        return
    finding.readings.append(Value(channel, port, "voltage", None if math.isnan(voltage) else voltage, "V"))
    finding.readings.append(Value(channel, port, "current", current, "A"))
    if abs(current) > NOISE * max(able.max_charge, able.max_discharge):
        finding.problems.append(f"output {port} is on and carries {current:g} A; an agent that starts switches it off")
    if voltage < REVERSED_VOLTS:
        finding.problems.append(f"output {port} reads {voltage:g} V; is the cell the wrong way round?")
