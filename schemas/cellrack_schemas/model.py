"""The `model` block of a cell file, which only simulated racks read."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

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
    Number,
    Ohms,
    Seconds,
    Volts,
    fault,
    quantity,
)

STIFFNESS = units.Kind("a stiffness", units.FORCE.dimension.times(units.LENGTH.dimension, -1), "2 kN/mm")
LARGEST_SPREAD = 0.2
LARGEST_ACTIVATION_ENERGY = 150e3


class Activated(FileModel):
    activation_energy: Annotated[float, quantity(units.MOLAR_ENERGY), NOT_NEGATIVE] = 0.0
    """The effect grows in the cold by Arrhenius' law, from its stated size at 25 °C."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.activation_energy > LARGEST_ACTIVATION_ENERGY:
            wanted = f"wanted at most {LARGEST_ACTIVATION_ENERGY / 1e3:g} kJ/mol"
            raise fault(f"found {self.activation_energy / 1e3:g} kJ/mol, {wanted}", "activation_energy")
        return self


class RcPair(Activated):
    resistance: Annotated[Ohms, POSITIVE]
    time_constant: Annotated[Seconds, POSITIVE]


class Diffusion(Activated):
    """Under load the SOC that sets the voltage runs ahead of the mean, by a third of `time` at that current."""

    time: Annotated[Seconds, POSITIVE]


class Thermal(FileModel):
    """One node, heated by the electrical losses and cooled by the chamber's air."""

    heat_capacity: Annotated[float, quantity(units.HEAT_CAPACITY), POSITIVE]
    conductance: Annotated[float, quantity(units.CONDUCTANCE), POSITIVE]


class Noise(FileModel):
    """Standard deviations of the readings."""

    voltage: Annotated[Volts, NOT_NEGATIVE] = 0.0
    current: Annotated[Amperes, NOT_NEGATIVE] = 0.0
    temperature: Annotated[Kelvins, NOT_NEGATIVE] = 0.0


class Spread(FileModel):
    """Standard deviations from cell to cell. A cell's own figures follow from its serial number."""

    capacity: Annotated[Fraction, NOT_NEGATIVE] = 0.0
    resistance: Annotated[Fraction, NOT_NEGATIVE] = 0.0

    @model_validator(mode="after")
    def _small(self) -> Self:
        for key, share in self:
            if share > LARGEST_SPREAD:
                raise fault(f"found {share * 100:g} %, wanted at most {LARGEST_SPREAD * 100:g} %", key)
        return self


class Runaway(FileModel):
    """The voltage collapses and the cell heats itself. An internal short starts it too."""

    temperature: Celsius | None = None
    """It starts at this cell temperature."""
    soc: Annotated[Fraction, POSITIVE] | None = None
    """It starts when an overcharge reaches this share of the model's capacity."""
    rise: Annotated[Kelvins, POSITIVE] = 500.0
    """How much it would heat a cell that lost no heat."""
    duration: Annotated[Seconds, POSITIVE] = 20.0
    thermocouple_lost: bool = False
    """The thermocouple reads open from halfway through."""


class Crush(FileModel):
    stiffness: Annotated[float, quantity(STIFFNESS), POSITIVE] | None = None
    """By default the force reaches 1,000 times the cell's weight at 20 % deformation."""
    short_at: Annotated[Fraction, POSITIVE] | None = None
    """The deformation, as a share of the thickness or diameter, at which the cell shorts inside."""


class CellModel(Activated):
    """A model has only the effects that it names."""

    capacity: Annotated[Coulombs, POSITIVE]
    ocv: Annotated[list[tuple[Number, Number]], Field(min_length=2)]
    """Rows of per cent of the model's capacity and volts, extended linearly past both ends."""
    resistance: Annotated[Ohms, POSITIVE]
    initial_soc: Annotated[Fraction, NOT_NEGATIVE] = 0.5
    """Share of the model's capacity that a cell arrives with."""
    self_discharge: Annotated[float, quantity(units.RATE), NOT_NEGATIVE] = 0.0
    """Share of the model's capacity that is lost over time."""
    fade: Annotated[Fraction, NOT_NEGATIVE] = 0.0
    """Share of the model's capacity that each equivalent full cycle takes."""
    rc: list[RcPair] = []
    diffusion: Diffusion | None = None
    thermal: Thermal | None = None
    """Without it the cell is at the air's temperature."""
    noise: Noise | None = None
    spread: Spread = Spread()
    runaway: Runaway | None = None
    crush: Crush = Crush()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for row, (before, after) in enumerate(pairwise(self.ocv), 1):
            if after[0] <= before[0] or after[1] < before[1]:
                raise fault(f"found {list(after)} after {list(before)}, wanted rising rows", "ocv", row)
        if self.runaway and not self.thermal:
            raise fault("a runaway heats the cell, so the model needs the key 'thermal' too", "runaway")
        return self
