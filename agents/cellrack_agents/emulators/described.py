"""The instrument that a generic driver's settings describe.

It shows that a description is complete and consistent. It cannot show that it matches the real instrument.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from cellrack_agents.drivers.described import ChamberBlock, CyclerBlock
from cellrack_agents.emulators.emulator import Emulator
from cellrack_agents.emulators.supply import Supply


class Meaning(NamedTuple):
    """What one point is, in raw values. A switch is 1 or 0, and a broken sensor None."""

    point: Any
    port: str
    get: Callable[[], float | None]
    put: Callable[[float], None] | None = None
    switch: bool = False


class Described:
    def __init__(self, emulator: Emulator) -> None:
        self._emulator, self._wiring = emulator, emulator.wiring
        settings = emulator.settings
        self.supplies = {port: Supply(self._wiring.holder(port), self._wiring.now) for port in settings.cyclers}
        self.states = dict.fromkeys(settings.outputs, False)
        self.meanings = [
            *(meaning for port, block in settings.cyclers.items() for meaning in self._cycler(port, block)),
            *(self._chamber(settings.chamber) if settings.chamber else ()),
            *(_value(point, port, partial(emulator.sense, port)) for port, point in settings.inputs.items()),
            *(
                _switch(point, port, partial(self.states.__getitem__, port), partial(self._set_output, port))
                for port, point in settings.outputs.items()
            ),
        ]
        self.fixed = [(point, "") for point in settings.input_setup]
        self.fixed += [(point, port) for port, block in settings.cyclers.items() for point in block.setup]
        self.feeds = {
            port: block.watchdog.feed
            for port, block in settings.cyclers.items()
            if block.watchdog and block.watchdog.feed
        }

    def heard(self) -> None:
        """Any request feeds the watchdogs that have no command for it."""
        for port, supply in self.supplies.items():
            if port not in self.feeds:
                supply.feed()

    def tick(self) -> None:
        for supply in self.supplies.values():
            supply.on = supply.on and not supply.starved
            if not supply.on:
                supply.tripped = ""
            supply.update(self._emulator.alarmed)

    def _set_output(self, port: str, on: bool) -> None:
        self.states[port] = on
        if port in self._wiring.switches:
            self._wiring.switches[port](on)

    def _cycler(self, port: str, block: CyclerBlock[Any]) -> Iterator[Meaning]:
        supply, watchdog = self.supplies[port], block.watchdog

        def assign(names: str, value: float) -> None:
            vars(supply).update(dict.fromkeys(names.split(), value))

        def get(names: str) -> float:
            value = float(getattr(supply, names.split()[0]))
            return value if abs(value) < 1e9 else 0.0

        yield _value(block.voltage, port, lambda: supply.measure()[0] if supply.on or block.rest == "off" else 0.0)
        yield _value(block.current, port, lambda: supply.measure()[1])
        yield _switch(block.output, port, lambda: supply.on, partial(assign, "on"))
        if block.tripped:
            yield _switch(block.tripped, port, lambda: bool(supply.tripped))
        settings = {
            "voltage": block.set_voltage,
            "charge": block.charge_limit,
            "discharge": block.discharge_limit,
            "charge discharge": block.current_limit,
            "charge_power": block.charge_power_limit,
            "discharge_power": block.discharge_power_limit,
            "overvoltage": block.overvoltage,
            "undervoltage": block.undervoltage,
            "charge_trip discharge_trip": block.overcurrent,
            "watchdog_s" if watchdog and watchdog.enable else "watchdog_s watchdog_on": watchdog and watchdog.timer,
        }
        for names, point in settings.items():
            if point:
                yield _value(point, port, partial(get, names), partial(assign, names))
        if watchdog and watchdog.enable:
            yield _switch(watchdog.enable, port, lambda: supply.watchdog_on, partial(assign, "watchdog_on"))

    def _chamber(self, block: ChamberBlock[Any]) -> Iterator[Meaning]:
        air = self._wiring.air
        yield _value(block.temperature, "", lambda: air.temperature)
        yield _value(
            block.set_point, "", lambda: air.set_point, lambda to: air.control(to, air.running or not block.run)
        )
        if block.run:
            yield _switch(block.run, "", lambda: air.running, lambda on: air.control(running=on))
        if block.alarm:
            yield _switch(block.alarm, "", lambda: self._emulator.alarmed)


def _value(
    point: Any, port: str, get: Callable[[], float | None], put: Callable[[float], None] | None = None
) -> Meaning:
    def get_raw() -> float | None:
        return None if (value := get()) is None else float(point.to_raw(value))

    def put_raw(raw: float) -> None:
        if put and (value := point.from_raw(raw)) is not None:
            put(value)

    return Meaning(point, port, get_raw, put_raw if put else None)


def _switch(point: Any, port: str, get: Callable[[], bool], put: Callable[[bool], None] | None = None) -> Meaning:
    return Meaning(point, port, lambda: float(get()), (lambda raw: put(bool(raw))) if put else None, switch=True)
