"""No double booking, no wrong temperature and no deadlock. `RANDOM_LABS=1000` tries more labs."""

import os

import pytest

from support.random_lab import RandomLab


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_LABS", 12))))
def test_a_random_lab_finishes_every_run_safely(tmp_path, seed):
    with RandomLab(tmp_path, seed) as lab:
        lab.play()
