"""The power stage of a two-quadrant supply, with its protections and its watchdog."""

from math import inf

from cellrack_agents.emulators.world import Holder, Regulation, Time


class Supply:
    def __init__(self, holder: Holder, now: Time) -> None:
        self.holder = holder
        self.on = False
        self.voltage = self.charge = self.discharge = 0.0
        self.charge_power = self.discharge_power = inf
        self.overvoltage = self.charge_trip = self.discharge_trip = inf
        self.undervoltage = -inf
        self.tripped = ""
        """Which protection has switched it off. It stays off until this is cleared."""
        self.watchdog_on = False
        self.watchdog_s = 5.0
        self._now, self._fed = now, now()

    def feed(self) -> None:
        self._fed = self._now()

    @property
    def starved(self) -> bool:
        return self.watchdog_on and self._now() - self._fed > self.watchdog_s

    def update(self, overheated: bool) -> None:
        if overheated:
            self.tripped = "overtemperature"
        self._drive()
        if self.on:
            cell = self.holder.cell
            current = 0.0 if cell.short else cell.current
            causes = {
                "overvoltage": cell.voltage > self.overvoltage,
                "undervoltage": cell.voltage < self.undervoltage,
                "overcurrent": not -self.discharge_trip - 1e-9 <= current <= self.charge_trip + 1e-9,
            }
            self.tripped = next((cause for cause, present in causes.items() if present), "")
            self._drive()

    def measure(self) -> tuple[float, float]:
        """The current of a short circuit does not flow through the supply."""
        voltage, current = self.holder.cell.measure()
        return voltage, 0.0 if self.holder.cell.short else current

    def _drive(self) -> None:
        self.on = self.on and not self.tripped
        regulation = Regulation(self.voltage, self.charge, self.discharge, self.charge_power, self.discharge_power)
        self.holder.drive(regulation if self.on else None)
