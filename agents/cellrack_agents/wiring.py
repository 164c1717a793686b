"""What one channel is connected to."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

from cellrack_agents.climate import Air
from cellrack_agents.output import Output, Wire
from cellrack_agents.sensors import Probe
from cellrack_schemas.clock import Clock


def missing() -> float:
    return nan


@dataclass(frozen=True, slots=True)
class Wiring:
    name: str
    port: str
    """Of the cycler."""
    clock: Clock
    virtual: bool
    """The clock is a simulated rack's, on which a reading takes no time."""
    output: Output
    thermocouple: Probe
    air: Air
    inputs: Mapping[str, Probe]
    recorder: Wire | None
    abuse: bool
    measure_every: float | None
    current_offset_a: float

    @property
    def period_s(self) -> float:
        """The time between measurements. A simulated channel can take one whenever it needs."""
        fastest = self.output.cycler.capabilities.fastest_s
        return max(self.measure_every or (0.0 if self.virtual else 0.1), fastest)

    @property
    def noise_a(self) -> float:
        if self.current_offset_a or self.output.connection.driver.simulated:
            return 2 * self.current_offset_a
        able = self.output.cycler.capabilities
        return 0.002 * max(able.max_charge, able.max_discharge)
