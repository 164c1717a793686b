"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass
from enum import StrEnum


class Sign(StrEnum):
    CHARGE_POSITIVE = "charge-positive"
    DISCHARGE_POSITIVE = "discharge-positive"
    UNSIGNED = "unsigned"


@dataclass(frozen=True)
class ReadOptions:
    """A column is given by its header, or by its position from 1."""

    time: str | None = None
    voltage: str | None = None
    current: str | None = None
    temperature: str | None = None
    step: str | None = None
    mode: str | None = None
    time_unit: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    sign: Sign | None = None
    sheet: str | None = None
    block: int | None = None
    """Which recording to read, from 1, where a file holds several."""
