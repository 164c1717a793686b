"""Acting on runs."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from cellrack.failures import Refused
from cellrack.targets import CampaignNumber, OptionalTarget, Target, Why, connect, find_run, one_of
from cellrack.terminal import say, tell
from cellrack_schemas.errors import InputError

if TYPE_CHECKING:
    from cellrack.client import Client
    from cellrack_schemas.api import RunView

app = typer.Typer()

CONFIRM_WITHIN_S = 5.0


def describe(run: "RunView") -> None:
    tell(f"Run {run.id} ({run.name}): {run.state}" + (f", {run.reason}" if run.reason else ""))


def confirm(client: "Client", runs: "list[RunView]", reached: "Callable[[RunView], bool]") -> None:
    """Wait for the racks, and print what became of each run. Exit with 1 unless all did as they were told."""
    deadline = time.monotonic() + CONFIRM_WITHIN_S
    while not all(map(reached, runs)) and time.monotonic() < deadline:
        time.sleep(0.1)
        runs = [run if reached(run) else client.run(run.id).run for run in runs]
    for run in runs:
        describe(run)
    if not all(map(reached, runs)):
        say("That is not confirmed yet; `cellrack status` shows how it goes on")
        raise typer.Exit(1)


def _chosen(client: "Client", target: str | None, campaign: int | None) -> "list[RunView]":
    one_of(target, campaign)
    if target:
        return [find_run(client, target)]
    return client.runs(campaign=client.campaign(campaign or 0).id, active=True, limit=100_000)


@app.command()
def pause(target: OptionalTarget = None, campaign: CampaignNumber = None, reason: Why = "") -> None:
    """Open a run's circuit until it is resumed.

    A measurement in progress becomes invalid.
    """
    with connect() as client:
        runs = [client.pause(run.id, reason) for run in _chosen(client, target, campaign)]
        confirm(client, runs, lambda run: not run.reason.startswith("pausing"))


@app.command()
def resume(
    target: OptionalTarget = None,
    campaign: CampaignNumber = None,
    everything: Annotated[bool, typer.Option("--all", help="Every paused run, as after `stop --all`.")] = False,
) -> None:
    """Go on after a pause or a fault."""
    if everything and (target or campaign is not None):
        raise InputError("--all goes without a run or a campaign")
    with connect() as client:
        chosen = client.runs(active=True, limit=100_000) if everything else _chosen(client, target, campaign)
        runs, refused = [], False
        for run in (run for run in chosen if target or run.state == "paused"):
            try:
                runs.append(client.resume(run.id))
            except Refused as refusal:
                # One rack that is offline does not keep the others' runs paused.
                if target or refusal.status != 400:
                    raise
                say(f"Run {run.id} ({run.name}) stays paused: {refusal}")
                refused = True
        if not (runs or refused):
            say("No run is paused")
        confirm(client, runs, lambda run: run.state != "paused" or run.reason.startswith("waiting for its chamber"))
    raise typer.Exit(int(refused))


@app.command()
def abort(
    target: OptionalTarget = None,
    campaign: CampaignNumber = None,
    reason: Why = "",
    force: Annotated[bool, typer.Option("--force", help="Do not wait for a rack that is gone for good.")] = False,
) -> None:
    """End a run, or every run of a campaign. What was recorded stays."""
    with connect() as client:
        runs = _chosen(client, target, campaign)
        if campaign is not None:
            client.abort_campaign(campaign, reason, force)
        else:
            runs = [client.abort(runs[0].id, reason, force)]
        confirm(client, runs, lambda run: run.state.ended)


@app.command()
def retry(target: Target) -> None:
    """Queue an ended run again, with the tests that it cancelled.

    The old record stays.
    """
    with connect() as client:
        old = find_run(client, target)
        fresh = client.retry(old.id)
    tell(f"Run {old.id} is repeated as run {fresh.id}")
    describe(fresh)


@app.command()
def skip(target: Target) -> None:
    """End a run's present step now, as a recorded deviation."""
    with connect() as client:
        run = client.skip(find_run(client, target).id)
    tell(f"Run {run.id} ({run.name}) is told to skip: {run.step}")


@app.command()
def note(target: Target, text: Annotated[list[str], typer.Argument(metavar="TEXT...")]) -> None:
    """Add a note to a run's report, also after it has ended."""
    with connect() as client:
        run = client.note(find_run(client, target).id, " ".join(text))
    tell(f"Noted for run {run.id} ({run.name})")


@app.command()
def stop(
    everything: Annotated[bool, typer.Option("--all", help="Required: this stops the whole lab.")] = False,
    reason: Why = "",
) -> None:
    """With --all: open every circuit in the lab.

    Every run stays paused until it is resumed. Exits with 1, and names them, if any rack did not confirm.
    """
    if not everything:
        raise InputError("`stop --all` opens every circuit in the lab; for one run use `pause` or `abort`")
    with connect() as client:
        stopped = client.stop_all(reason)
    if stopped.confirmed:
        tell(f"Every output is off on: {', '.join(stopped.confirmed)}")
    if stopped.unconfirmed:
        say(f"NOT CONFIRMED, current may still flow on: {', '.join(stopped.unconfirmed)}. Switch them off by hand")
        raise typer.Exit(1)
    say("`cellrack resume --all` goes on" if stopped.confirmed else "No rack has been seen yet")
