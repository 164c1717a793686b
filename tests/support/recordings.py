"""A small recording of an ideal cell, with answers known by pencil, and ways to write it as a file."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import pytest

from cellrack_analysis.analysis import analyse
from cellrack_analysis.readers.read import ReadOptions, read_recording

OHMS = 0.05
CYCLE = [(0, 600), (1, 3600), (0, 600), (-2, 1800), (0, 600)]
PLAIN = {"Time (s)": "{t}", "Voltage (V)": "{v:.6f}", "Current (A)": "{i:.4f}"}
STEPPED = PLAIN | {"Step": "{step}", "Step Time (s)": "{st}"}


class Sample(NamedTuple):
    t: float
    st: float
    step: int
    v: float
    i: float
    ah: float
    """Counted within the step, without a sign."""
    net: float


def samples(program=CYCLE, every=60, late=0):
    """Each step is amperes and seconds. The cell's open voltage is 3 V plus 1 V for each Ah."""
    rows, start, net = [], 0, 0.0
    for step, (amperes, seconds) in enumerate(program, 1):
        for st in [*range(late, seconds, every), seconds]:
            ah = amperes * st / 3600
            rows.append(Sample(start + st, st, step, 3 + net + ah + amperes * OHMS, amperes, abs(ah), net + ah))
        start, net = start + seconds, net + amperes * seconds / 3600
    return rows


def hms(seconds):
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:06.3f}"


def wall(seconds, start="2026-01-31 23:00:00"):
    return datetime.fromisoformat(start).replace(tzinfo=UTC) + timedelta(seconds=seconds)


def word(rest, charge, discharge):
    return lambda row: rest if not row.i else charge if row.i > 0 else discharge


def table(columns=PLAIN, rows=None):
    """Each column is a format over a sample's fields, or a function of the sample."""
    rows = samples() if rows is None else rows
    cell = lambda form, row: str(form(row)) if callable(form) else form.format(**row._asdict())  # noqa: E731
    return [list(columns), *([cell(form, row) for form in columns.values()] for row in rows)]


def text(columns=PLAIN, rows=None, separator=","):
    return "".join(separator.join(cells) + "\n" for cells in table(columns, rows))


def analysed(folder, content, **options):
    path = folder / "test.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return analyse(read_recording(path, ReadOptions(**options)))


def assert_cycle(result, *warnings):
    """The figures of CYCLE, and one warning for each of the given phrases."""
    assert [step.kind for step in result.steps] == ["rest", "charge", "rest", "discharge", "rest"]
    figures = [(step.start_s, step.duration_s, step.capacity_ah, step.energy_wh) for step in result.steps[1::2]]
    assert figures == [pytest.approx((600, 3600, 1, 3.55), rel=1e-4), pytest.approx((4800, 1800, 1, 3.4), rel=1e-4)]
    assert len(result.warnings) == len(warnings), result.warnings
    for phrase, warning in zip(warnings, result.warnings, strict=True):
        assert phrase in warning
