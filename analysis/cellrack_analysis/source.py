"""What a report is computed from. The orchestrator's archive provides it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cellrack_procedures.program import Program
from cellrack_schemas.record import AuditEntry, Event, RunInfo
from cellrack_schemas.samples import COLUMNS, StepRecord

SAMPLE_TYPE = np.dtype([(name, f"<{code}") for name, code in COLUMNS.items()])
Samples: TypeAlias = NDArray[np.void]
"""A structured array of `SAMPLE_TYPE`."""


class RunSource(Protocol):
    """One run as it stood at one moment. It need not have ended, or even begun."""

    @property
    def info(self) -> RunInfo: ...

    @property
    def program(self) -> Program: ...

    @property
    def events(self) -> Sequence[Event]:
        """In the order in which they happened."""

    @property
    def audit(self) -> Sequence[AuditEntry]: ...

    @property
    def attachments(self) -> Mapping[str, bytes]:
        """The files that operators gave as answers, by name."""

    def steps(self) -> Iterator[StepRecord]:
        """The finished steps in order. There can be a million."""

    def samples(self) -> Iterator[Samples]:
        """All samples in order, in pieces of bounded size. Each call starts again."""
