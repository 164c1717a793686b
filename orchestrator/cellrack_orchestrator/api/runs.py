"""Looking at runs, and acting on them."""

from typing import Annotated

from fastapi import APIRouter, Query

from cellrack_orchestrator import prompts
from cellrack_orchestrator.api.campaigns import Number
from cellrack_orchestrator.api.desk import Desk, Engineer, Operator, Viewer
from cellrack_orchestrator.outlook import Outlook
from cellrack_schemas.api import Answers, Arming, Reason, RunResults, RunView
from cellrack_schemas.record import Event

router = APIRouter(prefix="/api/runs", tags=["runs"])


def _done(desk: Desk, run: int) -> RunView:
    desk.commit()
    return desk.views.run(desk.core.ledger.reader.run(run))


@router.get("")
async def runs(
    desk: Viewer,
    campaign: Annotated[int | None, Query(ge=0, lt=2**62)] = None,
    cell: str | None = None,
    active: bool = False,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
) -> list[RunView]:
    """The newest `limit` runs that match, oldest first."""
    filters = {"campaign = ?": campaign, "cell = ?": cell}
    given = {test: value for test, value in filters.items() if value is not None}
    where = " AND ".join([*given, "ended IS NULL" if active else "1"])
    reader = desk.core.ledger.reader
    found = reader.runs(f"{where} ORDER BY id DESC LIMIT ?", *given.values(), limit)
    owners = {number: reader.campaign(number) for number in {run.campaign for run in found}}
    outlook = Outlook(desk.core)
    return [desk.views.run(run, owners[run.campaign], outlook) for run in reversed(found)]


@router.get("/{run}")
async def one_run(desk: Viewer, run: Number) -> RunResults:
    """A run, with its valid results so far."""
    reader = desk.core.ledger.reader
    return RunResults(run=desk.views.run(reader.run(run)), results=reader.results(run))


@router.get("/{run}/events")
async def events(desk: Viewer, run: Number) -> list[Event]:
    """All that has happened in a run."""
    reader = desk.core.ledger.reader
    return reader.events(reader.run(run).id)


@router.post("/{run}/pause")
async def pause(desk: Operator, run: Number, why: Reason) -> RunView:
    """Open the circuit until the run is resumed. A queued run stays in the queue."""
    desk.do.pause(run, why.reason)
    return _done(desk, run)


@router.post("/{run}/resume")
async def resume(desk: Operator, run: Number) -> RunView:
    """Go on after a pause or a fault."""
    desk.do.resume(run)
    return _done(desk, run)


@router.post("/{run}/abort")
async def abort(desk: Operator, run: Number, why: Reason) -> RunView:
    """End the run. Its record stays."""
    desk.do.abort(run, why.reason, why.force)
    return _done(desk, run)


@router.post("/{run}/retry")
async def retry(desk: Engineer, run: Number) -> RunView:
    """Queue an ended run again. Gives the new run."""
    return _done(desk, desk.do.retry(run).id)


@router.post("/{run}/skip")
async def skip(desk: Engineer, run: Number) -> RunView:
    """End the present step now. This is recorded as a deviation."""
    desk.do.skip(run)
    return _done(desk, run)


@router.post("/{run}/answer")
async def answer(desk: Operator, run: Number, answers: Answers) -> RunView:
    """Answer the prompt that the run waits at."""
    prompts.answer(desk.core.ledger, desk.who, desk.do.open_run(run), answers)
    return _done(desk, run)


@router.post("/{run}/arm")
async def arm(desk: Engineer, run: Number, arming: Arming) -> RunView:
    """Allow the run's abuse steps, by giving its name."""
    prompts.arm(desk.core.ledger, desk.who, desk.do.open_run(run), arming.name)
    return _done(desk, run)


@router.post("/{run}/note")
async def note(desk: Operator, run: Number, text: Reason) -> RunView:
    """Add a note, which the report shows."""
    desk.do.note(run, text.reason)
    return _done(desk, run)
