"""`cellrack simulate`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from cellrack.terminal import print_table, say
from cellrack_schemas.errors import InputError

app = typer.Typer()


@app.command()
def simulate(
    campaign: Annotated[Path, typer.Argument(help="The campaign file.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the run folders here.")] = None,
    longest: Annotated[str, typer.Option(help="Fail a run that is still going after this long.")] = "730 days",
) -> None:
    """Dry-run a campaign on simulated cells, as fast as it can go."""
    from cellrack.display import print_results
    from cellrack.dry_run import dry_run
    from cellrack_procedures.campaigns import load_campaign
    from cellrack_schemas import units
    from cellrack_schemas.files import DiskFiles
    from cellrack_schemas.record import RunState

    try:
        longest_s = units.parse(longest, units.DURATION)
    except ValueError as error:
        raise InputError(f"--longest: {error}") from None
    compiled = load_campaign(DiskFiles(), campaign.as_posix())
    for warning in compiled.warnings:
        say(f"warning: {warning}")
    if out:
        out.mkdir(parents=True, exist_ok=True)
    # A long test makes millions of samples, none of them in a reference cycle.
    gc.freeze()
    gc.set_threshold(50_000)
    outcomes = list(dry_run(compiled, out, longest_s))
    rows = (
        (run.id, run.cell, run.procedure, run.state, units.show_duration(run.test_time_s),
         f"{charged + discharged:.4g} Ah ({charged:.4g} in, {discharged:.4g} out)", "; ".join(trips) or "none")
        for summary, charged, discharged, trips in outcomes
        for run in [summary.run]
    )  # fmt: skip
    headings = "Run", "Cell", "Procedure", "State", "Duration", "Charge throughput", "Limits tripped"
    print_table(headings, rows, "Dry run (simulated)")
    print()
    print_results([outcome.summary for outcome in outcomes])
    if out:
        say(f"The run folders are in {out}")
    failed = [run for outcome in outcomes if (run := outcome.summary.run).state != RunState.COMPLETED]
    for run in failed:
        say(f"run {run.id} ({run.name}) {run.state}: {run.reason}")
    raise typer.Exit(1 if failed else 0)
