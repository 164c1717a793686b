"""Files that are not part of the project: real cycler exports and published schemas."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def outside(name):
    """The path of an outside file; skips the test where it is absent."""
    path = Path(os.environ.get("CELLRACK_TEST_DATA", ROOT.parent / "shared"), name)
    if not path.exists():
        pytest.skip(f"{name} is not part of the project; set CELLRACK_TEST_DATA to the folder that holds it")
    return path
