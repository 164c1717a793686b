"""How people name a run on the command line."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellrack.failures import Refused, Unreachable
from cellrack_schemas.errors import InputError

if TYPE_CHECKING:
    from cellrack.client import Client
    from cellrack_schemas.api import RunView

_HELP = "A run's number, a cell's serial number or RACK/CHANNEL. Where that is ambiguous, write run:7 or cell:7."
LOCAL_TOKEN = Path("cellrack-data", "orchestrator", "admin.token")


def offer(names: "Callable[[Client], Iterable[str]]") -> Callable[[str], list[str]]:
    """Shell completion from what the server knows. A fault gives no offers."""

    def complete(incomplete: str) -> list[str]:
        with suppress(InputError, Unreachable), connect() as client:
            return [name for name in dict.fromkeys(names(client)) if name.startswith(incomplete)]
        return []

    return complete


_CELLS = offer(lambda client: (run.cell for run in client.runs()))
CHANNELS = offer(lambda client: (channel.name for channel in client.status().channels))
Target = Annotated[str, typer.Argument(metavar="RUN", help=_HELP, autocompletion=_CELLS)]
OptionalTarget = Annotated[str | None, typer.Argument(metavar="[RUN]", help=_HELP, autocompletion=_CELLS)]
Serial = Annotated[str, typer.Argument(metavar="SERIAL", help="The cell's serial number.", autocompletion=_CELLS)]
CampaignNumber = Annotated[int | None, typer.Option("--campaign", help="A whole campaign, by its number.")]
Why = Annotated[str, typer.Option("--reason", help="For the audit trail.")]


def connect() -> "Client":
    """With no token set, one who stands where the orchestrator was started uses its admin token."""
    from urllib.parse import urlsplit

    from cellrack.client import DEFAULT_URL, Client, token_from_environment
    from cellrack_schemas.broker import Secret

    token = token_from_environment()
    with suppress(ValueError):
        host = urlsplit(os.environ.get("CELLRACK_URL") or DEFAULT_URL).hostname
        if not token and host in ("127.0.0.1", "::1", "localhost") and os.access(LOCAL_TOKEN, os.R_OK):
            token = Secret(file=LOCAL_TOKEN).reveal()
    return Client(token=token)


def find_run(client: "Client", target: str) -> "RunView":
    """For a cell: the run that it is at, or else its last."""
    kind, _, name = target.partition(":")
    if kind not in ("run", "cell"):
        kind, name = "", target
    found: dict[int, RunView] = {}
    if kind != "run" and (runs := client.runs(cell=name)):
        open_runs = sorted(
            (r for r in runs if not r.state.ended), key=lambda r: (not r.channel, r.campaign, r.position)
        )
        # Not one of those that a failure has cancelled: `retry` and `report` mean the one that failed.
        run = open_runs[0] if open_runs else next((r for r in reversed(runs) if r.started or r.channel), runs[-1])
        found[run.id] = run
    # A number with a leading zero is a serial number.
    if kind != "cell" and name.isascii() and name.isdigit() and name[0] != "0" and len(name) < 18:
        try:
            found[int(name)] = client.run(int(name)).run
        except Refused as refusal:
            if refusal.status != 404:
                raise
    if not kind and not found and "/" in name:
        found = {run.id: run for run in client.runs(active=True, limit=100_000) if run.channel == name}
    if len(found) > 1:
        raise InputError(f"'{name}' is both a run and a cell; write run:{name} or cell:{name}")
    if not found:
        raise InputError(f"there is no run, cell or busy channel '{name}'")
    return next(iter(found.values()))


def one_of(target: str | None, campaign: int | None) -> None:
    if (not target) == (campaign is None):
        raise InputError("name either a run or, with --campaign, a campaign")
