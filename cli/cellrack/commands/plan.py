"""`cellrack plan`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack.targets import connect
from cellrack.terminal import AsJson, print_json, print_table, say

app = typer.Typer()


@app.command()
def plan(
    campaign: Annotated[Path, typer.Argument(help="The campaign file.")],
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a timeline of the whole lab too.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show where and when a campaign's runs would go.

    Nothing is queued. The times rest on each procedure's estimated duration, with cells loaded at once.
    """
    from cellrack.display import when
    from cellrack.timeline import timeline, verdict
    from cellrack_schemas.units import show_duration

    with connect() as client:
        planned = client.plan(campaign)
    for warning in planned.warnings:
        say(f"warning: {warning}")
    if html:
        html.parent.mkdir(parents=True, exist_ok=True)
        html.write_text(timeline(planned), encoding="utf-8")
        say(f"The timeline is in {html}")
    if as_json:
        print_json(planned.model_dump(mode="json"))
        return
    rows = (
        (run.cell, run.procedure, run.channel, run.chamber, when(run.start), when(run.end),
         run.reason or show_duration((run.end or 0) - (run.start or 0)))
        for run in planned.runs
        if run.run is None
    )  # fmt: skip
    print_table(("Cell", "Procedure", "Channel", "Chamber", "Starts", "Ends", "Takes"), rows)
    print(f"\n{verdict(planned)}")
