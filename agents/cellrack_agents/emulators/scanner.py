"""What emulated scanning loggers share: channels that read wrongly until they are set up."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from cellrack_agents.emulators.scpi import ScpiEmulator, keyword, split_channels
from cellrack_agents.emulators.world import Wiring
from cellrack_schemas.fields import ROOM_TEMPERATURE

OVERLOAD = 9.9e37
TYPES = "BEJKNRST"


def thermocouple_type(text: str) -> str:
    return keyword(text, *TYPES)


class ScannerEmulator(ScpiEmulator):
    def __init__(self, settings: Any, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.channels: dict[str, dict[str, Any]] = defaultdict(dict)
        self.scan: list[str] = []

    def channel_setting(self, header: str, name: str, parse: Callable[[str], Any]) -> None:
        def handler(text: str) -> None:
            parameter, channels = split_channels(text)
            for channel in channels:
                self.channels[channel][name] = parse(parameter)

        self.on(header, handler)

    def value(self, channel: str) -> float:
        setup, true = self.channels[channel], self.sense(channel)
        if setup.get("function") != "TEMP":
            scaling = self.settings.voltages.get(channel)
            return OVERLOAD if true is None or not scaling else (true - scaling.offset) / scaling.scale
        if true is None:
            # Unchecked, an open input shows the cold junction: a healthy cell, as it seems.
            return OVERLOAD if setup.get("check") else ROOM_TEMPERATURE
        if setup.get("type") != self.settings.thermocouples.get(channel, self.settings.thermocouple):
            true = ROOM_TEMPERATURE + 0.8 * (true - ROOM_TEMPERATURE)
        if setup.get("junction") != "INT":
            true -= ROOM_TEMPERATURE
        return true if setup.get("unit") in ("C", "CELS") else true * 1.8 + 32
