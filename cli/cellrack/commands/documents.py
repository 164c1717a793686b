"""`cellrack report` and `cellrack export`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack.targets import CampaignNumber, OptionalTarget, connect, find_run, one_of

app = typer.Typer()


@app.command()
def report(
    target: OptionalTarget = None,
    campaign: CampaignNumber = None,
    out: Annotated[
        Path | None, typer.Option(help="An .html file for the report alone, or a folder to get the run folders too.")
    ] = None,
) -> None:
    """Write the report of a run or a campaign, also before it has ended."""
    one_of(target, campaign)
    folder = out if out and out.suffix.lower() not in (".html", ".htm") else None
    with connect() as client:
        if campaign is not None:
            name = f"campaign-{campaign}.html"
            print(client.campaign_report(campaign, folder / name if folder else out or name))
            for run in client.runs(campaign=campaign, limit=100_000) if folder else ():
                print(client.run_folder(run.id, folder or ""))
        else:
            number = find_run(client, target or "").id
            print(client.run_folder(number, folder) if folder else client.report(number, out or f"run-{number}.html"))


@app.command()
def export(
    target: OptionalTarget = None,
    campaign: CampaignNumber = None,
    table: Annotated[
        str | None, typer.Option(help="samples, steps, cycles or results. [default: samples; for a campaign, results]")
    ] = None,
    format: Annotated[str | None, typer.Option(help="csv, parquet or xlsx. [default: by --out, else csv]")] = None,
    out: Annotated[Path | None, typer.Option(help="The file to write, or a folder that exists.")] = None,
) -> None:
    """Write a run's samples in the Battery Data Format, or its steps, cycles or results."""
    one_of(target, campaign)
    ending = out.suffix.lower().lstrip(".") if out else ""
    format = format or (ending if ending in ("parquet", "xlsx") else "csv")
    table = table or ("samples" if target else "results")
    with connect() as client:
        number = find_run(client, target).id if target else campaign or 0
        name = f"{'run' if target else 'campaign'}-{number}-{table}{'.bdf' * (table == 'samples')}.{format}"
        path = out if out and not out.is_dir() else (out or Path()) / name
        print((client.export if target else client.campaign_export)(number, path, table, format))
