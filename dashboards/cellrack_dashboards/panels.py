"""The parts of a Grafana dashboard, as its JSON has them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

Json: TypeAlias = dict[str, Any]

SOURCE = {"type": "influxdb", "uid": "cellrack-influxdb"}
TAG = "cellrack"
GRID = 24
NOW = "time > now() - 30s"
"""The live state is written every 5 or 10 s. What is older is not shown as the present."""
_LAST = {"calcs": ["lastNotNull"], "fields": "", "values": False}
_LEGEND = {"displayMode": "list", "placement": "bottom", "showLegend": True, "calcs": []}
_TOOLTIP = {"mode": "single", "sort": "none"}


class Query(NamedTuple):
    """InfluxQL, which every version of InfluxDB speaks."""

    text: str
    alias: str = "$col"

    def target(self, name: str, shape: str = "time_series") -> Json:
        model = {"refId": name, "datasource": SOURCE, "rawQuery": True, "query": self.text, "resultFormat": shape}
        return model | ({"alias": self.alias} if shape == "time_series" else {})


def chosen(*variables: str) -> str:
    """A condition on the tags of the same names. As a regular expression, a value may hold quotes."""
    return " AND ".join(f'"{name}" =~ /^${{{name}:regex}}$/' for name in variables)


def _panel(kind: str, title: str, queries: Iterable[Query], options: Json, defaults: Json) -> Json:
    shape = "table" if kind == "table" else "time_series"
    return {
        "type": kind,
        "title": title,
        "datasource": SOURCE,
        "targets": [query.target(chr(ord("A") + number), shape) for number, query in enumerate(queries)],
        "options": options,
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def colours(base: str, *steps: tuple[float, str]) -> Json:
    levels = [{"value": value, "color": colour} for value, colour in ((None, base), *steps)]
    return {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": levels}}


def words(meanings: Mapping[int, tuple[str, str]]) -> Json:
    """A word and a colour for each value."""
    options = {str(value): {"text": text, "color": colour} for value, (text, colour) in meanings.items()}
    return colours("text") | {"mappings": [{"type": "value", "options": options}]}


def graph(title: str, unit: str, *queries: Query, points: bool = False) -> Json:
    style = {"lineWidth": 2, "showPoints": "always" if points else "auto", "spanNulls": False}
    defaults = {"unit": unit, "color": {"mode": "palette-classic"}, "custom": style}
    return _panel("timeseries", title, queries, {"legend": _LEGEND, "tooltip": _TOOLTIP}, defaults)


def stat(title: str, query: Query, look: Json, named: bool = True, **defaults: Any) -> Json:
    """One tile for each series, with letters as large as fit."""
    options = {
        "graphMode": "none",
        "colorMode": "background_solid",
        "justifyMode": "center",
        "textMode": "value_and_name" if named else "value",
        "wideLayout": False,
        "showPercentChange": False,
        "percentChangeColorMode": "standard",
        "orientation": "auto",
        "reduceOptions": _LAST,
    }
    return _panel("stat", title, [query], options, {"noValue": "NO DATA", **look, **defaults})


def bars(title: str, query: Query) -> Json:
    """Of shares from 0 to 1."""
    options = {
        "displayMode": "basic",
        "valueMode": "text",
        "namePlacement": "auto",
        "showUnfilled": True,
        "sizing": "auto",
        "minVizWidth": 8,
        "minVizHeight": 16,
        "maxVizHeight": 80,
        "legend": _LEGEND | {"showLegend": False},
        "reduceOptions": _LAST,
        "orientation": "horizontal",
    }
    defaults = {"unit": "percentunit", "decimals": 0, "min": 0, "max": 1, **colours("blue")}
    return _panel("bargauge", title, [query], options, defaults)


def table(title: str, query: str, empty: str = "") -> Json:
    options = {"frameIndex": 0, "showHeader": True, "cellHeight": "md"}
    return _panel("table", title, [Query(query)], options, {"noValue": empty})


def timeline(title: str, query: Query, look: Json) -> Json:
    options = {"showValue": "auto", "rowHeight": 0.9, "mergeValues": True, "legend": _LEGEND, "tooltip": _TOOLTIP}
    # Coloured by thresholds, this panel would merge the values and lose their words.
    defaults = {"color": {"mode": "fixed"}, "mappings": look["mappings"], "custom": {"fillOpacity": 80, "lineWidth": 0}}
    return _panel("state-timeline", title, [query], options, defaults)


def variable(name: str, measurements: str, *within: str) -> Json:
    query = f'SHOW TAG VALUES FROM {measurements} WITH KEY = "{name}"' + f" WHERE {chosen(*within)}" * bool(within)
    model = {"refId": name, "query": query}
    # Read again with each load, and in natural order.
    return {"type": "query", "name": name, "datasource": SOURCE, "query": model, "refresh": 1, "sort": 7}


def dashboard(
    name: str, title: str, span: str, rows: Sequence[tuple[int, Sequence[Json]]], variables: Sequence[Json] = ()
) -> Json:
    """A row is a height and the panels that share its width."""
    panels: list[Json] = []
    top = 0
    for height, row in rows:
        for number, panel in enumerate(row):
            left, right = GRID * number // len(row), GRID * (number + 1) // len(row)
            place = {"x": left, "y": top, "w": right - left, "h": height}
            panels.append({"id": len(panels) + 1, "gridPos": place, **panel})
        top += height
    link = {"type": "dashboards", "title": TAG, "tags": [TAG], "icon": "dashboard", "tooltip": ""}
    switches = {"asDropdown": True, "targetBlank": False, "includeVars": True, "keepTime": False}
    return {
        "uid": f"{TAG}-{name}",
        "title": title,
        "tags": [TAG],
        "schemaVersion": 42,
        "timezone": "browser",
        "graphTooltip": 1,
        "time": {"from": f"now-{span}", "to": "now"},
        "refresh": "5m" if span.endswith("d") else "10s",
        "links": [link | switches],
        "annotations": {"list": []},
        "templating": {"list": list(variables)},
        "panels": panels,
    }
