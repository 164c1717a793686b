"""The cell file: a data sheet, and the limits that follow from it."""

import math
from contextlib import suppress
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationInfo, model_validator

from cellrack_schemas import units
from cellrack_schemas.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Amperes,
    Celsius,
    Coulombs,
    FileModel,
    Fraction,
    Kelvins,
    Kilograms,
    Label,
    Metres,
    Volts,
    Watts,
    fault,
    fold,
)
from cellrack_schemas.model import CellModel


class Limits(NamedTuple):
    """Bounds on a cell. Both currents are magnitudes."""

    min_voltage: float
    max_voltage: float
    max_discharge: float
    max_charge: float
    min_temperature: float
    max_temperature: float


class VoltageRange(FileModel):
    min: Annotated[Volts, NOT_NEGATIVE]
    """The end voltage of a discharge."""
    max: Volts
    """The end voltage of a charge."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise fault(f"found {self.min:g} V, wanted less than max ({self.max:g} V)", "min")
        return self


class TemperatureRange(FileModel):
    min: Celsius
    max: Celsius

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise fault(f"found {self.min:g} degC, wanted less than max ({self.max:g} degC)", "min")
        return self


class CurrentRow(FileModel):
    soc: Fraction
    temperature: Celsius
    current: Annotated[Amperes, POSITIVE]


MaxCurrent = Annotated[
    Annotated[Amperes, POSITIVE, Tag("<one>")] | Annotated[list[CurrentRow], Field(min_length=1), Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, list) else "<one>"),
]


class Currents(FileModel):
    """Each maximum is one current, or a table by SOC and temperature. Without one, Annex C estimates it."""

    max_discharge: MaxCurrent | None = None
    max_charge: MaxCurrent | None = None


class ColdCharge(FileModel):
    below: Celsius
    current: Annotated[Amperes, NOT_NEGATIVE]
    """Zero forbids charging."""


class ChargeMethod(FileModel):
    """Constant current up to `voltage.max`, then constant voltage down to the cutoff."""

    current: Annotated[Amperes, POSITIVE]
    cutoff: Annotated[Amperes, POSITIVE]
    cold: list[ColdCharge] = []
    """The maker's lower currents for a cold cell."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.cutoff >= self.current:
            raise fault(f"found {self.cutoff:g} A, wanted less than the charge current ({self.current:g} A)", "cutoff")
        return self


class Powers(FileModel):
    max: Annotated[Watts, POSITIVE]
    """The maker's maximum discharge power."""
    max_at_low_soc: Annotated[Watts, POSITIVE] | None = None
    """The same at room temperature and 20 % SOC, if it differs."""


class Size(FileModel):
    """Without the terminals: width, thickness and height, or diameter and height."""

    width: Annotated[Metres, POSITIVE] | None = None
    thickness: Annotated[Metres, POSITIVE] | None = None
    diameter: Annotated[Metres, POSITIVE] | None = None
    height: Annotated[Metres, POSITIVE]

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.width or self.thickness) if self.diameter else not (self.width and self.thickness):
            raise fault("wanted width, thickness and height, or diameter and height")
        return self

    @property
    def volume(self) -> float:
        section = math.pi * self.diameter**2 / 4 if self.diameter else (self.width or 0) * (self.thickness or 0)
        return section * self.height


class Margins(FileModel):
    """How far a reading may pass a limit before the guard trips, since steps end on and hold at the limits."""

    voltage: Annotated[Volts, POSITIVE] = 0.05
    current: Annotated[Fraction, POSITIVE] = 0.02
    temperature: Annotated[Kelvins, NOT_NEGATIVE] = 2.0

    def widen(self, limits: Limits) -> Limits:
        return Limits(
            limits.min_voltage - self.voltage,
            limits.max_voltage + self.voltage,
            limits.max_discharge * (1 + self.current),
            limits.max_charge * (1 + self.current),
            limits.min_temperature - self.temperature,
            limits.max_temperature + self.temperature,
        )


class Cell(FileModel):
    """One type of cell."""

    name: Label
    manufacturer: Label | None = None
    application: Annotated[Literal["BEV", "HEV"], BeforeValidator(lambda value: str(value).strip().upper())]
    rated_capacity: Annotated[Coulombs, POSITIVE]
    voltage: VoltageRange
    current: Currents = Currents()
    temperature: TemperatureRange
    charge: ChargeMethod
    power: Powers | None = None
    mass: Annotated[Kilograms, POSITIVE] | None = None
    size: Size | None = None
    margins: Margins = Margins()
    model: CellModel | None = None
    """Only for simulated racks. A plausible one is derived if it is absent."""

    @model_validator(mode="before")
    @classmethod
    def _share_it(cls, data: Any, info: ValidationInfo) -> Any:
        """Lets the currents of this file be written as C-rates."""
        if isinstance(data, dict) and info.context is not None:
            rated = {fold(key): value for key, value in data.items()}.get("rated_capacity")
            info.context["it"] = 1.0
            with suppress(ValueError):
                info.context["it"] = units.parse(str(rated), units.CHARGE) / 3600
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        limit = self.limits.max_charge
        if self.charge.current > limit:
            wanted = f"wanted at most current.max_charge ({limit:g} A)"
            raise fault(f"found {self.charge.current:g} A, {wanted}", "charge", "current")
        return self

    @property
    def it(self) -> float:
        """The rated capacity over one hour, in amperes."""
        return self.rated_capacity / 3600

    @property
    def standard_current(self) -> float:
        return self.it / 3 if self.application == "BEV" else self.it

    @property
    def limits(self) -> Limits:
        """A current that the maker does not state is bounded by the highest level of Annex C."""
        unstated = self.it * (5 if self.application == "BEV" else 10)
        discharge, charge = (
            max(row.current for row in stated) if isinstance(stated, list) else stated or unstated
            for stated in (self.current.max_discharge, self.current.max_charge)
        )
        return Limits(self.voltage.min, self.voltage.max, discharge, charge, self.temperature.min, self.temperature.max)
