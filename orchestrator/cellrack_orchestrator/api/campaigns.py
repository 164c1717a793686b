"""Submitting, planning and listing campaigns."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Query

from cellrack_orchestrator import submission
from cellrack_orchestrator.api.desk import Engineer, Operator, Viewer
from cellrack_orchestrator.scheduling.forecast import Forecast
from cellrack_procedures.campaigns import CompiledCampaign, load_campaign
from cellrack_schemas.api import CampaignView, Plan, PlannedRun, Reason, Receipt, Submission
from cellrack_schemas.files import BundledFiles

PLAN_EFFORT = 5_000_000

Number = Annotated[int, Path(ge=0, lt=2**62)]
router = APIRouter(prefix="/api", tags=["campaigns"])


async def _compile(sent: Submission) -> CompiledCampaign:
    return await asyncio.to_thread(load_campaign, BundledFiles(sent.files), sent.campaign)


@router.post("/campaigns")
async def submit(desk: Engineer, sent: Submission) -> Receipt:
    """Queue a campaign. One that looks like a repeat by accident gives the first one's receipt."""
    compiled = await _compile(sent)
    shared = submission.shared_cells(desk.core.floor, compiled)
    campaign, duplicate = submission.submit(desk.core, desk.who, compiled, sent.again, sent.anyway)
    desk.commit()
    warnings = [*compiled.warnings, *(() if duplicate else shared)]
    return Receipt(campaign=desk.views.campaign(campaign), duplicate=duplicate, warnings=warnings)


@router.post("/plan")
async def plan(desk: Engineer, sent: Submission) -> Plan:
    """Where and when a campaign's runs would go, among those that are there. Nothing is queued."""
    compiled = await _compile(sent)
    unix, floor = desk.core.clock.unix(), desk.core.floor
    campaign, runs = submission.draft(compiled, desk.who, unix)
    campaign.id, last = max(floor.campaigns, default=0) + 1, max(floor.runs, default=0)
    for number, run in enumerate(runs, last + 1):
        run.id, run.campaign = number, campaign.id
    warnings = [*compiled.warnings, *submission.shared_cells(floor, compiled)]
    forecast = Forecast(floor, unix)
    forecast.add(campaign, runs, compiled.programs)
    everything = list(forecast.floor.runs.values())
    await asyncio.to_thread(forecast.play, PLAN_EFFORT)
    planned = []
    for run in everything:
        stay = forecast.stays.get(run.id)
        planned.append(
            PlannedRun(
                run=run.id if run.id <= last else None,
                campaign_name=forecast.floor.campaigns[run.campaign].name,
                cell=run.cell,
                procedure=run.procedure,
                channel=stay.channel if stay else None,
                chamber=forecast.floor.slots[stay.channel].chamber.name if stay else None,
                start=stay.start if stay else None,
                end=stay.end if stay else None,
                reason="" if stay else forecast.reasons.get(run.id, "an earlier test of this cell has no place"),
            )
        )
    ends = [run.end for run in planned if run.run is None]
    end = None if None in ends else max(filter(None, ends))
    return Plan(unix=unix, runs=planned, end=end, warnings=warnings)


@router.get("/campaigns")
async def campaigns(desk: Viewer, limit: Annotated[int, Query(ge=1, le=1000)] = 50) -> list[CampaignView]:
    """The newest first."""
    return [
        desk.views.campaign(found) for found in desk.core.ledger.reader.campaigns("1 ORDER BY id DESC LIMIT ?", limit)
    ]


@router.get("/campaigns/{campaign}")
async def one_campaign(desk: Viewer, campaign: Number) -> CampaignView:
    """A campaign, with the number of its runs in each state."""
    return desk.views.campaign(desk.core.ledger.reader.campaign(campaign))


@router.post("/campaigns/{campaign}/abort")
async def abort_campaign(desk: Operator, campaign: Number, why: Reason) -> CampaignView:
    """Abort every run that has not ended."""
    desk.do.abort_campaign(campaign, why.reason, why.force)
    desk.commit()
    return await one_campaign(desk, campaign)
