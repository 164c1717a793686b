"""The totals of each cycle of a run."""

from typing import NamedTuple

import numpy as np

from cellrack_analysis.step_table import StepTable


class CycleRecord(NamedTuple):
    """Ah and Wh are magnitudes. Cycle 0 is what comes before the first."""

    cycle: int
    start_s: float
    duration_s: float
    charge_ah: float
    discharge_ah: float
    charge_wh: float
    discharge_wh: float
    coulomb_efficiency_percent: float
    energy_efficiency_percent: float


def cycles_of(steps: StepTable) -> list[CycleRecord]:
    if not len(steps):
        return []
    starts = np.flatnonzero(np.diff(steps.cycle, prepend=-1))
    charged, discharged, energy_in, energy_out = (
        np.add.reduceat(np.where(steps.driven & (sign * steps.charge_ah > 0), np.abs(column), 0.0), starts)
        for column in (steps.charge_ah, steps.energy_wh)
        for sign in (1, -1)
    )
    efficiencies = (
        np.divide(100 * out, put_in, out=np.full(len(starts), np.nan), where=(put_in > 0) & (out > 0))
        for out, put_in in ((discharged, charged), (energy_out, energy_in))
    )
    began = steps.start_s[starts]
    lasted = np.maximum.reduceat(steps.end_s, starts) - began
    columns = steps.cycle[starts], began, lasted, charged, discharged, energy_in, energy_out, *efficiencies
    return [CycleRecord._make(row) for row in zip(*(column.tolist() for column in columns), strict=True)]
