import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_analysis.source import SAMPLE_TYPE
from cellrack_orchestrator.overruns import Share, Watch, bounds_of, check
from cellrack_procedures.compiler import compile_text
from support.cells import BEV

PROGRAM = compile_text(
    """
steps:
  - {discharge: 50 A, for: 100 s, until: voltage <= 3.3 V or charge >= 1 Ah}
  - {charge: 25 A, limit: 4.2 V, until: current <= 1 A}
  - until: temperature >= 50 degC
    steps: [Rest for 1 hour]
""",
    BEV,
)
DISCHARGE, CHARGE, REST = (number for number, node in PROGRAM.nodes.items() if node.kind == "step")


def rows(node, time, step=1, **columns):
    samples = np.zeros(len(time), SAMPLE_TYPE)
    given = {"voltage": 3.6, "temperature": 25, "current": 20} | columns
    for name, values in {"time": time, "node": node, "step": step, **given}.items():
        samples[name] = values
    return samples


def findings(samples, cuts=()):
    watch = Watch(bounds_of(PROGRAM, armed=False), settle_s=0.0)
    pieces = [piece for piece in np.split(samples, sorted(cuts)) if len(piece)]
    return [text for piece in pieces for _, text in check(piece, [Share(watch, 0, len(piece))])]


OVERRUNS = [
    (rows(DISCHARGE, [0, 30, 60], voltage=[3.4, 3.29, 3.28]), "voltage"),
    (rows(DISCHARGE, [500, 601, 604]), "time"),
    (rows(DISCHARGE, [0, 30, 60], charge_ah=[0, -1.1, -1.2]), "charge"),
    (rows(DISCHARGE, [0, 1, 3], current=-210), "current"),
    (rows(CHARGE, [0, 30, 60], current=[2, 0.9, 0.8]), "current"),
    (rows(CHARGE, [0, 30, 60], voltage=[4.2, 4.3, 4.3]), "voltage"),
    (rows(REST, [0, 30, 60], temperature=[49, 51, 52]), "temperature"),
    (rows(0, [0, 30, 60], temperature=90), "temperature"),
]


@pytest.mark.parametrize(("samples", "what"), OVERRUNS)
@given(cuts=st.sets(st.integers(1, 2)))
def test_an_overrun_is_seen_wherever_the_batches_are_cut(samples, what, cuts):
    assert f"the {what} at" in findings(samples, cuts)[0]


@pytest.mark.parametrize(
    "samples",
    [
        rows(DISCHARGE, [0, 30, 60], voltage=[3.5, 3.4, 3.1]),
        rows(DISCHARGE, [0, 30, 60], step=[1, 2, 3], voltage=3.2),
        rows(DISCHARGE, [0, 90, 90, 180], step=[1, 1, 2, 2]),
        rows(CHARGE, [0, 30, 60], current=[0, 25, 0.9]),
        rows(0, [0, 30, 60], voltage=0),
        rows(9999, [0, 30, 60], voltage=np.nan),
    ],
)
@given(cuts=st.sets(st.integers(1, 3)))
def test_a_step_that_ends_at_its_first_sample_past_a_bound_is_no_overrun(samples, cuts):
    assert findings(samples, cuts) == []


def test_runs_in_one_batch_are_judged_apart():
    samples = np.concatenate([rows(DISCHARGE, [0, 30], voltage=[3.4, 3.2]), rows(DISCHARGE, [60, 90], voltage=3.2)])
    shares = [Share(Watch(bounds_of(PROGRAM, armed=False), 0.0), offset, 2) for offset in (0, 2)]
    assert [index for index, _ in check(samples, shares)] == [1]
