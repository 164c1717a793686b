"""Grafana's alert rules. They tell people; the racks' own guards keep the cells safe."""

from typing import NamedTuple

from cellrack_dashboards.panels import SOURCE, TAG, Json, Query
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE

INTERVAL_S = 30


class Rule(NamedTuple):
    name: str
    title: str
    what: str
    measurement: str
    by: tuple[str, ...]
    window_s: int
    comparison: str
    limit: float
    no_data: str = "OK"

    def as_json(self) -> Json:
        tags = ", ".join(f'"{tag}"' for tag in self.by)
        query = Query(f'SELECT {self.what} FROM "{self.measurement}" WHERE $timeFilter GROUP BY {tags}')
        beyond = [{"evaluator": {"type": self.comparison, "params": [self.limit]}}]
        models = [
            (SOURCE["uid"], {key: value for key, value in query.target("A").items() if key != "alias"}),
            ("__expr__", {"refId": "B", "type": "reduce", "expression": "A", "reducer": "last"}),
            ("__expr__", {"refId": "C", "type": "threshold", "expression": "B", "conditions": beyond}),
        ]
        window = {"from": self.window_s, "to": 0}
        who = "/".join(f"{{{{ $labels.{tag} }}}}" for tag in self.by)
        return {
            "uid": f"{TAG}-{self.name}",
            "title": self.title,
            "condition": "C",
            "for": "0s",
            "noDataState": self.no_data,
            "execErrState": "Error",
            "annotations": {"summary": f"{self.title}: {who}"},
            "labels": {"service": TAG},
            "data": [
                {"refId": model["refId"], "datasourceUid": source, "relativeTimeRange": window, "model": model}
                for source, model in models
            ],
        }


_RACK, _CHANNEL, _CHAMBER = ("rack",), ("rack", "channel"), ("chamber",)
_BAND = TEMPERATURE_TOLERANCE
_GROWTH = 'last("spool_bytes") - first("spool_bytes")'

RULES = [
    # No data at all means that the orchestrator or its forwarder is silent.
    Rule("rack-silent", "Rack silent", 'max("online")', "racks", _RACK, 60, "lt", 1, no_data="Alerting"),
    Rule("cell-hot", "Cell over its temperature limit", 'max("over_temperature")', "channels", _CHANNEL, 60, "gt", 0),
    Rule("chamber-band", "Chamber out of band", 'min("drift")', "chambers", _CHAMBER, 300, "gt", _BAND),
    Rule("chamber-slow", "Chamber not reaching its set point", 'min("away")', "chambers", _CHAMBER, 10800, "gt", _BAND),
    Rule("spool-growth", "Spool growing", _GROWTH, "racks", _RACK, 600, "gt", 1_000_000),
    Rule("spool-filling", "Spool nearly full", 'last("spool_percent")', "racks", _RACK, 60, "gt", 80),
]
