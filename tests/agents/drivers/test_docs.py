"""Every key that a rack file can hold is named in the manual."""

import re
from pathlib import Path

import pytest

from cellrack_agents.drivers.registry import driver_class, load_rack
from cellrack_agents.emulators.catalogue import EMULATORS
from cellrack_schemas.rack import Rack

DOCS = Path(__file__).parents[3] / "docs"


def undocumented(model, page):
    schema = model.model_json_schema()
    keys = {key for block in (schema, *schema.get("$defs", {}).values()) for key in block.get("properties", {})}
    text = (DOCS / page).read_text("utf-8")
    return {key for key in keys if not re.search(f"`{key}`|\\b{key}:", text)}


@pytest.mark.parametrize("driver", EMULATORS)
def test_the_settings_of_each_driver(driver):
    assert f"`{driver}`" in (DOCS / "drivers.md").read_text("utf-8")
    assert undocumented(driver_class(driver).Settings, "drivers.md") == set()


def test_the_rack_file_and_its_example(tmp_path):
    assert undocumented(Rack, "rack-file.md") == set()
    example = re.search(r"```yaml\n(.*?)```", (DOCS / "rack-file.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "rack.yaml").write_text(example, "utf-8")
    assert list(load_rack(tmp_path / "rack.yaml").channels) == ["1"]
