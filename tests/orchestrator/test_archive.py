import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_analysis.source import SAMPLE_TYPE
from cellrack_orchestrator.archive import codec, series
from cellrack_orchestrator.archive.reader import Reader, StoredRun
from cellrack_orchestrator.archive.series import Series
from cellrack_orchestrator.archive.writer import Archive
from cellrack_orchestrator.runs import Run
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.errors import InputError
from cellrack_schemas.samples import StepRecord


def random_samples(size, seed):
    return np.frombuffer(np.random.default_rng(seed).bytes(size * SAMPLE_TYPE.itemsize), SAMPLE_TYPE)


def step(number):
    return StepRecord(number, 2, 0, 0, "Rest", "rest", 0.0, 1.0, 2.0, 0.0, 0.0, 3.6, 3.6, 0.0, "time")


def stored(archive, run):
    record = Run(id=run, campaign=1, position=1, specimen=Specimen(serial="A"), procedure="p", program="")
    return StoredRun(Reader(archive.database), record)


@given(st.integers(1, 3000), st.integers(0, 99))
def test_a_block_gives_back_every_bit(size, seed):
    samples = random_samples(size, seed)
    assert codec.unpack_samples(codec.pack_samples(samples)).tobytes() == samples.tobytes()


batch = st.lists(st.tuples(st.integers(1, 3), st.integers(0, 40), st.integers(0, 3)), min_size=1, max_size=4)
actions = st.lists(batch | st.sampled_from(["tidy", "age", "restart", "crash while tidying", 1, 2]), max_size=30)


@given(actions)
def test_a_run_reads_as_it_was_written_however_it_is_sealed(actions):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for name, value in {"BLOCK_SIZE": 50, "SMALL_BLOCK": 20, "SEALS_AT_ONCE": 1}.items():
            patch.setattr(series, name, value)
        archive, now = Archive(Path(folder), durable=False), 0.0
        writer = Series(archive, now)
        samples, steps = dict.fromkeys((1, 2, 3), b""), {1: [], 2: [], 3: []}
        for run in samples:
            archive.write("INSERT INTO tickets VALUES (?, ?, 'r', '1')", run, run)
        for seed, action in enumerate([*actions, "age", *["tidy"] * 5]):
            archive.commit()
            if isinstance(action, list):
                rows, spans, records, offset = random_samples(sum(size for _, size, _ in action), seed), [], [], 0
                for run, size, count in action:
                    fresh = [step(len(steps[run]) + number) for number in range(count)]
                    spans += [(run, offset, size)] * bool(size)
                    records += [(run, fresh)] * bool(count)
                    samples[run] += rows[offset : offset + size].tobytes()
                    steps[run] += fresh
                    offset += size
                writer.append("r", rows, spans, records, now)
            elif isinstance(action, int):
                writer.finish(action)
            elif action != "restart":
                now += 1000 * (action == "age")
                writer.tidy(now)
            if action in ("restart", "crash while tidying"):
                archive.close()
                archive = Archive(Path(folder), durable=False)
                writer = Series(archive, now)
            archive.commit()
            for run in samples:
                assert b"".join(piece.tobytes() for piece in stored(archive, run).samples()) == samples[run]
                assert list(stored(archive, run).steps()) == steps[run]
        skipped = b"".join(piece.tobytes() for piece in stored(archive, 1).samples(7))
        assert skipped == samples[1][7 * SAMPLE_TYPE.itemsize :]
        assert archive.read("SELECT count(*) FROM loose").fetchone() == (0,)
        archive.close()


def test_a_data_folder_serves_one_process(tmp_path):
    with closing(Archive(tmp_path)), pytest.raises(InputError, match="in use by another"):
        Archive(tmp_path)


def test_a_failed_commit_stores_nothing_and_can_be_repeated(tmp_path):
    with closing(Archive(tmp_path)) as archive:
        pages = archive.read("PRAGMA page_count").fetchone()[0]
        archive.read(f"PRAGMA max_page_count = {pages}")
        archive.remember("small", 1)
        archive.remember("large", "x" * 100_000)
        with pytest.raises(sqlite3.OperationalError, match="full"):
            archive.commit()
        assert not archive.read("SELECT * FROM settings WHERE key = 'small'").fetchall()
        archive.read("PRAGMA max_page_count = 100000")
        archive.commit()
        assert archive.read("SELECT count(*) FROM settings WHERE key IN ('small', 'large')").fetchone() == (2,)
