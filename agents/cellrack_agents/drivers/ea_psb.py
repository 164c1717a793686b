"""EA Elektro-Automatik PSB 9000 and PSB 10000 bidirectional supplies."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from cellrack_agents.drivers.link import LinkSettings, Wire
from cellrack_agents.drivers.output import Ceilings, OneOutput, in_safe_order, set_values
from cellrack_agents.drivers.protocols import Context, InstrumentError, Reading
from cellrack_agents.drivers.scpi import Scpi, named_bits, not_taken, show
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Capabilities, Mode
from cellrack_schemas.fields import Seconds

STEPS = 26214
"""A set value is a whole number of these parts of the rating."""
COMMANDS_IN_A_MESSAGE = 5
READ_BACK_TRIES = 4
READ_BACK_PAUSE_S = 0.02
LEAST_IDLE_TIMEOUT_S = 5

ALARMS = {1: "overvoltage", 2: "overcurrent", 4: "overpower", 8: "overtemperature", 16: "overvoltage event",
          32: "undervoltage event", 64: "overcurrent event", 128: "undercurrent event", 256: "overpower event",
          8192: "power failure", 16384: "master-slave protection"}  # fmt: skip
REMOTE, OUTPUT_ON = 1 << 10, 1 << 11
WATCHDOG_EXPIRED = 1 << 7
SET_VALUES = {"voltage": "VOLT", "charge": "CURR", "discharge": "SINK:CURR", "charge_power": "POW",
              "discharge_power": "SINK:POW"}  # fmt: skip

Setting = tuple[str, float | str]


class EaSettings(LinkSettings):
    watchdog: Annotated[Seconds, Field(ge=2, le=36000, multiple_of=1)] = 5.0
    command_gap: Annotated[Seconds, Field(ge=0.005)] = 0.006
    """Between two messages. EA demands 5 ms and advises 10 to 15 ms, which can delay a step's edge by as much."""


class EaPsb(OneOutput):
    Settings = EaSettings
    simulated = False

    def __init__(self, settings: EaSettings, context: Context) -> None:
        self._link = Scpi(settings, Wire(5025, gap_s=settings.command_gap))
        self._settings = settings
        self.watchdog_s = settings.watchdog
        self._sent: dict[str, float] = {}
        # The widest of the series, until the unit has told its own.
        self._ratings = {"VOLT": 2000.0, "CURR": 1000.0, "POW": 30000.0}
        self.capabilities = Capabilities(
            min_voltage=0.0,
            max_voltage=self._ratings["VOLT"],
            max_discharge=self._ratings["CURR"],
            max_charge=self._ratings["CURR"],
            max_power=self._ratings["POW"],
            modes=frozenset(Mode),
            fastest_s=settings.command_gap + 0.014,
            command_gap_s=3 * settings.command_gap,
            watchdog=True,
        )

    def connect(self) -> str:
        self._link.open()
        identity = self._link.identify("PSB")
        ratings = self._link.ask_numbers("SYST:NOM:VOLT?;SYST:NOM:CURR?;SYST:NOM:POW?", 3)
        self._ratings = dict(zip(self._ratings, ratings, strict=True))
        volts, amperes, watts = ratings
        # A lab may have narrowed these at the panel to protect its wiring.
        charge, discharge, *powers = self._link.ask_numbers(
            "CURR:LIM:HIGH?;SINK:CURR:LIM:HIGH?;POW:LIM:HIGH?;SINK:POW:LIM:HIGH?", 4
        )
        narrowed = {"max_charge": min(charge, amperes), "max_discharge": min(discharge, amperes)}
        self.capabilities = self.capabilities.model_copy(
            update=narrowed | {"max_voltage": volts, "max_power": min(watts, *powers)}
        )
        return identity

    def close(self) -> None:
        self.forget()
        self._link.close()

    def _protect(self, limits: Limits) -> None:
        self._take_control()
        self._link.query("SYST:ERR:ALL?")  # Also acknowledges the alarms that have passed.
        if alarms := named_bits(self._link.ask_number("STAT:QUES:COND?"), ALARMS):
            raise InstrumentError(f"the supply has an alarm that does not clear: {alarms}")
        watchdog, power = self._settings.watchdog, self.capabilities.max_power
        middle = (limits.min_voltage + limits.max_voltage) / 2
        self._sent = {"voltage": middle, "charge": 0, "discharge": 0, "charge_power": power, "discharge_power": power}
        # The watchdog only ends remote control. It is the state after remote that opens the circuit.
        self._set([
            ("POW:STAG:AFT:REM", "OFF"), ("SYST:ALAR:ACT:OTEM", "OFF"), ("SYST:ALAR:ACT:PFA", "OFF"),
            ("SYST:COMM:MON:TIM", watchdog), ("SYST:COMM:MON:ACT", "ON"),
        ])  # fmt: skip
        if self._link.is_socket:
            self._set([("SYST:COMM:LAN:TIM", max(watchdog, LEAST_IDLE_TIMEOUT_S))])
        # The set value has to lie within the adjustment limits at every moment.
        self._set([("VOLT:LIM:LOW", 0.0), ("VOLT:LIM:HIGH", self._ratings["VOLT"])])
        self._set([(SET_VALUES[name], value) for name, value in self._sent.items()])
        # A current right at the limit must not trip on the unit's own tolerance.
        spare = 0.002 * self._ratings["CURR"]
        self._set([
            ("VOLT:LIM:LOW", limits.min_voltage), ("VOLT:LIM:HIGH", limits.max_voltage),
            ("VOLT:PROT", limits.max_voltage),
            ("CURR:PROT", limits.max_charge + spare), ("SINK:CURR:PROT", limits.max_discharge + spare),
        ])  # fmt: skip

    def _regulate(self, ceilings: Ceilings | None) -> None:
        # With the terminal on, a set value of zero would still let the unit's offset current drain the cell.
        if ceilings is None:
            self._set([("OUTP", "OFF")] if self._ceilings else [])
            return
        changes = in_safe_order(set_values(ceilings, self.capabilities.max_power), self._sent)
        settings: list[Setting] = [(SET_VALUES[name], value) for name, value in changes.items()]
        self._set(settings if self._ceilings else [*settings, ("OUTP", "ON")])
        self._sent |= changes

    def _measure(self) -> Reading:
        voltage, current, _, status = self._link.ask_numbers("MEAS:ARR?;STAT:QUES:COND?", 4)
        on, remote = int(status) & OUTPUT_ON, int(status) & REMOTE
        if self._limits and (not remote or bool(on) != bool(self._ceilings)):
            raise InstrumentError(self._trouble() or f"the output was switched {'on' if on else 'off'} from outside")
        return Reading(voltage, current if on else 0.0)

    def _open_circuit(self) -> None:
        self._link.write("OUTP OFF")
        if self._link.ask_flag("OUTP?"):
            self._take_control()
            self._set([("OUTP", "OFF")])

    def _take_control(self) -> None:
        self._link.write("SYST:LOCK ON")
        for _ in self._tries():
            if (owner := self._link.query("SYST:LOCK:OWN?")) == "REMOTE":
                return
        raise InstrumentError(f"the supply refuses remote control (owner {owner}); leave its menu and allow remote")

    def _set(self, settings: Sequence[Setting]) -> None:
        """A refused value is silent, and one that was taken can need a moment to show."""
        step = COMMANDS_IN_A_MESSAGE
        messages = [settings[start : start + step] for start in range(0, len(settings), step)]
        for message in messages:
            self._link.write(";".join(f"{name} {show(value)}" for name, value in message))
        for message in messages:
            request = ";".join(f"{name}?" for name, _ in message)
            for _ in self._tries():
                replies = zip(message, self._link.ask_fields(request, len(message)), strict=True)
                if not (wrong := [(*setting, reply) for setting, reply in replies if not self._took(*setting, reply)]):
                    break
            else:
                trouble = self._trouble()
                raise InstrumentError(f"{not_taken(*wrong[0])}; {trouble}") if trouble else not_taken(*wrong[0])

    def _took(self, name: str, wanted: float | str, reply: str) -> bool:
        step = 0.0
        rating = self._ratings.get(name.removeprefix("SINK:").split(":")[0])
        if rating and not isinstance(wanted, str):
            last_digit = 10.0 ** int(self._link.decimal(reply, name).as_tuple().exponent)
            step = rating / STEPS + last_digit / 2
        return self._link.agrees(reply, wanted, step, f"{name}?")

    def _tries(self) -> Iterator[int]:
        for attempt in range(READ_BACK_TRIES):
            yield attempt
            self._link.hold(READ_BACK_PAUSE_S)

    def _trouble(self) -> str:
        """From the status registers. The error queue stays unread, since reading it clears the alarms."""
        status, operation = self._link.ask_numbers("STAT:QUES:COND?;STAT:OPER:COND?", 2)
        if alarms := named_bits(status, ALARMS):
            return f"the supply tripped: {alarms}"
        if int(operation) & WATCHDOG_EXPIRED:
            return "the supply's watchdog expired"
        return "" if int(status) & REMOTE else "the supply has left remote control"
