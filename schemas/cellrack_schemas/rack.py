"""The rack file: the instruments of one rack PC, and how they form channels."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cellrack_schemas import units
from cellrack_schemas.broker import Broker
from cellrack_schemas.errors import suggest
from cellrack_schemas.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Amperes,
    FileModel,
    Fraction,
    Kelvins,
    Label,
    Name,
    Ohms,
    Seconds,
    Volts,
    fault,
    quantity,
)

CYCLER_STATION = "cycler"
ANY_STATION = "any"


class VoltageAccuracy(FileModel):
    reading: Annotated[Fraction, NOT_NEGATIVE] = 0.0
    offset: Annotated[Volts, NOT_NEGATIVE] = 0.0


class CurrentAccuracy(FileModel):
    reading: Annotated[Fraction, NOT_NEGATIVE] = 0.0
    offset: Annotated[Amperes, NOT_NEGATIVE] = 0.0


def _with_mega(value: Any) -> Any:
    """The one field where M cannot be meant as milli."""
    large = re.fullmatch(r"(.*\d)\s*([MG])(?:Ω|[oO]hms?)", units.normalise(value)) if isinstance(value, str) else None
    return units.number(large[1]) * {"M": 1e6, "G": 1e9}[large[2]] if large else value


class Accuracy(FileModel):
    """From the data sheet: a share of the reading plus an offset."""

    voltage: VoltageAccuracy | None = None
    current: CurrentAccuracy | None = None
    temperature: Annotated[Kelvins, NOT_NEGATIVE] | None = None
    input_resistance: Annotated[Ohms, POSITIVE, BeforeValidator(_with_mega)] | None = None
    """Of the voltmeter."""


class Calibration(FileModel):
    done: date | None = None
    due: date
    certificate: Label | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.done and self.done > self.due:
            raise fault(f"found {self.due}, wanted a date after done ({self.done})", "due")
        return self


class Instrument(FileModel):
    driver: str
    settings: dict[str, Any] = {}
    """The driver's own keys, such as `address`."""
    poll: Annotated[Seconds, POSITIVE] = 1.0
    """How often a chamber, a logger or an input is read."""
    accuracy: Accuracy = Accuracy()
    calibration: Calibration | None = None


class Port(FileModel):
    """One input or output of an instrument, written `instrument/port`. The port is `1` if it is left out."""

    instrument: str
    port: str = "1"

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        if isinstance(data, str):
            instrument, _, port = data.partition("/")
            return {"instrument": instrument.strip(), "port": port.strip() or "1"}
        return data

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        return {"type": "string", "examples": ["logger/101"]}


class Channel(FileModel):
    cycler: Port
    thermocouple: Port
    """On the cell's surface."""
    chamber: str
    """An instrument of this rack, or `RACK/INSTRUMENT` for a chamber that another rack drives."""
    measure_every: Annotated[Seconds, POSITIVE] | None = None
    """The default is 0.1 s, or the cycler's fastest if that is slower."""
    stations: list[Name] = [CYCLER_STATION]
    """What can be done here, such as `cycler` or `shaker`; `any` stands for all."""
    abuse: bool = False
    """Built to contain a cell that burns."""
    inputs: dict[Literal["force", "displacement", "interlock"], Port] = {}
    """An interlock reads 1 while the door is shut."""
    outputs: dict[Literal["contactor", "press"], Port] = {}
    recorder: Port | None = None
    """Records voltage and current into its own buffer, faster than the cycler can be read."""

    @property
    def ports(self) -> dict[str, Port]:
        """Every port by its role."""
        roles = {"cycler": self.cycler, "thermocouple": self.thermocouple, "recorder": self.recorder}
        wired: list[tuple[str, Port | None]] = [*roles.items(), *self.inputs.items(), *self.outputs.items()]
        return {role: port for role, port in wired if port}


class Rack(FileModel):
    """One rack PC."""

    name: Name
    broker: Broker | None = None
    data: Path | None = None
    """The folder of the spool."""
    spool_limit_mb: Annotated[float, quantity(units.NUMBER), POSITIVE] = 10_000
    resume_within: Annotated[Seconds, NOT_NEGATIVE] = 600.0
    """After a longer outage of the agent, a run waits for an operator."""
    speed: Annotated[float, quantity(units.NUMBER), POSITIVE] = 1.0
    """How much faster than real time a rack of simulated instruments runs."""
    operator: Literal["human", "simulated"] = "human"
    """A simulated operator loads cells and answers prompts. Only on a simulated rack."""
    instruments: dict[Name, Instrument]
    channels: dict[Name, Channel] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _wired(self) -> Self:
        taken: dict[tuple[bool, Port], str] = {}
        for name, channel in self.channels.items():
            if "/" not in channel.chamber:
                self._require(channel.chamber, name, "chamber")
            for role, port in channel.ports.items():
                self._require(port.instrument, name, role)
                if role in ("cycler", "thermocouple"):
                    other = taken.setdefault((role == "cycler", port), name)
                    if other != name:
                        message = f"{port.instrument}/{port.port} already belongs to channel {other}"
                        raise fault(message, "channels", name, role)
        return self

    def _require(self, instrument: str, channel: str, role: str) -> None:
        if instrument not in self.instruments:
            message = f"unknown instrument '{instrument}'; {suggest(instrument, self.instruments)}"
            raise fault(message, "channels", channel, role)
