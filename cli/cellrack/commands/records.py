"""A cell's history, and the audit trail."""

from typing import Annotated

import typer

from cellrack.targets import OptionalTarget, Serial, connect, find_run
from cellrack.terminal import AsJson, print_json, print_records, show, tell

app = typer.Typer()


@app.command()
def history(serial: Serial, as_json: AsJson = False) -> None:
    """Show a cell's runs, its results and all that was done with it."""
    from cellrack.display import audit_table, print_results, runs_table

    with connect() as client:
        found = client.history(serial)
    if as_json:
        print_json(found.model_dump(mode="json"))
        return
    tell(f"{found.cell} is in {found.channel or 'no channel'}\n")
    show(runs_table((each.run for each in found.runs), "Runs"))
    print()
    if measured := [each for each in found.runs if each.results]:
        print_results(measured)
        print()
    show(audit_table(found.audit, "What was done"))


@app.command()
def audit(
    target: OptionalTarget = None,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many of the newest entries.")] = 200,
    as_json: AsJson = False,
) -> None:
    """List who did what and when, in the lab or to one run."""
    from cellrack.display import audit_table

    with connect() as client:
        entries = client.audit(limit, find_run(client, target).id if target else None)
    if as_json:
        print_records(entries)
    else:
        show(audit_table(entries))
