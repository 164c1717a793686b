"""A run's steps as columns, since there can be a million."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cellrack_schemas.samples import StepRecord

Floats: TypeAlias = NDArray[np.floating[Any]]
Whole: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

_CHUNK = 5000


class Texts:
    """A column of few distinct strings."""

    def __init__(self, codes: Whole, known: dict[str, int]) -> None:
        self._codes = codes
        self._known = known
        self._texts = list(known)

    def __getitem__(self, index: int) -> str:
        return self._texts[int(self._codes[index])]

    def among(self, *texts: str) -> Flags:
        return np.isin(self._codes, [self._known[text] for text in texts if text in self._known])


class StepTable:
    """Each attribute is the column of that field of `StepRecord`."""

    def __init__(self, records: Iterable[StepRecord]) -> None:
        types = StepRecord.__annotations__
        known: dict[str, int] = {}
        parts = {name: [np.empty(0, np.float64 if kind is float else np.int32)] for name, kind in types.items()}
        remaining = iter(records)
        while chunk := list(islice(remaining, _CHUNK)):
            for (name, part), values in zip(parts.items(), zip(*chunk, strict=True), strict=True):
                if types[name] is str:
                    for text in set(values):
                        known.setdefault(text, len(known))
                    values = tuple(map(known.__getitem__, values))
                part.append(np.array(values, part[0].dtype))

        def column(name: str) -> Any:
            return np.concatenate(parts.pop(name))

        self.step: Whole = column("step")
        self.node: Whole = column("node")
        self.row: Whole = column("row")
        self.cycle: Whole = column("cycle")
        self.label = Texts(column("label"), known)
        self.mode = Texts(column("mode"), known)
        self.setpoint: Floats = column("setpoint")
        self.start_s: Floats = column("start_s")
        self.duration_s: Floats = column("duration_s")
        self.charge_ah: Floats = column("charge_ah")
        self.energy_wh: Floats = column("energy_wh")
        self.start_voltage: Floats = column("start_voltage")
        self.end_voltage: Floats = column("end_voltage")
        self.end_current: Floats = column("end_current")
        self.end_reason = Texts(column("end_reason"), known)
        self.end_s: Floats = self.start_s + self.duration_s
        self.driven: Flags = self.mode.among("current", "power", "voltage")

    def __len__(self) -> int:
        return len(self.step)

    def record(self, index: int) -> StepRecord:
        values = (getattr(self, name)[index] for name in StepRecord._fields)
        return StepRecord._make(value if isinstance(value, str) else value.item() for value in values)

    def between(self, first: int, last: int) -> range:
        """The indices of the steps with these numbers and those in between."""
        return range(int(np.searchsorted(self.step, first)), int(np.searchsorted(self.step, last, "right")))

    def name(self, index: int) -> str:
        """A step as evidence cites it."""
        label = self.label[index]
        return f"step {self.step[index]}" + (f" ({label})" if label else "")
