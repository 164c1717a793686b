"""The floor as people see it."""

from math import inf, isfinite
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.floor import Chamber, Rack, Slot
from cellrack_orchestrator.outlook import Outlook
from cellrack_orchestrator.prompts import questions_of
from cellrack_orchestrator.runs import Campaign, Run
from cellrack_orchestrator.scheduling import loading
from cellrack_orchestrator.scheduling.forecast import Forecast, Stay
from cellrack_orchestrator.scheduling.matching import unavailable
from cellrack_schemas.api import (
    CampaignView,
    ChamberView,
    Chore,
    PromptView,
    QuestionView,
    RackView,
    RunView,
    Status,
)
from cellrack_schemas.record import RunState

QUEUE_SHOWN = 500
FORECAST_EFFORT = 20_000
FORECAST_KEPT_S = 10.0
LARGE_LAB = 1000
"""With more channels than this, a rack's share of the status is kept for one to two times `SHARE_KEPT_S`."""
SHARE_KEPT_S = 1.0
WATCHED_S = 3.0

Plain: TypeAlias = dict[str, Any]
"""The fields of one of the API's models."""


class _Share(NamedTuple):
    """One rack's part of the status."""

    made: float
    runs: dict[int, Plain]
    channels: list[Plain]


def _known(value: float) -> float | None:
    return value if isfinite(value) else None


class Views:
    def __init__(self, core: Orchestrator) -> None:
        self._core = core
        self._floor = core.floor
        self._stays: dict[int, Stay] = {}
        self._forecast_at = -inf
        self._forecast_for = 0
        self._shares: dict[Rack, _Share] = {}
        self._asked_at = self._watched_until = -inf

    def _planned_end(self, run: Run) -> float | None:
        """Of a run that has no channel yet."""
        clock, floor = self._core.clock, self._floor
        if clock.now() - self._forecast_at > FORECAST_KEPT_S or run.id > self._forecast_for:
            self._forecast_at, self._forecast_for, self._stays = clock.now(), max(floor.runs), {}
            # In a very large lab `plan` gives these times, so that `status` stays quick.
            if len(floor.runs) + len(floor.slots) <= FORECAST_EFFORT / 5:
                forecast = Forecast(floor, clock.unix())
                forecast.play(FORECAST_EFFORT)
                self._stays = forecast.stays
        stay = self._stays.get(run.id)
        return stay.end if stay else None

    def run(self, run: Run, campaign: Campaign | None = None, outlook: Outlook | None = None) -> RunView:
        run = self._floor.runs.get(run.id, run)
        campaign = (
            campaign or self._floor.campaigns.get(run.campaign) or self._core.ledger.reader.campaign(run.campaign)
        )
        return RunView(**self._run(run, campaign, outlook or Outlook(self._core)))

    def _run(self, run: Run, campaign: Campaign, outlook: Outlook) -> Plain:
        slot = self._floor.slot_of(run)
        if run.outcome:
            reason, time_s, progress, end = run.end_reason, run.time, float(run.outcome == RunState.COMPLETED), None
        else:
            reason, (time_s, progress, remaining_s) = outlook.reason(run, slot), self._floor.progress(run)
            end = outlook.end(run, slot, remaining_s) if slot else self._planned_end(run)
        return {
            "id": run.id,
            "name": run.name,
            "campaign": run.campaign,
            "campaign_name": campaign.name,
            "position": run.position,
            "cell": run.specimen.serial,
            "procedure": run.procedure,
            "state": str(run.state),
            "reason": reason,
            "channel": run.channel,
            "step": slot.status.label if slot and slot.status and run.begun else "",
            "test_time_s": time_s,
            "progress": progress,
            "started": run.started,
            "ended": run.ended,
            "expected_end": end,
            "samples": self._core.ledger.series.count(run.id) if run.started and not run.outcome else run.samples,
            "simulated": run.simulated,
            "retried_as": run.retried_as,
            "refusal": run.refusal,
            "prompt": self._prompt(run) if run.gate else None,
        }

    def _prompt(self, run: Run) -> PromptView | None:
        if not (run.gate and run.asks):
            return None
        questions = [QuestionView(**q.model_dump()) for q in questions_of(self._floor.programs[run.program], run)]
        kind: Any = run.gate.kind
        return PromptView(kind=kind, number=run.gate.number, text=run.gate.text, questions=questions)

    def campaign(self, campaign: Campaign) -> CampaignView:
        query = "SELECT state, count(*) FROM runs WHERE campaign = ? AND retried_as IS NULL GROUP BY state"
        return CampaignView(**campaign.model_dump(), counts=dict(self._core.archive.read(query, campaign.id)))

    def chores(self) -> list[Chore]:
        """Cells come out before others go in."""
        floor, unix = self._floor, self._core.clock.unix()
        chores = [
            chore for _, chamber in sorted(floor.chambers.items()) for chore in loading.chores(floor, chamber, unix)
        ]
        return sorted(chores, key=lambda chore: chore.action == "load")

    def status(self) -> Status:
        return Status.model_validate(self.plain_status())

    def plain_status(self) -> Plain:
        """A `Status` for those who only send it on: for thousands of channels, making the models costs most."""
        core, floor, outlook = self._core, self._floor, Outlook(self._core)
        now, racks = core.clock.now(), [rack for _, rack in sorted(floor.racks.items())]
        # One caller in a while, such as the forwarder, is not worth working ahead for.
        asked_again = now - self._asked_at < WATCHED_S
        self._watched_until = now + WATCHED_S if asked_again else now
        self._asked_at = now
        for rack in racks:
            if len(floor.slots) <= LARGE_LAB or self._age_s(rack) > 2 * SHARE_KEPT_S:
                self._look_at(rack, outlook)
        shares = [self._shares[rack] for rack in racks]
        runs = dict(sorted((item for share in shares for item in share.runs.items()), key=itemgetter(0)))
        queued = [run for run in floor.runs.values() if not run.channel]
        runs |= {run.id: self._run(run, floor.campaigns[run.campaign], outlook) for run in queued[:QUEUE_SHOWN]}
        return {
            "lab": core.lab.name,
            "unix": core.clock.unix(),
            "racks": [self._rack(rack) for rack in racks],
            "chambers": [_chamber(each) for _, each in sorted(floor.chambers.items()) if each.slots or each.info],
            "channels": [channel for share in shares for channel in share.channels],
            "runs": list(runs.values()),
            "queued": len(queued),
            "alarms": list(floor.alarms.values()),
            "dropped": dict(core.dropped),
            "influx": None,
        }

    def work_ahead(self) -> None:
        """While a large lab is being watched, its status is made a rack at a time, between other work."""
        floor = self._floor
        if len(floor.slots) > LARGE_LAB and self._core.clock.now() < self._watched_until:
            for rack in sorted(floor.racks.values(), key=self._age_s)[-1 - len(floor.racks) // 20 :]:
                if self._age_s(rack) > SHARE_KEPT_S:
                    self._look_at(rack, Outlook(self._core))

    def _age_s(self, rack: Rack) -> float:
        return self._core.clock.now() - self._shares[rack].made if rack in self._shares else inf

    def _look_at(self, rack: Rack, outlook: Outlook) -> None:
        floor, slots = self._floor, rack.slots.values()
        alarmed = {source for source, _ in floor.alarms}
        runs = {run.id: self._run(run, floor.campaigns[run.campaign], outlook) for slot in slots if (run := slot.run)}
        self._shares[rack] = _Share(
            self._core.clock.now(), runs, [self._channel(slot, runs, alarmed) for slot in slots]
        )

    def _rack(self, rack: Rack) -> RackView:
        inventory = rack.record.inventory
        health = {"backlog", "spool_bytes", "spool_limit_bytes", "dropped"}
        return RackView(
            name=rack.name,
            online=rack.online,
            silent_s=_known(self._core.clock.now() - rack.heard),
            version=inventory.version if inventory else "",
            simulated=bool(inventory and any(instrument.simulated for instrument in inventory.instruments.values())),
            channels=len(rack.slots),
            clock_skew_s=rack.skew_s,
            **(rack.heartbeat.model_dump(include=health) if rack.heartbeat else {}),
        )

    def _channel(self, slot: Slot, runs: dict[int, Plain], alarmed: set[str]) -> Plain:
        status, inventory = slot.status if slot.rack.online else None, slot.rack.record.inventory
        run = runs[slot.run.id] if slot.run else None
        reason = run["reason"] if run else unavailable(slot, self._floor, alarmed, self._core.clock.unix()) or ""
        state = "loaded" if slot.record.cell else "free"
        if not status:
            state = "offline"
        elif run:
            state = run["state"]
        elif slot.record.out_of_service:
            state = "out of service"
        elif status.fault or not status.ready or slot.foreign:
            state, reason = "fault", status.fault or reason
        cycler = inventory.instruments.get(slot.info.instruments.get("cycler", "")) if inventory else None
        return {
            "name": slot.name,
            "rack": slot.rack.name,
            "chamber": slot.chamber.name,
            "state": state,
            "reason": reason,
            "cell": run["cell"] if run else slot.record.cell,
            "run": run["id"] if run else None,
            "step": run["step"] if run else "",
            "cycle": status.cycle if status else 0,
            "progress": run["progress"] if run else None,
            "voltage": _known(status.voltage) if status else None,
            "current": _known(status.current) if status else None,
            "temperature": _known(status.temperature) if status else None,
            "alarm": slot.name in alarmed,
            "simulated": bool(cycler and cycler.simulated),
        }


def _chamber(chamber: Chamber) -> ChamberView:
    status = chamber.status if chamber.rack and chamber.rack.online else None
    return ChamberView(
        name=chamber.name,
        online=status is not None,
        temperature=_known(status.temperature) if status else None,
        target=_known(status.target) if status else None,
        fault=status.fault if status else "",
        runs=len(chamber.runs),
    )
