"""`cellrack status` and the other lists."""

from typing import Annotated

import typer

from cellrack.targets import CampaignNumber, connect
from cellrack.terminal import AsJson, print_json, print_records, print_table, show

app = typer.Typer()


@app.command()
def status(as_json: AsJson = False) -> None:
    """Show the whole lab, and why each run waits.

    Alarms and prompts come first, then racks, chambers, channels, and runs with when each should end.
    """
    from cellrack.display import status_tables

    with connect() as client:
        now = client.status()
    if as_json:
        print_json(now.model_dump(mode="json"))
    else:
        show(*status_tables(now))


@app.command()
def runs(
    campaign: CampaignNumber = None,
    limit: Annotated[int, typer.Option(min=1, help="How many of the newest.")] = 100,
    as_json: AsJson = False,
) -> None:
    """List runs, ended ones too."""
    from cellrack.display import runs_table

    with connect() as client:
        found = client.runs(campaign=campaign, limit=limit)
    if as_json:
        print_records(found)
    else:
        show(runs_table(found))


@app.command()
def campaigns(as_json: AsJson = False) -> None:
    """List the newest campaigns."""
    from cellrack.display import when

    with connect() as client:
        found = client.campaigns()
    if as_json:
        print_records(found)
        return
    rows = (
        (c.id, c.name, c.priority, when(c.submitted), c.submitted_by, when(c.ended),
         ", ".join(f"{count} {state}" for state, count in c.counts.items()))
        for c in found
    )  # fmt: skip
    print_table(("Campaign", "Name", "Priority", "Submitted", "By", "Ended", "Runs"), rows)
