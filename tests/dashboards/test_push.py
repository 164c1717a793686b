"""`cellrack grafana push`, against a stand-in that keeps what it is given and refuses what it already has."""

import copy
import json

import pytest
from typer.testing import CliRunner

from cellrack.commands.grafana import app
from cellrack.failures import Unreachable
from cellrack_dashboards.alerts import RULES
from cellrack_schemas.errors import InputError
from support.json_server import Server

RULES_PATH = "/api/v1/provisioning/alert-rules"
KEPT_UNDER = {"/api/datasources": "/api/datasources/uid", "/api/folders": "/api/folders", RULES_PATH: RULES_PATH}


class FakeGrafana(Server):
    def __init__(self):
        super().__init__()
        self.kept = {}

    def answer(self, method, path, headers, body):
        sent = json.loads(body or "null")
        if headers["Authorization"] != "Bearer glsa_good":
            return 401, {"message": "Invalid API key"}
        if sent and sent.get("folderUid") and f"/api/folders/{sent['folderUid']}" not in self.kept:
            return 400, {"message": "folder not found"}
        if (method, path) == ("GET", "/api/playlists"):
            return 200, [kept for key, kept in self.kept.items() if key.startswith(path)]
        if method == "GET":
            return (200, self.kept[path]) if path in self.kept else (404, {"message": "not found"})
        if path == "/api/playlists":
            sent["uid"] = f"p{len(self.kept)}"
            path += f"/{sent['uid']}"
        elif path == "/api/dashboards/db" and sent["overwrite"]:
            path += f"/{sent['dashboard']['uid']}"
        elif method == "POST" and (path := f"{KEPT_UNDER[path]}/{sent['uid']}") in self.kept:
            return 409, {"message": "it exists"}
        elif method == "PUT" and "rule-groups" not in path and path not in self.kept:
            return 404, {"message": "not found"}
        self.kept[path] = sent
        return 200, sent


@pytest.fixture
def grafana():
    with FakeGrafana() as server:
        yield server


def push(url, *flags, token="glsa_good"):
    environment = {"GRAFANA_TOKEN": token, "INFLUX": "influx-secret"}
    return CliRunner().invoke(app, ["grafana", "push", url, *flags], env=environment, catch_exceptions=False).output


def test_a_second_push_changes_nothing(grafana, tmp_path):
    (tmp_path / "lab.yaml").write_text("influx: {url: 'http://influxdb:8086', database: house, token: {env: INFLUX}}")
    said = push(grafana.url, "--config", str(tmp_path / "lab.yaml"))
    first = copy.deepcopy(grafana.kept)
    assert len(first) == 1 + 1 + 6 + len(RULES) + 1 + 1
    source = first["/api/datasources/uid/cellrack-influxdb"]
    assert (source["jsonData"]["dbName"], source["secureJsonData"]["password"]) == ("house", "influx-secret")
    assert f"{grafana.url}/d/cellrack-wall?kiosk" in said
    for flags in (("--config", str(tmp_path / "lab.yaml")), ()):
        assert push(grafana.url, *flags) == said
        assert grafana.kept == first


def test_a_provisioned_grafana_gets_only_the_playlist(grafana):
    assert "/playlists/play/p0?kiosk" in push(grafana.url, "--playlist-only")
    assert list(grafana.kept) == ["/api/playlists/p0"]


def test_what_is_wrong_is_named(grafana):
    with pytest.raises(Unreachable, match="HTTP 401: Invalid API key"):
        push(grafana.url, token="glsa_bad")
    with pytest.raises(InputError, match="GRAFANA_TOKEN is not set"):
        push(grafana.url, token=None)
    with pytest.raises(InputError, match="give --influx-url"):
        push(grafana.url)
    with pytest.raises(InputError, match="wanted http://"):
        push("grafana")
    assert not grafana.kept
