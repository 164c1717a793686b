"""The roles of an instrument that the rack file describes, on any bus."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic

from cellrack_agents.drivers.chamber import air_temperature
from cellrack_agents.drivers.described import ChamberBlock, CyclerBlock, Description, P, Point
from cellrack_agents.drivers.output import Ceilings, Output, in_safe_order, set_values
from cellrack_agents.drivers.protocols import ChamberRange, Cycler, InstrumentError, Logger, Reading, Switches
from cellrack_agents.drivers.scpi import not_taken
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Capabilities, Mode
from cellrack_schemas.errors import suggest

Value = float | bool
Setting = tuple[str, P | None, Value]


def _raw(point: Point, value: Value) -> Value:
    return value if isinstance(value, bool) else point.to_raw(value)


class GenericDriver(ABC, Generic[P]):
    """It has the methods of a role only if its settings describe that role, so `isinstance` tells the truth."""

    simulated = False

    def __init__(self, description: Description[P], gap_s: float = 0.0) -> None:
        self._description = description
        self._inputs_ready = False
        self._cyclers = {port: GenericOutput(self, port, block, gap_s) for port, block in description.cyclers.items()}
        self._ports: dict[type, Mapping[str, Any]] = {Logger: description.inputs, Switches: description.outputs}
        if description.cyclers:
            self.cycler = self._cycler
        if chamber := description.chamber:
            self.range = ChamberRange(chamber.range.min, chamber.range.max)
            self.set_temperature = lambda celsius: self._set_temperature(chamber, celsius)
            self.read_temperature = lambda: self._read_temperature(chamber)
        if description.inputs:
            self.read_inputs = self._read_inputs
        if description.outputs:
            self.switch = self._switch

    @abstractmethod
    def raw(self, point: P, port: str) -> float:
        """A switch gives 1 or 0."""

    @abstractmethod
    def send(self, writes: Sequence[tuple[P, Value]], port: str) -> None:
        """Raw values and states, in this order."""

    @abstractmethod
    def send_fixed(self, point: P, port: str, read_back: bool = True) -> None: ...

    @abstractmethod
    def resolution(self, point: P) -> float:
        """How much of a raw value the bus itself can lose."""

    @property
    def cautions(self) -> list[str]:
        return [
            f"output {port} has no overvoltage point, so only its voltage set point bounds the cell in hardware"
            for port, block in self._description.cyclers.items()
            if not block.overvoltage
        ]

    def check_port(self, role: type, port: str) -> None:
        if port not in self._ports[role]:
            raise ValueError(f"its settings describe no '{port}' there; {suggest(port, self._ports[role])}")

    def get(self, point: P, port: str) -> float | None:
        return point.from_raw(self.raw(point, port))

    def put(self, settings: Sequence[Setting[P]], port: str) -> None:
        """Write them all, then read them all back. A point that is not described is left out."""
        self.send([(point, _raw(point, value)) for _, point, value in settings if point], port)
        self.verify(settings, port)

    def verify(self, settings: Sequence[Setting[P]], port: str) -> None:
        for name, point, value in settings:
            if point:
                raw, found = _raw(point, value), self.raw(point, port)
                spare = 0.0 if isinstance(raw, bool) else point.step + self.resolution(point) + 1e-5 * abs(raw)
                if not abs(found - raw) <= spare:
                    raise not_taken(f"{name} =", float(raw), f"{found:g}")

    def _doubt(self) -> None:
        """While the link is down, the instrument may be restarted."""
        self._inputs_ready = False
        for output in self._cyclers.values():
            output.doubted = True

    def _cycler(self, port: str) -> Cycler:
        if port not in self._cyclers:
            raise ValueError(f"it has no output '{port}'; {suggest(port, self._cyclers)}")
        return self._cyclers[port]

    def _set_temperature(self, chamber: ChamberBlock[P], celsius: float) -> None:
        if not chamber.range.min <= celsius <= chamber.range.max:
            raise InstrumentError(f"{celsius:g} degC is outside the range that the rack file gives the chamber")
        self.put([("set_point", chamber.set_point, celsius)], "")
        if chamber.run and not self.raw(chamber.run, ""):
            self.put([("run", chamber.run, True)], "")

    def _read_temperature(self, chamber: ChamberBlock[P]) -> float | None:
        if chamber.alarm and (code := self.raw(chamber.alarm, "")):
            raise InstrumentError(f"the chamber reports an alarm ({code:g})")
        return air_temperature(self.get(chamber.temperature, ""))

    def _read_inputs(self, ports: Sequence[str]) -> Mapping[str, float | None]:
        if not self._inputs_ready:
            for point in self._description.input_setup:
                self.send_fixed(point, "")
            self._inputs_ready = True
        return {port: self.get(self._description.inputs[port], port) for port in ports}

    def _switch(self, port: str, on: bool) -> None:
        self.put([(f"output {port}", self._description.outputs[port], bool(on))], port)


class GenericOutput(Output, Generic[P]):
    def __init__(self, bus: GenericDriver[P], port: str, block: CyclerBlock[P], gap_s: float) -> None:
        self._bus, self._port, self._block = bus, port, block
        self._sent: dict[str, float] = {}
        self._on = False
        self._protections: list[Setting[P]] = []
        self.doubted = False
        """The link was opened anew, perhaps for another output's fault. This one runs on if its settings stand."""
        self._points = {
            "voltage": block.set_voltage,
            "charge": block.charge_limit or block.current_limit,
            "discharge": block.discharge_limit,
            "charge_power": block.charge_power_limit,
            "discharge_power": block.discharge_power_limit,
        }
        self.watchdog_s = block.watchdog.timeout if block.watchdog else None
        powers = ((block.max_charge, block.charge_power_limit), (block.max_discharge, block.discharge_power_limit))
        regulates_power = all(point for amperes, point in powers if amperes)
        self.capabilities = Capabilities(
            min_voltage=block.min_voltage,
            max_voltage=block.max_voltage,
            max_discharge=block.max_discharge,
            max_charge=block.max_charge,
            max_power=block.max_power or abs(block.max_voltage) * max(block.max_charge, block.max_discharge),
            modes=frozenset(Mode) - (set() if regulates_power else {Mode.POWER}),
            fastest_s=max(block.fastest, 4 * gap_s),
            command_gap_s=8 * gap_s,
            settle_s=block.settle,
            watchdog=block.watchdog is not None,
        )

    def _protect(self, limits: Limits) -> None:
        block, power = self._block, self.capabilities.max_power
        for point in block.setup:
            self._bus.send_fixed(point, self._port)
        middle = (limits.min_voltage + limits.max_voltage) / 2
        self._sent = {"voltage": middle, "charge": 0, "discharge": 0, "charge_power": power, "discharge_power": power}
        self._protections = [
            ("overvoltage", block.overvoltage, limits.max_voltage),
            ("undervoltage", block.undervoltage, limits.min_voltage),
            ("overcurrent", block.overcurrent, max(limits.max_charge, limits.max_discharge)),
        ]
        if watchdog := block.watchdog:
            self._protections += [("timer", watchdog.timer, watchdog.timeout), ("watchdog", watchdog.enable, True)]
        self._feed()
        self._bus.put([*self._settings(self._sent), *self._protections], self._port)
        self.doubted = False
        self._check_tripped()

    def _regulate(self, ceilings: Ceilings | None) -> None:
        self._dispel_doubt()
        on = bool(ceilings) or self._block.rest == "zero_current"
        changes = {name: 0.0 for name in ("charge", "discharge") if on and self._sent[name]}
        if ceilings:
            wanted = set_values(ceilings, self.capabilities.max_power)
            if self._block.current_limit:
                wanted = self._with_one_limit(ceilings, wanted)
            changes = in_safe_order(wanted, self._sent)
        switch = [("output", self._block.output, on)] if on != self._on else []
        self._bus.put([*self._settings(changes), *switch], self._port)
        self._sent |= changes
        self._on = on

    def _with_one_limit(self, ceilings: Ceilings, wanted: dict[str, float]) -> dict[str, float]:
        """The shared limit is kept as `charge`. If it rises, it waits until the voltage has turned the current."""
        limit = {"charge": ceilings.charge if self._charges(ceilings) else ceilings.discharge}
        others = {name: value for name, value in wanted.items() if name not in ("charge", "discharge")}
        return others | limit if limit["charge"] > self._sent["charge"] else limit | others

    def _measure(self) -> Reading:
        block, bus, port = self._block, self._bus, self._port
        self._dispel_doubt()
        self._feed()
        on = bool(bus.raw(block.output, port))
        if self._limits:
            self._check_tripped()
            if on != self._on:
                raise InstrumentError(
                    f"the output went {'on' if on else 'off'}: a protection, the watchdog or a person"
                )
        if not on and block.rest == "zero_current":
            return Reading(math.nan, 0.0)
        voltage, current = bus.get(block.voltage, port), bus.get(block.current, port) if on else 0.0
        if voltage is None or current is None:
            raise InstrumentError("the measurement is out of range")
        return Reading(voltage, current)

    def _open_circuit(self) -> None:
        self._on = False
        self._bus.put([("output", self._block.output, False)], self._port)

    def _feed(self) -> None:
        """Also while idle, once it has been armed from here."""
        if (watchdog := self._block.watchdog) and watchdog.feed and self._protections:
            self._bus.send_fixed(watchdog.feed, self._port, read_back=False)

    def _dispel_doubt(self) -> None:
        if self.doubted and self._limits:
            self._bus.verify([*self._settings(self._sent), *self._protections], self._port)
        self.doubted = False

    def _check_tripped(self) -> None:
        if self._block.tripped and (code := self._bus.raw(self._block.tripped, self._port)):
            raise InstrumentError(f"the output has tripped ({code:g})")

    def _settings(self, values: dict[str, float]) -> list[Setting[P]]:
        return [(name, self._points[name], float(value)) for name, value in values.items()]
