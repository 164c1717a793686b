"""From a compiled campaign to queued runs."""

import hashlib
from importlib.metadata import version

from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.floor import Floor
from cellrack_orchestrator.runs import Campaign, Run
from cellrack_orchestrator.scheduling.loading import same_type
from cellrack_orchestrator.scheduling.matching import commonest, unfit
from cellrack_procedures.campaigns import CompiledCampaign
from cellrack_schemas.errors import InputError, Problem
from cellrack_schemas.record import RunState

ACCIDENT_S = 600.0


def draft(compiled: CompiledCampaign, who: str, unix: float) -> tuple[Campaign, list[Run]]:
    """The campaign and its runs, not yet numbered."""
    contents = compiled.name, compiled.specimens, [_unplaced(p.model_dump(mode="json")) for p in compiled.programs]
    campaign = Campaign(
        id=-1,
        name=compiled.name,
        fingerprint=hashlib.sha256(repr(contents).encode()).hexdigest(),
        priority=compiled.priority,
        racks=tuple(compiled.racks),
        channels=tuple(compiled.channels),
        submitted=unix,
        submitted_by=who,
        version=version("cellrack"),
    )
    tests = [(specimen, *test) for specimen in compiled.specimens for test in enumerate(compiled.programs, 1)]
    return campaign, [
        Run(id=-1, campaign=-1, position=position, specimen=specimen, procedure=program.name, program=program.digest)
        for specimen, position, program in tests
    ]


def _unplaced(dumped: object) -> object:
    """Without the names of its files, which depend on the folder that it was submitted from."""
    if isinstance(dumped, dict):
        return {key: _unplaced(value) for key, value in dumped.items() if key != "source"}
    return [_unplaced(item) for item in dumped] if isinstance(dumped, list) else dumped


def shared_cells(floor: Floor, compiled: CompiledCampaign) -> list[str]:
    """Warnings about serial numbers that another campaign is using. Ask before submitting."""
    shared: dict[tuple[int, str], list[str]] = {}
    for specimen in compiled.specimens:
        if queue := floor.queues.get(specimen.serial):
            cell = floor.programs[queue[-1].program].cell
            other = "" if same_type(cell, compiled.cell) else f", as another type of cell ({cell.name})"
            shared.setdefault((queue[-1].campaign, other), []).append(specimen.serial)
    return [
        f"campaign {campaign} also has {', '.join(cells[:5])}{' and others' * (len(cells) > 5)}{other}; "
        "one serial number is one cell, so that campaign's tests come first"
        for (campaign, other), cells in shared.items()
    ]


def submit(
    core: Orchestrator, who: str, compiled: CompiledCampaign, again: bool = False, anyway: bool = False
) -> tuple[Campaign, bool]:
    """The campaign, and whether it had been submitted before."""
    ledger = core.ledger
    campaign, runs = draft(compiled, who, core.clock.unix())
    if not again and (twin := _twin(core, campaign)):
        return twin, True
    if core.full:
        raise InputError(f"nothing can be submitted while {core.full}")
    if not anyway:
        _refuse_the_impossible(core, campaign, compiled)
    campaign.id = ledger.next_id("campaigns")
    ledger.save_campaign(campaign)
    for run in runs:
        run.id, run.campaign = ledger.next_id("runs"), campaign.id
        ledger.add_run(run, compiled.programs[run.position - 1])
        ledger.audit(who, "submit", f"campaign {campaign.id}: {campaign.name}", run)
    return campaign, False


def _twin(core: Orchestrator, campaign: Campaign) -> Campaign | None:
    """The same campaign, if it is still running, or was submitted a moment ago and went well."""
    reader = core.ledger.reader
    for twin in reader.campaigns("fingerprint = ? ORDER BY id DESC LIMIT 1", campaign.fingerprint):
        if twin.ended is None:
            return twin
        if campaign.submitted - twin.submitted < ACCIDENT_S:
            unfinished = reader.runs(
                "campaign = ? AND retried_as IS NULL AND state != ?", twin.id, RunState.COMPLETED.value
            )
            return None if unfinished else twin
    return None


def _refuse_the_impossible(core: Orchestrator, campaign: Campaign, compiled: CompiledCampaign) -> None:
    """With no rack known yet there is nothing to judge by, and the campaign is queued."""
    slots = core.floor.slots.values()
    problems = []
    for position, program in enumerate(compiled.programs, 1):
        for station in program.needs:
            if slots and all(unfit(slot, campaign, program, station) for slot in slots):
                why = commonest(unfit(slot, campaign, program, station) or "" for slot in slots)
                problems.append(Problem(None, f"test {position} ({program.name}): no channel can carry it out: {why}"))
    if problems:
        raise InputError.of([*problems, Problem(None, "to queue it for a rack that is yet to come, use --anyway")])
