"""The `model` block of a cell file, which only simulated racks read."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from cellrack_schemas import units
from cellrack_schemas.fields import NOT_NEGATIVE, POSITIVE, Coulombs, FileModel, Fraction, Number, Ohms, fault, quantity


class CellModel(FileModel):
    """A model has only the effects that it names."""

    capacity: Annotated[Coulombs, POSITIVE]
    ocv: Annotated[list[tuple[Number, Number]], Field(min_length=2)]
    """Rows of per cent of the model's capacity and volts, extended linearly past both ends."""
    resistance: Annotated[Ohms, POSITIVE]
    self_discharge: Annotated[float, quantity(units.RATE), NOT_NEGATIVE] = 0.0
    """Share of the model's capacity that is lost over time."""
    fade: Annotated[Fraction, NOT_NEGATIVE] = 0.0
    """Share of the model's capacity that each equivalent full cycle takes."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for row, (before, after) in enumerate(pairwise(self.ocv), 1):
            if after[0] <= before[0] or after[1] < before[1]:
                raise fault(f"found {list(after)} after {list(before)}, wanted rising rows", "ocv", row)
        return self
