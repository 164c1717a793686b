"""What a run records: samples and steps."""

from typing import NamedTuple


class Sample(NamedTuple):
    """One logged measurement. A value that is missing or does not apply is NaN."""

    time: float
    """Seconds since the run began, on the rack's monotonic clock."""
    unix_offset: float
    """Added to `time`, it gives Unix time."""
    voltage: float
    current: float
    temperature: float
    """Of the cell's surface."""
    ambient: float
    target: float
    """The ambient temperature that the procedure asks for."""
    charge_ah: float
    """Net charge since the step began, integrated at the measuring rate."""
    energy_wh: float
    force: float
    displacement: float
    step: int
    """Counts from 1 and never repeats."""
    node: int
    """The step's place in the program; 0 while the run waits or is paused."""
    cycle: int


# The type of each column, in the letters that `array`, `struct` and numpy share. The byte order is little-endian.
COLUMNS = dict(zip(Sample._fields, "ddfffffffffIII", strict=True))


class StepRecord(NamedTuple):
    """One finished step. Each row of a profile is a step, and so is a wait or a pause."""

    step: int
    node: int
    row: int
    """The row of a profile, from 1; otherwise 0."""
    cycle: int
    label: str
    mode: str
    """A `Mode`; or `wait` or `pause`, which are rests that the procedure did not ask for."""
    setpoint: float
    start_s: float
    duration_s: float
    charge_ah: float
    """Net and signed, like the energy."""
    energy_wh: float
    start_voltage: float
    end_voltage: float
    end_current: float
    end_reason: str
