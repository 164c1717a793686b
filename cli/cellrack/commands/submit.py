"""`cellrack submit` and `cellrack wait`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from cellrack.targets import CampaignNumber, OptionalTarget, connect, find_run, one_of
from cellrack.terminal import AsJson, print_json, say

if TYPE_CHECKING:
    from cellrack.client import Client
    from cellrack_schemas.api import RunView

app = typer.Typer()


@app.command()
def submit(
    campaign: Annotated[Path, typer.Argument(help="The campaign file.")],
    wait: Annotated[bool, typer.Option("--wait", help="Follow it to its end and print the results.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Wait, and write the run folders here.")] = None,
    again: Annotated[bool, typer.Option("--again", help="Run it although it was just submitted.")] = False,
    anyway: Annotated[bool, typer.Option("--anyway", help="Queue it although no known channel can run it.")] = False,
    as_json: AsJson = False,
) -> None:
    """Dispatch a campaign."""
    if out:
        out.mkdir(parents=True, exist_ok=True)
    with connect() as client:
        receipt = client.submit(campaign, again, anyway)
        queued = receipt.campaign
        for warning in receipt.warnings:
            say(f"warning: {warning}")
        if receipt.duplicate:
            say(f"This was already submitted as campaign {queued.id}, and is not run twice; --again would")
        count = sum(queued.counts.values())
        summary = f"Campaign {queued.id}: {count} run{'s' * (count != 1)}"
        if not (wait or out):
            if as_json:
                print_json(receipt.model_dump(mode="json"))
            else:
                print(summary)
            return
        say(summary)
        _follow(client, queued.id, out, as_json)


@app.command()
def wait(
    target: OptionalTarget = None,
    campaign: CampaignNumber = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the run folders here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Follow a campaign, a cell or a run to its end.

    Prints the results, and exits with 1 unless every run was completed.
    """
    one_of(target, campaign)
    with connect() as client:
        if not target:
            _follow(client, client.campaign(campaign or 0).id, out, as_json)
        run = find_run(client, target or "")
        by_number = target in (str(run.id), f"run:{run.id}") and target != run.cell
        _follow(
            client,
            run.campaign,
            out,
            as_json,
            lambda other: other.id == run.id if by_number else other.cell == run.cell,
        )


def _follow(
    client: "Client", campaign: int, out: Path | None, as_json: bool, only: "Callable[[RunView], bool] | None" = None
) -> NoReturn:
    from cellrack.following import follow

    try:
        completed = follow(client, campaign, out, as_json, only=only)
    except KeyboardInterrupt:
        say(f"The campaign goes on. To stop it: cellrack abort --campaign {campaign}")
        raise typer.Exit(130) from None
    raise typer.Exit(0 if completed else 1)
