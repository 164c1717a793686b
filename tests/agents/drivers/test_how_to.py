"""The files of docs/new-driver.md, as they stand there."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from cellrack_agents.drivers.registry import GROUP, load_rack

PAGE = Path(__file__).parents[3] / "docs" / "new-driver.md"


@pytest.fixture
def package(tmp_path):
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        (tmp_path / name).write_text(text, "utf-8")
    return tmp_path


def test_its_driver_passes_the_contract(package):
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=package, env=environment, capture_output=True, text=True
    )
    assert re.search(r"= 5 passed in", result.stdout), result.stdout


def test_its_entry_point_makes_it_a_driver(package, monkeypatch):
    points = tomllib.loads((package / "pyproject.toml").read_text())["project"]["entry-points"][GROUP]
    installed = package / "cellrack_acme-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: cellrack-acme\n")
    (installed / "entry_points.txt").write_text(f"[{GROUP}]\n" + "\n".join(f"{k} = {v}" for k, v in points.items()))
    (package / "rack.yaml").write_text(
        "name: r\ninstruments: {oven: {driver: acme-40, settings: {address: 192.0.2.1}}}"
    )
    monkeypatch.syspath_prepend(package)
    assert load_rack(package / "rack.yaml").instruments["oven"].driver == "acme-40"
