"""Installs everything on a running Grafana. Each thing has a fixed uid or name, so a repeat changes nothing."""

from typing import Any

import httpx

from cellrack_dashboards.alerts import INTERVAL_S, RULES
from cellrack_dashboards.boards import dashboards
from cellrack_dashboards.panels import SOURCE, TAG, Json
from cellrack_dashboards.provisioning import FOLDER, KIOSK, PLAYLIST
from cellrack_schemas.errors import InputError


class GrafanaError(Exception):
    """The server cannot be reached, or turned something down."""


class Grafana:
    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def _call(self, method: str, path: str, body: Json | None = None, may_lack: bool = False) -> Any:
        try:
            answer = self._http.request(method, path, json=body)
            if may_lack and answer.status_code in (403, 404):
                # Grafana does not tell a missing folder from a forbidden one. Creating it will.
                return None
            content = answer.json()
        except httpx.HTTPError as error:
            raise GrafanaError(f"cannot reach Grafana at {self._http.base_url}: {error}") from None
        except ValueError:
            raise GrafanaError(f"{method} {path}: HTTP {answer.status_code}, and no answer of Grafana's") from None
        if not answer.is_success:
            reason = content.get("message", "") if isinstance(content, dict) else ""
            raise GrafanaError(f"Grafana answered {method} {path} with HTTP {answer.status_code}: {reason}")
        return content

    def push(self, source: Json | None) -> None:
        """Without `source`, the data source has to be there, and stays as it is."""
        path = f"/api/datasources/uid/{SOURCE['uid']}"
        known = self._call("GET", path, may_lack=True)
        if source:
            self._call(*(("PUT", path) if known else ("POST", "/api/datasources")), source)
        elif not known:
            raise InputError("this Grafana has no data source for cellrack yet; give --influx-url or --config")
        if not self._call("GET", f"/api/folders/{TAG}", may_lack=True):
            self._call("POST", "/api/folders", {"uid": TAG, "title": FOLDER})
        for board in dashboards():
            self._call("POST", "/api/dashboards/db", {"dashboard": board, "folderUid": TAG, "overwrite": True})
        self._push_rules()

    def _push_rules(self) -> None:
        rules = [rule.as_json() | {"folderUID": TAG, "ruleGroup": TAG} for rule in RULES]
        # Older versions take a rule with a uid into a group only if it exists already.
        for rule in rules:
            if not self._call("GET", f"/api/v1/provisioning/alert-rules/{rule['uid']}", may_lack=True):
                self._call("POST", "/api/v1/provisioning/alert-rules", rule)
        group = {"title": TAG, "folderUid": TAG, "interval": INTERVAL_S, "rules": rules}
        self._call("PUT", f"/api/v1/provisioning/folder/{TAG}/rule-groups/{TAG}", group)

    def push_playlist(self) -> str:
        """Gives the path that plays it on a wall."""
        playlist = {"name": PLAYLIST["title"], "interval": PLAYLIST["interval"], "items": PLAYLIST["items"]}
        known = [each["uid"] for each in self._call("GET", "/api/playlists") if each["name"] == playlist["name"]]
        if known:
            self._call("PUT", f"/api/playlists/{known[0]}", playlist | {"uid": known[0]})
        uid = known[0] if known else self._call("POST", "/api/playlists", playlist)["uid"]
        return f"/playlists/play/{uid}?{KIOSK}"
