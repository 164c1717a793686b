import json

import jsonschema
import pytest

from cellrack_dashboards.alerts import RULES
from cellrack_dashboards.boards import dashboards
from cellrack_dashboards.provisioning import PLAYLIST, files
from cellrack_schemas.states import CHANNEL_STATES, STATE_CODES
from support.outside import ROOT, outside

BOARDS = {board["uid"]: board for board in dashboards()}


def relaxed(schema):
    """The published schemas declare as objects those values that may be of any type."""
    if schema.get("type") == "object" and schema.get("additionalProperties") == {} and "properties" not in schema:
        return {}
    return schema


def validate(value, name, definition=None):
    schema = json.loads(outside(f"reference/grafana-schemas/{name}.jsonschema.json").read_text(), object_hook=relaxed)
    if definition:
        schema["$ref"] = f"#/definitions/{definition}"
    jsonschema.Draft7Validator(schema).validate(value)


def test_the_committed_files_are_those_of_the_code():
    folder = ROOT / "dashboards" / "grafana"
    found = {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.*")}
    assert found == files(), "run: cellrack grafana write dashboards/grafana"


@pytest.mark.parametrize("uid", BOARDS)
def test_a_dashboard_and_its_panels_fit_grafanas_schemas(uid):
    validate(BOARDS[uid], "dashboard")
    for panel in BOARDS[uid]["panels"]:
        kind = panel["type"].replace("-", "")
        validate(panel["options"], kind, "Options")
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            validate(custom, kind, "FieldConfig")


def test_the_schemas_can_fail():
    with pytest.raises(jsonschema.ValidationError):
        validate(BOARDS["cellrack-wall"] | {"panels": [{"type": "stat", "gridPos": {"w": 25}}]}, "dashboard")


def test_the_rules_and_the_playlist_fit_grafanas_schemas():
    for rule in (rule.as_json() for rule in RULES):
        validate(rule | {"folderUID": "f", "ruleGroup": "g", "orgID": 1}, "alerting", "Rule")
        for expression in rule["data"][1:]:
            validate(expression["model"], "expr")
    validate(PLAYLIST, "playlistv1")
    assert {item["value"] for item in PLAYLIST["items"]} <= set(BOARDS)


def test_long_views_read_no_samples():
    long = [
        target["query"]
        for board in BOARDS.values()
        for panel in board["panels"]
        if panel.get("timeFrom", board["time"]["from"]).endswith("d")
        for target in panel["targets"]
    ]
    assert long
    assert not [query for query in long if '"samples"' in query or '"channels"' in query]


def test_every_state_has_a_code():
    assert set(STATE_CODES) == {*CHANNEL_STATES, "alarm"}
