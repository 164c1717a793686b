"""What scanning thermocouple loggers share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from cellrack_agents.drivers.link import LinkSettings, Wire
from cellrack_agents.drivers.protocols import Context, InstrumentError
from cellrack_agents.drivers.scpi import OVERLOAD, Scpi
from cellrack_agents.drivers.sensors import ThermocoupleType, plausible
from cellrack_schemas.fields import FileModel, Number

CHANNEL_S = 0.15
"""A generous time to switch to one channel, check its sensor, measure it and send the value."""


class Scaling(FileModel):
    """A DC voltage that stands for something else: the value is volts × scale + offset, in SI units."""

    scale: Number = 1.0
    offset: Number = 0.0


class ScannerSettings(LinkSettings):
    thermocouple: ThermocoupleType = "K"
    thermocouples: dict[str, ThermocoupleType] = {}
    """The channels whose type is another."""
    voltages: dict[str, Scaling] = {}
    """The channels that measure a DC voltage, such as a load cell's."""


def channel_list(ports: Iterable[str]) -> str:
    return f"(@{','.join(ports)})"


class Scanner(ABC):
    """Sweeps all the ports that the rack uses in one go. The scan is set up at the first reading after a connect."""

    simulated = False
    models: ClassVar[tuple[str, ...]]
    slots: ClassVar[int]
    wire: ClassVar[Wire]

    def __init__(self, settings: ScannerSettings, context: Context) -> None:
        self._link = Scpi(settings, self.wire)
        self._settings = settings
        self._ports = set(context.ports)
        self._scanned: list[str] = []
        for port in (*settings.thermocouples, *settings.voltages):
            self._check_channel(port)

    @abstractmethod
    def _configure(self, types: dict[str, list[str]], voltages: list[str], ports: list[str]) -> None:
        """`types` holds the channels of each type of thermocouple."""

    @abstractmethod
    def _sweep(self, count: int) -> list[float]:
        """Value, channel, value, channel and so on."""

    def connect(self) -> str:
        self._scanned = []
        self._link.open()
        return self._link.identify(*self.models)

    def close(self) -> None:
        self._link.close()

    def check_port(self, role: type, port: str) -> None:
        self._check_channel(port)

    def read_inputs(self, ports: Sequence[str]) -> Mapping[str, float | None]:
        if not ports:
            return {}
        wanted, scanned, self._scanned = sorted(self._ports.union(ports)), self._scanned, []
        if scanned != wanted:
            self._set_up(wanted)
        fields = self._sweep(len(wanted))
        values = {f"{channel:.0f}": value for value, channel in zip(fields[::2], fields[1::2], strict=True)}
        if sorted(values) != wanted:
            raise InstrumentError(f"it scanned {', '.join(values)}; someone has changed its scan list")
        self._ports.update(ports)
        self._scanned = wanted
        return {port: self._value(port, values[port]) for port in ports}

    def _set_up(self, ports: list[str]) -> None:
        types: dict[str, list[str]] = {}
        for port in ports:
            if port not in self._settings.voltages:
                types.setdefault(self._settings.thermocouples.get(port, self._settings.thermocouple), []).append(port)
        self._configure(types, [port for port in ports if port in self._settings.voltages], ports)

    def _value(self, port: str, raw: float) -> float | None:
        if scaling := self._settings.voltages.get(port):
            return raw * scaling.scale + scaling.offset if abs(raw) < OVERLOAD else None
        return plausible(raw)

    def _check_channel(self, port: str) -> None:
        if not re.fullmatch(f"[1-{self.slots}](?!00)[0-9][0-9]", port):
            raise ValueError(f"it has no input '{port}'; write the slot (1 to {self.slots}) and the channel, as in 101")
