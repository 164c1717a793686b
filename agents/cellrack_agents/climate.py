"""Takes a chamber through its programme, and notices when it does not follow."""

from math import inf, isnan, nan
from typing import Any, Protocol

from cellrack_agents.connection import Connection
from cellrack_agents.drivers.protocols import InstrumentError, Remembers
from cellrack_agents.guard import PLAUSIBLE_CELSIUS
from cellrack_agents.outbox import Harvest, Outbox
from cellrack_agents.sensors import stale_after
from cellrack_procedures.temperatures import target_at
from cellrack_schemas.cell import TemperatureRange
from cellrack_schemas.clock import Clock
from cellrack_schemas.fields import ROOM_TEMPERATURE, TEMPERATURE_TOLERANCE
from cellrack_schemas.messages import SILENT_AFTER_S, ChamberOrder, ChamberStatus, encode, load
from cellrack_schemas.record import Record

SILENCE_ALLOWED_S = 30.0
STUCK_AFTER_S = 1800.0
PROGRESS_K = 0.5
RAMP_TOLERANCE_K = 10.0
DRIFT_K = 10.0
_COLDEST, _HOTTEST = PLAUSIBLE_CELSIUS
CHECKPOINT_S = 5.0
# A simulated chamber is read by its channels as they measure, so its own loop can be lazy.
SIMULATED_RAMP_POLL_S = 2.0
SIMULATED_POLL_S = 60.0


class Air(Protocol):
    """A channel's view of its chamber."""

    fault: str

    def temperature(self) -> float: ...


class RemoteAir:
    """A chamber that another rack drives. Without news of it the run goes on, guarded by its own thermocouple."""

    def __init__(self, real: Clock) -> None:
        self.fault = ""
        self._real = real
        self._reading = nan, -inf

    def update(self, temperature: float, fault: str) -> None:
        self._reading, self.fault = (temperature, self._real.now() + SILENT_AFTER_S), fault

    def temperature(self) -> float:
        temperature, good_until = self._reading
        return temperature if self._real.now() <= good_until else nan


class _Checkpoint(Record):
    order: ChamberOrder
    elapsed_s: float
    unix: float
    world: Any = None


class Climate:
    def __init__(self, connection: Connection, poll_s: float, clock: Clock, outbox: Outbox, virtual: bool) -> None:
        self.connection = connection
        self.name = connection.name
        self.key = f"chamber/{self.name}"
        self.fault = ""
        self.busy = False
        self._driver = connection.driver
        self._poll_s = poll_s
        self._clock = clock
        self._outbox = outbox
        self._virtual = virtual
        self._order: ChamberOrder | None = None
        self._began = 0.0
        self._target = self._written = nan
        self._reading = nan, -inf
        self._silent_since = inf
        self._closest, self._closest_at, self._furthest = inf, 0.0, 0.0
        self._saved_at = -inf

    def temperature(self) -> float:
        if not self._driver.simulated:
            temperature, good_until = self._reading
            return temperature if self._clock.now() <= good_until else nan
        try:
            read: float | None = self._driver.read_temperature()
        except InstrumentError:
            return nan
        return read if read is not None and _COLDEST <= read <= _HOTTEST else nan

    def status(self) -> ChamberStatus:
        """No temperature means that nothing measures the air, so a chamber that is not yet read confirms no order."""
        temperature, good_until = self._reading
        serial = self._order.serial if self._order and good_until > -inf else 0
        if self.fault and self._clock.now() > good_until and not self._virtual:
            temperature = nan
        return ChamberStatus(self.name, serial, temperature, self._target, self.fault)

    def obey(self, order: ChamberOrder) -> None:
        if not self._order or order.serial > self._order.serial:
            self._order, self._began, self._closest, self._saved_at = order, self._clock.now(), inf, -inf

    def beyond(self, limits: TemperatureRange) -> bool:
        return self._order is not None and not limits.min <= self._order.points[-1][1] <= limits.max

    def return_to_room(self) -> None:
        """Under the same serial, so that the orchestrator's next order counts and its last is not repeated."""
        if self._order:
            order, self._order = self._order.model_copy(update={"points": [(0.0, ROOM_TEMPERATURE)]}), None
            self.obey(order)

    def restore(self, saved: bytes) -> None:
        checkpoint = load(_Checkpoint, saved)
        outage = max(0.0, self._outbox.real.unix() - checkpoint.unix)
        self._order, self._began = checkpoint.order, self._clock.now() - checkpoint.elapsed_s - outage
        if checkpoint.world is not None and isinstance(self._driver, Remembers):
            self._driver.restore("", checkpoint.world, outage)

    def tick(self) -> float:
        now = self._clock.now()
        points = self._order.points if self._order else []
        ramping = bool(points) and now - self._began < points[-1][0]
        if points:
            self._target = target_at(points, now - self._began)
        try:
            with self.connection:
                if points and (setpoint := round(self._target, 1)) != self._written:
                    self._driver.set_temperature(setpoint)
                    self._written = setpoint
                read = self._driver.read_temperature()
                if read is not None and not _COLDEST <= read <= _HOTTEST:
                    raise InstrumentError(f"its reading is nonsense: {read:.4g} °C")
        except InstrumentError as error:
            # After a power cut of its own, the chamber may have forgotten its set point.
            self._written = nan
            self._silent_since = min(self._silent_since, now)
            if now - self._silent_since >= SILENCE_ALLOWED_S:
                self.fault = str(error)
            return now + self._poll_s
        temperature = nan if read is None else read
        self._reading, self._silent_since = (temperature, self._clock.now() + stale_after(self._poll_s)), inf
        self._supervise(temperature, now, ramping)
        self.busy = ramping or (abs(temperature - self._target) > 0.1 and not self.fault)
        if self._order and self._outbox.real.now() - self._saved_at >= (0.5 if self._virtual else CHECKPOINT_S):
            self._save()
        if self._virtual:
            return now + (SIMULATED_RAMP_POLL_S if self.busy else SIMULATED_POLL_S)
        return now + self._poll_s

    def _supervise(self, temperature: float, now: float, ramping: bool) -> None:
        error = abs(temperature - self._target)
        if isnan(error) or error <= (RAMP_TOLERANCE_K if ramping else TEMPERATURE_TOLERANCE):
            self._closest, self.fault = inf, ""
        elif error < self._closest - PROGRESS_K:
            self._closest, self._closest_at, self._furthest, self.fault = error, now, 0.0, ""
        elif ramping and not self.fault and now - self._closest_at < STUCK_AFTER_S:
            # A slow chamber falls behind a ramp, which is no drift.
            self._furthest = error
        elif error > max(self._closest, self._furthest) + DRIFT_K and not self.fault:
            self.fault = f"{self.name} reads {temperature:.1f} °C and is drifting away from {self._target:.1f} °C"
        elif now - self._closest_at >= STUCK_AFTER_S and not self.fault:
            self.fault = (
                f"{self.name} reads {temperature:.1f} °C and has come no nearer to {self._target:.1f} °C "
                f"in {STUCK_AFTER_S / 60:.0f} min"
            )

    def _save(self) -> None:
        if self._order:
            real = self._outbox.real
            world = self._driver.save("") if isinstance(self._driver, Remembers) else None
            elapsed = self._clock.now() - self._began
            checkpoint = _Checkpoint(order=self._order, elapsed_s=elapsed, unix=real.unix(), world=world)
            self._outbox.put(Harvest(self.key, encode(checkpoint)), prompt=self._saved_at == -inf)
            self._saved_at = real.now()

    def crashed(self, error: Exception) -> None:
        self.fault = f"{self.name}: internal error: {error!r}"

    def shut_down(self) -> None:
        """The chamber keeps its set point: its cells are safer there than in air that drifts."""
        self._save()
