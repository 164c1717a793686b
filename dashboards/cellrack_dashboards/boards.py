"""The dashboards. Only the channel's reads raw samples, and only over the hours that are chosen."""

from cellrack_dashboards.panels import (
    NOW,
    Json,
    Query,
    bars,
    chosen,
    colours,
    dashboard,
    graph,
    stat,
    table,
    timeline,
    variable,
    words,
)
from cellrack_schemas.fields import TEMPERATURE_TOLERANCE
from cellrack_schemas.states import STATE_CODES

HALF_YEAR = "190d"
_DARK = "#2b3542"
_STATE_COLOURS = {
    "free": _DARK,
    "loaded": "#566372",
    "loading": "yellow",
    "running": "dark-green",
    "waiting": "dark-purple",
    "paused": "orange",
    "out of service": "#151a21",
    "offline": "#6b2a33",
    "fault": "dark-red",
    "alarm": "red",
}
_STATES = words({code: (state.upper(), _STATE_COLOURS[state]) for state, code in STATE_CODES.items()})
_ONLINE = words({0: ("OFFLINE", "red"), 1: ("ONLINE", "dark-green")})
_BAND = colours("dark-green", (TEMPERATURE_TOLERANCE, "red"))


def _course(what: str, measurement: str, by: str = "", where: str = "", fill: str = "null") -> Query:
    """`what` over the chosen time, with one series for each value of the tag `by`."""
    condition, group = f"{where} AND " * bool(where), f', "{by}"' * bool(by)
    text = f'SELECT {what} FROM "{measurement}" WHERE {condition}$timeFilter GROUP BY time($__interval){group}'
    return Query(f"{text} fill({fill})", f"$tag_{by}" if by else "$col")


def _latest(field: str, measurement: str, by: str = "", where: str = "") -> Query:
    condition, group = f"{where} AND " * bool(where), f' GROUP BY "{by}"' * bool(by)
    text = f'SELECT last("{field}") FROM "{measurement}" WHERE {condition}{NOW}{group}'
    return Query(text, f"$tag_{by}" if by else field)


def _each(function: str, *fields: str) -> str:
    return ", ".join(f'{function}("{field}") AS "{field}"' for field in fields)


def _count(title: str, field: str, colour: str) -> Json:
    return stat(title, _latest(field, "lab"), colours(_DARK, (1, colour)), named=False)


def _chamber_tiles() -> Json:
    return stat("Chambers", _latest("temperature", "chambers", "chamber"), colours(_DARK), unit="celsius", decimals=1)


def _wall() -> Json:
    counts = [
        _count("Alarms", "alarms", "red"),
        _count("Waiting for an answer", "prompts", "yellow"),
        _count("To load", "loading", "yellow"),
        _count("Paused", "paused", "orange"),
        _count("Offline", "offline", "red"),
        _count("Running", "running", "dark-green"),
        _count("Free", "free", _DARK),
        _count("Queued", "queued", _DARK),
    ]
    channels = Query(
        f'SELECT last("code") FROM "channels" WHERE {NOW} GROUP BY "rack", "channel"', "$tag_rack/$tag_channel"
    )
    alarms = Query(f'SELECT last("id") FROM "open_alarms" WHERE {NOW} GROUP BY "source", "alarm"')
    alarm_tiles = stat("Open alarms", alarms._replace(alias="$tag_source: $tag_alarm"), colours(_DARK, (1, "red")))
    alarm_tiles["options"]["textMode"] = "name"
    alarm_tiles["fieldConfig"]["defaults"]["noValue"] = "–"
    rows = [(4, counts), (6, [alarm_tiles, _chamber_tiles()]), (16, [stat("Channels", channels, _STATES)])]
    return dashboard("wall", "Lab wall", "5m", rows)


def _rack() -> Json:
    rack = chosen("rack")
    now = _each("last", "state", "cell", "step", "voltage", "current", "temperature", "reason")
    signals = [
        graph(title, unit, _course(f'{function}("{field}")', "channels", "channel", rack))
        for title, unit, function, field in (
            ("Voltage", "volt", "mean", "voltage"),
            ("Current", "amp", "mean", "current"),
            ("Cell temperature", "celsius", "max", "temperature"),
        )
    ]
    rows = [
        (7, [stat("Channels", _latest("code", "channels", "channel", rack), _STATES)]),
        (9, [table("Now", f'SELECT {now} FROM "channels" WHERE {rack} AND {NOW} GROUP BY "channel"')]),
        (9, signals),
        (9, [timeline("States", _course('last("code")', "channels", "channel", rack), _STATES)]),
    ]
    return dashboard("rack", "Rack", "6h", rows, [variable("rack", "racks")])


def _channel() -> Json:
    channel = chosen("rack", "channel")

    def signal(title: str, unit: str, field: str, *more: Query) -> Json:
        extremes = f'min("{field}") AS "lowest", max("{field}") AS "highest"'
        return graph(title, unit, _course(extremes, "samples", where=channel, fill="none"), *more)

    air = _course('mean("ambient") AS "air"', "samples", where=channel, fill="none")
    steps = (
        '"cell", "run", "step", "cycle", "label", "duration_s", "charge_ah", "energy_wh", "end_voltage", "end_reason"'
    )
    capacity = _course('mean("discharge_ah")', "cycles", "cell", channel, "none")
    ends = _course('min("end_voltage") AS "lowest", max("end_voltage") AS "highest"', "steps", "", channel, "none")
    history = [graph("Discharge of each cycle", "amph", capacity, points=True), graph("End voltages", "volt", ends)]
    rows = [
        (7, [signal("Voltage", "volt", "voltage")]),
        (7, [signal("Current", "amp", "current")]),
        (7, [signal("Temperature", "celsius", "temperature", air)]),
        (
            9,
            [
                table(
                    "Steps", f'SELECT {steps} FROM "steps" WHERE {channel} AND $timeFilter ORDER BY time DESC LIMIT 200'
                )
            ],
        ),
        (8, [panel | {"timeFrom": HALF_YEAR} for panel in history]),
    ]
    return dashboard(
        "channel", "Channel", "6h", rows, [variable("rack", "racks"), variable("channel", "channels", "rack")]
    )


def _campaign() -> Json:
    campaign = chosen("campaign")
    within = f"{campaign} AND $timeFilter"
    counts = _each("last", "queued", "loading", "running", "waiting", "paused", "completed", "aborted", "failed")
    figures = Query(
        f'SELECT "value" FROM "results" WHERE {chosen("quantity")} AND {within} GROUP BY "cell", "conditions", "unit"',
        "$tag_cell $tag_conditions ($tag_unit)",
    )
    results = '"cell", "procedure", "quantity", "conditions", "round", "reported", "unit"'

    def by_cell(title: str, unit: str, field: str) -> Json:
        return graph(title, unit, _course(f'mean("{field}")', "cycles", "cell", campaign, "none"), points=True)

    progress = [
        bars("Progress", Query(f'SELECT last("progress") FROM "campaigns" WHERE {within}', "done")),
        stat("Runs", Query(f'SELECT {counts} FROM "campaigns" WHERE {within}'), colours(_DARK)),
    ]
    fade = [
        by_cell("Fade: discharge of each cycle", "amph", "discharge_ah"),
        by_cell("Energy efficiency of each cycle", "percent", "energy_efficiency_percent"),
    ]
    rows = [
        (4, progress),
        (10, fade),
        (10, [graph("$quantity across cells", "none", figures, points=True)]),
        (10, [table("Results", f'SELECT {results} FROM "results" WHERE {within} ORDER BY time DESC LIMIT 1000')]),
    ]
    # After a refill, campaigns that have ended are known only from their summaries.
    variables = [variable("campaign", '"campaigns", "results", "cycles"'), variable("quantity", "results", "campaign")]
    return dashboard("campaign", "Campaign", HALF_YEAR, rows, variables)


def _chambers() -> Json:
    air = _course('mean("temperature")', "chambers", "chamber")
    target = _course('last("target")', "chambers", "chamber")._replace(alias="$tag_chamber target")
    drift = stat(
        "Off a set point that was reached", _latest("drift", "chambers", "chamber"), _BAND, unit="kelvin", decimals=1
    )
    now = _each("last", "temperature", "target", "runs", "fault")
    rows = [
        (6, [_chamber_tiles(), drift]),
        (11, [graph("Air and set point", "celsius", air, target)]),
        (
            9,
            [
                graph("Air minus set point", "kelvin", _course('mean("error")', "chambers", "chamber")),
                table("Now", f'SELECT {now} FROM "chambers" WHERE {NOW} GROUP BY "chamber"'),
            ],
        ),
    ]
    return dashboard("chambers", "Chambers", "24h", rows)


def _health() -> Json:
    def by_rack(title: str, unit: str, field: str) -> Json:
        return graph(title, unit, _course(f'max("{field}")', "racks", "rack"))

    def of_lab(title: str, unit: str, what: str) -> Json:
        return graph(title, unit, _course(what, "lab"))

    alarms = 'SELECT "source", "alarm", "text" FROM "alarms" WHERE $timeFilter ORDER BY time DESC LIMIT 200'
    rows = [
        (5, [stat("Racks", _latest("online", "racks", "rack"), _ONLINE)]),
        (
            7,
            [
                of_lab("Samples a second", "short", 'non_negative_derivative(max("archived"), 1s) AS "archived"'),
                of_lab("InfluxDB", "short", _each("max", "lag_samples", "refused_points")),
                of_lab("Free disk for the archive", "decbytes", 'min("disk_free_bytes") AS "free"'),
            ],
        ),
        (
            7,
            [
                by_rack("Spool", "decbytes", "spool_bytes"),
                by_rack("Clock skew", "s", "clock_skew_s"),
                by_rack("Dropped messages", "short", "dropped"),
            ],
        ),
        (7, [table("Alarms raised", alarms, "None")]),
    ]
    return dashboard("health", "System health", "6h", rows)


def dashboards() -> list[Json]:
    return [_wall(), _rack(), _channel(), _campaign(), _chambers(), _health()]
