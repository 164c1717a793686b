"""The lab as a whole: status, loading, channels, alarms, tokens and the audit trail."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic_core import to_json

from cellrack_orchestrator.api.campaigns import Number
from cellrack_orchestrator.api.desk import Admin, Engineer, Operator, Viewer
from cellrack_orchestrator.archive.reader import Missing
from cellrack_schemas import api
from cellrack_schemas.messages import load as load_record
from cellrack_schemas.record import AuditEntry

CONFIRM_WITHIN_S = 3.0

Limit = Annotated[int, Query(ge=1, le=100_000)]
router = APIRouter(prefix="/api", tags=["lab"])


@router.get("/status", response_model=api.Status)
async def status(desk: Viewer) -> Response:
    """Racks, chambers, channels, runs and open alarms."""
    return Response(
        to_json(desk.views.plain_status() | {"influx": desk.services.forwarder()}), media_type="application/json"
    )


@router.get("/loading")
async def loading_list(desk: Viewer) -> list[api.Chore]:
    """Which cells to put where, and which to take out."""
    return desk.views.chores()


@router.post("/load")
async def load(desk: Operator, loading: api.Loading) -> api.RunView:
    """Say that a cell is in its holder. The channel checks its voltage before any current flows."""
    run = desk.do.load(loading.cell, loading.channel)
    desk.commit()
    return desk.views.run(run)


@router.post("/unload")
async def unload(desk: Operator, loading: api.Loading) -> api.Loading:
    """Say that a cell has been taken out. Gives the channel that it was in."""
    unloaded = desk.do.unload(loading.cell)
    desk.commit()
    return unloaded


@router.post("/measure", status_code=204)
async def measure(desk: Operator, measured: api.Measured) -> None:
    """Enter a cell's measured mass or size, for its runs that have not begun."""
    desk.do.measure(measured)
    desk.commit()


@router.get("/history")
async def history(desk: Viewer, cell: str) -> api.CellHistory:
    """Every run of a cell, and all that people did with it."""
    reader, holder = desk.core.ledger.reader, desk.core.floor.holders.get(cell)
    if not (runs := reader.runs("cell = ? ORDER BY id", cell)):
        raise Missing(f"there is no cell '{cell}'")
    return api.CellHistory(
        cell=cell,
        channel=holder.name if holder else None,
        runs=[api.RunResults(run=desk.views.run(run), results=reader.results(run.id)) for run in runs],
        audit=reader.audit("cell = ? ORDER BY id", cell),
    )


@router.post("/service", status_code=204)
async def service(desk: Operator, change: api.Service) -> None:
    """Take a channel out of service, or put it back."""
    desk.do.set_service(change.channel, change.in_service, change.reason)
    desk.commit()


@router.post("/overrides", status_code=204)
async def override(desk: Engineer, override: api.Override) -> None:
    """Let an instrument take new runs past its calibration date. Each such run records a deviation."""
    desk.do.override_calibration(override)
    desk.commit()


@router.get("/alarms")
async def alarms(desk: Viewer, acknowledged: bool = False, limit: Limit = 1000) -> list[api.Alarm]:
    """The open alarms; with `acknowledged`, the others too."""
    query = "SELECT record FROM alarms WHERE ? OR acknowledged IS NULL ORDER BY id DESC LIMIT ?"
    return [load_record(api.Alarm, record) for (record,) in desk.core.archive.read(query, acknowledged, limit)][::-1]


@router.post("/alarms/{alarm}/ack")
async def acknowledge(desk: Operator, alarm: Number) -> api.Alarm:
    """Acknowledge one alarm."""
    acknowledged = desk.do.acknowledge(alarm)
    desk.commit()
    return acknowledged


@router.post("/stop")
async def stop_all(desk: Operator, why: api.Reason) -> api.Stopped:
    """Open every circuit and pause every run. Names the racks that did not confirm within 3 s."""
    desk.do.stop_all(why.reason)
    desk.services.wake()
    deadline = asyncio.get_running_loop().time() + CONFIRM_WITHIN_S
    while (stopped := desk.do.stopped()).unconfirmed and asyncio.get_running_loop().time() < deadline:
        await asyncio.sleep(0.02)
    # With a full disk the racks have stopped all the same.
    desk.core.commit()
    return stopped


@router.get("/audit")
async def audit(
    desk: Viewer, limit: Limit = 200, run: Annotated[int | None, Query(ge=0, lt=2**62)] = None
) -> list[AuditEntry]:
    """The newest entries of the audit trail, or of one run's part of it, oldest first."""
    reader = desk.core.ledger.reader
    if run is None:
        return reader.audit("1 ORDER BY id DESC LIMIT ?", limit)[::-1]
    return reader.audit("run = ? ORDER BY id DESC LIMIT ?", reader.run(run).id, limit)[::-1]


@router.get("/tokens")
async def tokens(desk: Admin) -> list[api.Token]:
    """Every token, without its secret."""
    return desk.services.access.tokens


@router.post("/tokens")
async def create_token(desk: Admin, wanted: api.NewToken) -> api.Token:
    """Make a token. Its secret is given this once."""
    token = desk.services.access.create(desk.who, wanted.name, wanted.role)
    desk.commit()
    return token


@router.delete("/tokens/{name}", status_code=204)
async def revoke_token(desk: Admin, name: str) -> None:
    """Revoke a token at once."""
    desk.services.access.revoke(desk.who, name)
    desk.commit()
