"""Chambers with a Watlow F4T controller, over Modbus with data map 1."""

from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cellrack_agents.drivers.chamber import Ranged, RealChamber, air_temperature, confirm_set_point
from cellrack_agents.drivers.modbus import Modbus, ModbusSettings, RefusedError, WordOrder
from cellrack_agents.drivers.protocols import Context, InstrumentError
from cellrack_agents.drivers.sensors import to_celsius, to_fahrenheit
from cellrack_schemas.fields import fault

SERIAL_NUMBER, PART_NUMBER, PART_NUMBER_LENGTH = 12, 16, 15
ETHERNET_UNITS, SERIAL_UNITS, CELSIUS, FAHRENHEIT = 6730, 14080, 15, 30
REQUESTED_MODE, LOWEST, HIGHEST, SET_POINT, PROCESS_VALUE = 2730, 2774, 2776, 2782, 2820
LOOP_STRIDE, AUTO = 160, 10
CASCADE_SET_POINT, CASCADE_AIR, ANALOGUE_INPUT = 4042, 4182, 27586
EVENTS, EVENT_ON = (16594, 16596, 16598, 16600, 16822, 16824, 16826), 63
PROFILE_STATE, PROFILE_ACTIVE = 16568, (146, 149)
ALARM, ALARM_STRIDE, ALARM_QUIET = 1356, 100, (12, 61, 88)
LIMIT_STATE, LIMIT_STATUS, LIMIT_ERROR, LIMIT_STRIDE = 11250, 11264, 11288, 60


class F4tSettings(ModbusSettings, Ranged):
    word_order: WordOrder = "low_first"
    loop: Annotated[int, Field(ge=1, le=4)] = 1
    cascade: bool = False
    sensor: Literal["loop", "analogue_input"] = "loop"
    """TestEquity's manuals give the first analogue input as the chamber's temperature."""
    run_event: Annotated[int, Field(ge=1, le=len(EVENTS))] | None = None
    """The event that the chamber's builder wired to start it."""
    alarms: list[Annotated[int, Field(ge=1, le=14)]] = []
    limits: list[Annotated[int, Field(ge=1, le=6)]] = []

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.cascade and not self.range:
            raise fault("a cascade controller does not tell its set-point limits; add range: {min, max}", "cascade")
        return self


class WatlowF4t(RealChamber):
    Settings = F4tSettings

    def __init__(self, settings: F4tSettings, context: Context) -> None:
        super().__init__(settings.range)
        self._settings = settings
        self._bus = Modbus(settings)
        self._loop = LOOP_STRIDE * (settings.loop - 1)

    @property
    def cautions(self) -> list[str]:
        watched = self._settings.alarms or self._settings.limits
        return [] if watched else ["no alarms or limits are listed, so the controller's own trips go unseen"]

    def connect(self) -> str:
        self._bus.open()
        fahrenheit = self._in_fahrenheit()
        part = bytes(word & 0x7F for word in self._bus.words(PART_NUMBER, PART_NUMBER_LENGTH)).decode().strip("\0 ")
        if not self._settings.cascade:
            raw = [self._bus.read(register + self._loop, "float32") for register in (LOWEST, HIGHEST)]
            # With its words swapped, a round number turns into one next to zero.
            if not all(value == 0 or 1e-3 < abs(value) < 1e6 for value in raw):
                raise InstrumentError("its set-point limits make no sense; check word_order against the controller")
            self._narrow(*(round(to_celsius(value), 3) if fahrenheit else value for value in raw))
        return f"Watlow {part}, serial {self._bus.read(SERIAL_NUMBER, 'int32'):.0f}"

    def close(self) -> None:
        self._bus.close()

    def set_temperature(self, celsius: float) -> None:
        self._admit(celsius)
        # A controller without the profile option may not have that register.
        with suppress(RefusedError):
            if self._bus.read(PROFILE_STATE) in PROFILE_ACTIVE:
                raise InstrumentError("the controller is running a profile of its own; end it at the panel")
        register = CASCADE_SET_POINT if self._settings.cascade else SET_POINT + self._loop
        self._bus.write(register, to_fahrenheit(celsius) if self._in_fahrenheit() else celsius, "float32")
        confirm_set_point(celsius, self._celsius(register))
        if not self._settings.cascade:
            self._ensure(REQUESTED_MODE + self._loop, AUTO, "the control loop")
        if self._settings.run_event:
            self._ensure(EVENTS[self._settings.run_event - 1], EVENT_ON, f"event {self._settings.run_event}")

    def read_temperature(self) -> float | None:
        for alarm in self._settings.alarms:
            if self._bus.read(ALARM + ALARM_STRIDE * (alarm - 1)) not in ALARM_QUIET:
                raise InstrumentError(f"the controller reports alarm {alarm}")
        for limit in self._settings.limits:
            registers = (LIMIT_STATE, LIMIT_STATUS, LIMIT_ERROR)
            state, status, error = (self._bus.read(first + LIMIT_STRIDE * (limit - 1)) for first in registers)
            if state == 28 or status == 32 or error != 61:
                raise InstrumentError(f"the controller reports that limit {limit} has tripped, which is an alarm")
        register = CASCADE_AIR if self._settings.cascade else PROCESS_VALUE + self._loop
        return air_temperature(self._celsius(register if self._settings.sensor == "loop" else ANALOGUE_INPUT))

    def _ensure(self, register: int, value: int, what: str) -> None:
        if self._bus.read(register) != value:
            self._bus.write(register, value)
            if self._bus.read(register) != value:
                raise InstrumentError(f"the chamber does not start: {what} stays off")

    def _celsius(self, register: int) -> float:
        value = self._bus.read(register, "float32")
        return round(to_celsius(value) if self._in_fahrenheit() else value, 4)

    def _in_fahrenheit(self) -> bool:
        """The link's units are not the panel's, and someone can change them at any time."""
        units = self._bus.read(SERIAL_UNITS if self._settings.is_rtu else ETHERNET_UNITS)
        if units not in (CELSIUS, FAHRENHEIT):
            raise InstrumentError(f"its units register holds {units:g}; is it an F4T, and set to data map 1?")
        return units == FAHRENHEIT
