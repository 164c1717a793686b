"""Keithley 2450 and 2460 SourceMeters, in their native SCPI.

Both directions use the voltage source, as in Keithley's own battery examples: the level is the end voltage and the
current limit is the test current. The current source has no lower voltage bound, so it serves only for a rest.
"""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from cellrack_agents.drivers.link import LinkSettings, Wire
from cellrack_agents.drivers.output import Ceilings, OneOutput, changed
from cellrack_agents.drivers.protocols import Context, InstrumentError, Reading
from cellrack_agents.drivers.scpi import Scpi, not_taken, show
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Capabilities, Mode
from cellrack_schemas.fields import Number

MAX_VOLTS = 10.0
"""Both models carry their full current up to here, and it covers an overcharge of any one cell."""
LEAST_AMPERES = 1e-6
HEADROOM_VOLTS = 0.5
PROTECTION_STEPS = (5, 10, 20)
LINE_CYCLE_S = 0.02
RELAY_S = 0.015

Values = dict[str, float | str]
# In any other off state the output is a source of 0 V, which drains the cell.
OPEN_WHEN_OFF: Values = {"OUTP:VOLT:SMOD": "HIMP", "OUTP:CURR:SMOD": "HIMP"}
RESTING: Values = {"SOUR:FUNC": "CURR", "SENS:FUNC": '"VOLT"', "OUTP": "ON"}
DRIVING: Values = {"SOUR:FUNC": "VOLT", "SENS:FUNC": '"CURR"', "OUTP": "ON"}


class SmuSettings(LinkSettings):
    terminals: Literal["front", "rear"] = "front"
    four_wire: bool = True
    nplc: Annotated[Number, Field(ge=0.01, le=10)] = 1.0
    """The measuring time, in cycles of the mains."""


class KeithleySmu(OneOutput):
    Settings = SmuSettings
    simulated = False
    model: ClassVar[str]
    max_amperes: ClassVar[float]

    def __init__(self, settings: SmuSettings, context: Context) -> None:
        self._link = Scpi(settings, Wire(5025))
        self._settings = settings
        self._sent: dict[str, float] = {}
        self._on = False
        self._opens_when_off = False
        self._in_charge = False
        """It has been told to switch off before, so this is an agent and not a probe."""
        self.capabilities = Capabilities(
            min_voltage=-MAX_VOLTS,
            max_voltage=MAX_VOLTS,
            max_discharge=self.max_amperes,
            max_charge=self.max_amperes,
            max_power=MAX_VOLTS * self.max_amperes,
            modes=frozenset(Mode) - {Mode.POWER},
            # The source is read back as well, and autozero measures a reference.
            fastest_s=(1 + 3 * settings.nplc) * LINE_CYCLE_S,
        )

    @property
    def cautions(self) -> list[str]:
        return ["after a power cycle it drains a connected cell until the agent has reached it; unload cells first"]

    def connect(self) -> str:
        self._link.open()
        identity = self._link.identify(f"MODEL {self.model}")
        if (language := self._link.query("*LANG?")) != "SCPI":
            raise InstrumentError(f"its command set is {language}; choose SCPI at the panel or send '*LANG SCPI'")
        return identity

    def close(self) -> None:
        self.forget()
        self._opens_when_off = False
        self._link.close()

    def _protect(self, limits: Limits) -> None:
        widest = max(abs(limits.min_voltage), abs(limits.max_voltage))
        compliance = widest + HEADROOM_VOLTS
        protection = next(step for step in PROTECTION_STEPS if step > compliance)
        sense, nplc = "ON" if self._settings.four_wire else "OFF", self._settings.nplc
        self._sent = {"SOUR:VOLT": (limits.min_voltage + limits.max_voltage) / 2, "SOUR:VOLT:ILIM": LEAST_AMPERES}
        # Ranges go first: changing one can alter a limit with no more than a warning.
        self._link.configure(["*CLS", f"SOUR:VOLT:PROT PROT{protection}", f"SOUR:VOLT:RANG {show(widest)}"])
        self._set({
            "SENS:CURR:RANG:AUTO": "ON", "SENS:VOLT:RANG:AUTO": "ON", "SOUR:CURR": 0.0, "SOUR:CURR:RANG:AUTO": "ON",
            "ROUT:TERM": self._settings.terminals[:4].upper(), "SENS:CURR:RSEN": sense, "SENS:VOLT:RSEN": sense,
            "SENS:CURR:NPLC": nplc, "SENS:VOLT:NPLC": nplc, "SOUR:VOLT:READ:BACK": "ON", "SOUR:CURR:READ:BACK": "ON",
        })  # fmt: skip
        self._set({"SOUR:VOLT:PROT": f"PROT{protection}", "SOUR:CURR:VLIM": compliance, **self._sent})
        self._link.check_errors("the set-up")

    def _regulate(self, ceilings: Ceilings | None) -> None:
        changes: dict[str, float] = {}
        if ceilings:
            amperes = ceilings.charge if self._charges(ceilings) else ceilings.discharge
            wanted = {"SOUR:VOLT:ILIM": max(amperes, LEAST_AMPERES), "SOUR:VOLT": ceilings.voltage}
            changes = changed(wanted, self._sent)
            if wanted["SOUR:VOLT:ILIM"] > self._sent["SOUR:VOLT:ILIM"]:
                # The higher current must not flow in the old direction.
                changes = dict(reversed(changes.items()))
        same_source = self._on and bool(ceilings) == bool(self._ceilings)
        self._set({**changes, **({} if same_source else DRIVING if ceilings else RESTING)})
        if not self._on:
            self._link.hold(RELAY_S)
        self._sent |= changes
        self._on = True

    def _measure(self) -> Reading:
        request = "OUTP?;:SOUR:FUNC?;:SENS:FUNC?;:OUTP:VOLT:SMOD?;:OUTP:CURR:SMOD?"
        output, source, sense, *off_states = self._link.ask_fields(request, 5)
        if not self._link.flag(output, request):
            if self._on and self._limits:
                raise InstrumentError("the output has been switched off at the instrument")
            if not all(state.startswith("HIMP") for state in off_states):
                self._opens_when_off = False
                if self._in_charge:
                    # It has been restarted or reset since.
                    self.off()
                    return Reading(math.nan, 0.0)
                raise InstrumentError("its output-off state is not high impedance, so it drains a connected cell")
            return Reading(math.nan, 0.0)
        sources_voltage = source.startswith("VOLT")
        moved = self._limits and sources_voltage != bool(self._ceilings)
        if moved or ("CURR" if sources_voltage else "VOLT") not in sense:
            raise InstrumentError(f"it was set from outside to source {source} and measure {sense}")
        extra_s = self.capabilities.fastest_s
        sourced, measured = self._link.ask_numbers('READ? "defbuffer1", SOUR, READ', 2, extra_s)
        return Reading(sourced, measured) if sources_voltage else Reading(measured, sourced)

    def _open_circuit(self) -> None:
        off: Values = {"OUTP": "OFF"}
        self._on = False
        self._set(off | OPEN_WHEN_OFF if self._opens_when_off else OPEN_WHEN_OFF | off)
        self._opens_when_off = self._in_charge = True

    def _set(self, settings: Values) -> None:
        """In one message, and read back in another."""
        if not settings:
            return
        self._link.write(";:".join(f"{name} {show(value)}" for name, value in settings.items()))
        request = ";:".join(f"{name}?" for name in settings)
        for (name, wanted), reply in zip(settings.items(), self._link.ask_fields(request, len(settings)), strict=True):
            if not self._link.agrees(reply.replace(":DC", ""), wanted, 1e-9, request):
                raise not_taken(name, wanted, reply)


class Keithley2450(KeithleySmu):
    model = "2450"
    max_amperes = 1.05


class Keithley2460(KeithleySmu):
    model = "2460"
    max_amperes = 7.0
