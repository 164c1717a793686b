import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cellrack_analysis.source import SAMPLE_TYPE
from cellrack_orchestrator.forwarder.cursor import Cursor, Progress
from cellrack_orchestrator.forwarder.lines import Piece, line, sample_lines, series


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 12))))
def test_each_sample_is_claimed_once_in_whatever_order(ranges):
    progress, seen = Progress(), set()
    for first, size in ranges:
        fresh = [index for start, end in progress.claim(first, first + size) for index in range(start, end)]
        assert fresh == sorted(set(range(first, first + size)) - seen)
        seen.update(fresh)
    assert [index for start, end in progress.spans for index in range(start, end)] == sorted(seen)
    assert len(progress.spans) == sum(index - 1 not in seen for index in seen)


@given(st.integers(0, 20), st.integers(0, 5000))
def test_a_sample_has_the_same_line_however_it_is_batched(cut, first):
    samples = np.zeros(20, SAMPLE_TYPE)
    samples["time"], samples["unix_offset"] = np.arange(20) // 3 * 0.1, 1.8e9 + 0.123456789
    samples["force"] = np.where(np.arange(20) > 12, 5, np.nan)
    whole = sample_lines([Piece("samples", first, samples)])
    halves = Piece("samples", first, samples[:cut]), Piece("samples", first + cut, samples[cut:])
    assert whole == sample_lines(halves) == b"".join(sample_lines([half]) for half in halves if len(half.samples))
    assert len({text.split()[-1] for text in whole.splitlines()}) == 20


def test_a_line_has_floats_only_and_nothing_that_could_split_it():
    key = series("m", b="x\ny", a="p q,r=s\\", empty="")
    fields = {"n": 0, "on": True, "gone": float("nan"), "none": None, "text": 'a "b"\\\n'}
    assert line(key, fields, 5).decode() == 'm,a=p\\ q\\,r\\=s⧵,b=x\\ y n=0.0,on=1.0,text="a \\"b\\"\\\\ " 5\n'


def test_the_cursor_holds_only_for_its_own_target(tmp_path):
    for target, kept in (("one", 0), ("one", 7), ("another", 0)):
        cursor = Cursor(tmp_path, target)
        assert cursor.position.block == cursor.of(1).steps == kept
        cursor.position.block = cursor.of(1).steps = 7
        cursor.save()
        cursor.close()
