"""The lab's live state, which the archive does not keep, and its points."""

from collections import Counter
from collections.abc import Iterator

from pydantic_core import to_json

from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.forwarder.lines import Value, line, series, stamp
from cellrack_orchestrator.forwarder.subjects import campaign_tag
from cellrack_orchestrator.forwarder.summaries import alarm_line
from cellrack_orchestrator.views import Views
from cellrack_schemas.api import CampaignView, ForwarderView, Status
from cellrack_schemas.record import Record, RunState
from cellrack_schemas.states import CHANNEL_STATES, STATE_CODES


class State(Record):
    status: Status
    campaigns: list[CampaignView]
    max_temperatures: dict[str, float]
    """Of the cell in each channel, unless an engineer has armed its abuse."""
    unsettled: list[str]
    """Chambers that are on their way to another temperature."""
    archived: int
    disk_free_bytes: int


class Observer:
    """Runs on the orchestrator's loop."""

    def __init__(self, core: Orchestrator, views: Views) -> None:
        self._core = core
        self._views = views
        self._open: set[int] = set()
        self._reported = core.archive.highest_id("campaigns")
        self._arrived: dict[str, int] = {}

    def state(self, archived: int, influx: ForwarderView) -> str:
        """A `State` as JSON."""
        core, floor = self._core, self._core.floor
        # A campaign gets one more point after its end, even if it began since the last look.
        newest = core.archive.highest_id("campaigns")
        ended = (self._open | set(range(self._reported + 1, newest + 1))) - floor.campaigns.keys()
        self._open, self._reported = set(floor.campaigns), newest
        campaigns = list(floor.campaigns.values())
        campaigns += (found for number in ended for found in core.ledger.reader.campaigns("id = ?", number))
        state = {
            "status": self._views.plain_status() | {"influx": influx},
            "campaigns": [self._views.campaign(campaign) for campaign in campaigns],
            "max_temperatures": {
                name: slot.record.spec.temperature.max
                for name, slot in floor.slots.items()
                if slot.record.spec and not (slot.run and slot.run.armed)
            },
            "unsettled": list(self._unsettled()),
            "archived": archived,
            "disk_free_bytes": core.archive.free_bytes(),
        }
        return to_json(state).decode()

    def _unsettled(self) -> Iterator[str]:
        for name, chamber in self._core.floor.chambers.items():
            order = chamber.record.order
            if order and chamber.arrived:
                self._arrived[name] = order.serial
            if not order or self._arrived.get(name) != order.serial:
                yield name


def state_lines(state: State) -> bytes:
    status, now = state.status, stamp(state.status.unix)
    points = (*_channels(state), *_chambers(state), *_racks(status), *_campaigns(state), _lab(state))
    lines = [line(key, fields, now) for key, fields in points]
    return b"".join([*lines, *(alarm_line("open_alarms", alarm, status.unix) for alarm in status.alarms)])


_Point = tuple[str, dict[str, Value]]


def _channels(state: State) -> Iterator[_Point]:
    for channel in state.status.channels:
        limit, temperature = state.max_temperatures.get(channel.name), channel.temperature
        fields = channel.model_dump(include={"state", "step", "reason", "run", "voltage", "current", "temperature"})
        fields |= {
            "cell": channel.cell or "",
            "code": STATE_CODES["alarm" if channel.alarm else channel.state],
            "progress": channel.progress,
            "over_temperature": None if limit is None or temperature is None else temperature - limit,
        }
        yield series("channels", rack=channel.rack, channel=channel.name.partition("/")[2]), fields


def _chambers(state: State) -> Iterator[_Point]:
    for chamber in state.status.chambers:
        fields = chamber.model_dump(exclude={"name"})
        if chamber.temperature is not None and chamber.target is not None:
            fields["error"] = chamber.temperature - chamber.target
            fields["away"] = abs(fields["error"]) if chamber.runs else 0.0
            fields["drift"] = 0.0 if chamber.name in state.unsettled else fields["away"]
        yield series("chambers", chamber=chamber.name), fields


def _racks(status: Status) -> Iterator[_Point]:
    busy = Counter(channel.rack for channel in status.channels if channel.run)
    for rack in status.racks:
        fields = rack.model_dump(include={"online", "silent_s", "channels", "backlog", "spool_bytes", "clock_skew_s"})
        fields |= {
            "runs": busy[rack.name],
            "spool_percent": 100 * rack.spool_bytes / rack.spool_limit_bytes if rack.spool_limit_bytes else None,
            "dropped": sum(rack.dropped.values()),
        }
        yield series("racks", rack=rack.name), fields


def _campaigns(state: State) -> Iterator[_Point]:
    under_way: dict[int, float] = {}
    for run in state.status.runs:
        under_way[run.campaign] = under_way.get(run.campaign, 0.0) + run.progress
    for campaign in state.campaigns:
        fields: dict[str, Value] = {each.value: campaign.counts.get(each, 0) for each in RunState}
        done = sum(count for each, count in campaign.counts.items() if each.ended) + under_way.get(campaign.id, 0.0)
        fields["progress"] = done / max(1, sum(campaign.counts.values()))
        yield series("campaigns", campaign=campaign_tag(campaign.id, campaign.name)), fields


def _lab(state: State) -> _Point:
    status = state.status
    counts = Counter[str](channel.state for channel in status.channels)
    fields: dict[str, Value] = {each.replace(" ", "_"): counts[each] for each in CHANNEL_STATES}
    fields |= {
        "queued": status.queued,
        "alarms": len(status.alarms),
        "prompts": sum(run.prompt is not None for run in status.runs),
        "dropped": sum(status.dropped.values()),
        "archived": state.archived,
        "disk_free_bytes": state.disk_free_bytes,
        "lag_samples": status.influx.lag_samples if status.influx else None,
        "refused_points": status.influx.refused_points if status.influx else None,
    }
    return "lab", fields
