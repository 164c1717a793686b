"""The lab's health in Prometheus' text format. Nothing is labelled by channel or run: InfluxDB has those."""

from collections import Counter
from collections.abc import Iterator, Mapping

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from cellrack_orchestrator.api.desk import Desk, Viewer
from cellrack_schemas.states import CHANNEL_STATES

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})

router = APIRouter(tags=["lab"])


def _metric(name: str, about: str, values: float | Mapping[str, float | None], label: str = "") -> Iterator[str]:
    yield f"# HELP cellrack_{name} {about}\n"
    yield f"# TYPE cellrack_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
    if not isinstance(values, Mapping):
        yield f"cellrack_{name} {float(values)!r}\n"
        return
    for key, value in values.items():
        if value is not None:
            yield f'cellrack_{name}{{{label}="{key.translate(_ESCAPES)}"}} {float(value)!r}\n'


def _metrics(desk: Desk) -> Iterator[str]:
    status, states = desk.views.status(), Counter[str](dict.fromkeys(CHANNEL_STATES, 0))
    states.update(channel.state for channel in status.channels)
    yield from _metric("channels", "Channels in each state.", states, "state")
    yield from _metric("runs_queued", "Runs that have no channel yet.", status.queued)
    yield from _metric("prompts_waiting", "Runs that wait for a person.", sum(bool(run.prompt) for run in status.runs))
    yield from _metric("alarms_open", "Alarms that are not acknowledged.", len(status.alarms))
    yield from _metric("samples_total", "Samples taken in since the start.", desk.core.ingest.samples)
    yield from _metric("messages_dropped_total", "Messages that could not be used.", status.dropped, "reason")
    yield from _metric("disk_free_bytes", "On the archive's disk.", desk.core.archive.free_bytes())
    for name, field, about in (
        ("rack_online", "online", "1 while the rack is heard and obeys."),
        ("rack_silent_seconds", "silent_s", "Since its last heartbeat."),
        ("rack_backlog_batches", "backlog", "Batches that are not yet acknowledged."),
        ("rack_spool_bytes", "spool_bytes", "The size of its spool."),
        ("rack_spool_limit_bytes", "spool_limit_bytes", "The size at which its spool is full."),
        ("rack_clock_skew_seconds", "clock_skew_s", "How far its clock is ahead."),
    ):
        yield from _metric(name, about, {rack.name: getattr(rack, field) for rack in status.racks}, "rack")
    for name, field, about in (
        ("chamber_temperature_celsius", "temperature", "Of the air."),
        ("chamber_target_celsius", "target", "The set point."),
    ):
        yield from _metric(name, about, {each.name: getattr(each, field) for each in status.chambers}, "chamber")
    if influx := desk.services.forwarder():
        yield from _metric("influx_up", "1 while InfluxDB takes points.", not influx.error)
        yield from _metric("influx_lag_samples", "Archived samples that are yet to be sent.", influx.lag_samples)
        yield from _metric("influx_refused_points_total", "Points that InfluxDB refused.", influx.refused_points)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(desk: Viewer) -> PlainTextResponse:
    """For Prometheus."""
    return PlainTextResponse("".join(_metrics(desk)), media_type="text/plain; version=0.0.4")
