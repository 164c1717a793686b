"""What Grafana reads from files at its start."""

import json
from pathlib import Path

import yaml

from cellrack_dashboards.alerts import INTERVAL_S, RULES
from cellrack_dashboards.boards import dashboards
from cellrack_dashboards.panels import SOURCE, TAG, Json

FOLDER = "cellrack"
KIOSK = "kiosk&_dash.hideTimePicker=true&_dash.hideVariables=true&_dash.hideLinks=true"
PLAYLIST = {
    "title": "cellrack wall",
    "interval": "1m",
    "items": [{"type": "dashboard_by_uid", "value": f"{TAG}-{name}"} for name in ("wall", "chambers", "health")],
}


def data_source(url: str, database: str, user: str = "", password: str = "") -> Json:
    """Every version of InfluxDB takes a token as the password, under any user name."""
    return {
        **SOURCE,
        "name": "cellrack",
        "access": "proxy",
        "url": url,
        "user": user,
        "jsonData": {"dbName": database, "httpMode": "GET", "timeInterval": "10s", "maxSeries": 10_000},
        "secureJsonData": {"password": password},
    }


def files() -> dict[str, str]:
    """By path. Grafana fills in each `$NAME` of the YAML files from its environment."""
    source = data_source(*(f"$CELLRACK_INFLUX_{key}" for key in ("URL", "DB", "USER", "PASSWORD")))
    provider = {"name": TAG, "type": "file", "folder": FOLDER, "options": {"path": "$CELLRACK_DASHBOARDS"}}
    group = {"name": TAG, "folder": FOLDER, "interval": f"{INTERVAL_S}s", "rules": [rule.as_json() for rule in RULES]}
    settings = {
        "datasources": {"datasources": [source]},
        "dashboards": {"providers": [provider]},
        "alerting": {"groups": [group]},
    }
    written = {f"dashboards/{board['uid']}.json": json.dumps(board, indent=1) + "\n" for board in dashboards()}
    for kind, content in settings.items():
        # Through JSON, so that shared parts are written out and not as YAML's aliases.
        plain = json.loads(json.dumps({"apiVersion": 1, **content}))
        written[f"provisioning/{kind}/{TAG}.yaml"] = yaml.safe_dump(plain, sort_keys=False, width=200)
    return written


def write_files(folder: Path) -> None:
    for name, text in files().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
