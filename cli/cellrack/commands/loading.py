"""Putting cells into their holders and taking them out."""

import time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellrack.scanning import for_each, scans
from cellrack.targets import CHANNELS, Serial, connect, offer
from cellrack.terminal import AsJson, print_records, say, show, tell
from cellrack_schemas.errors import InputError

if TYPE_CHECKING:
    from cellrack.client import Client
    from cellrack_schemas.api import RunView

app = typer.Typer()

VERDICT_WITHIN_S = 10.0


def _serials(action: str) -> Any:
    listed = offer(lambda client: (chore.cell for chore in client.loading() if chore.action == action))
    about = "With none, they are read one to a line, as a barcode scanner types them."
    return typer.Argument(metavar="[SERIAL]...", help=about, autocompletion=listed, show_default=False)


Mass = Annotated[str | None, typer.Option("--mass", metavar="MASS", help='As weighed, such as "68.7 g".')]
Length = Annotated[str | None, typer.Option(metavar="LENGTH", help='As measured, such as "21.1 mm".')]


def _size(**lengths: str | None) -> dict[str, str]:
    return {name: length for name, length in lengths.items() if length}


@app.command()
def loading(
    rack: Annotated[str | None, typer.Option(help="Only this rack's channels.")] = None, as_json: AsJson = False
) -> None:
    """List the cells to take out, and those to put in where."""
    from cellrack.display import chores_table

    with connect() as client:
        chores = [chore for chore in client.loading() if rack in (None, chore.channel.partition("/")[0])]
    if as_json:
        print_records(chores)
    elif chores:
        show(chores_table(chores))
    else:
        print("Nothing to load or unload")


@app.command()
def load(
    serials: Annotated[list[str] | None, _serials("load")] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="RACK/CHANNEL", help="If not the loading list's.", autocompletion=CHANNELS)
    ] = None,
    mass: Mass = None,
    width: Length = None,
    thickness: Length = None,
    diameter: Length = None,
    height: Length = None,
) -> None:
    """Say that cells are in their holders, and start their tests.

    The channel checks the open-circuit voltage before any current flows, and refuses an empty holder or a reversed
    cell. To choose a channel with a scanner, scan its label, RACK/CHANNEL, before the cell.
    """
    size = _size(width=width, thickness=thickness, diameter=diameter, height=height)
    if (channel or mass or size) and len(serials or ()) != 1:
        raise InputError("--channel, --mass and the sizes belong to one cell; give its serial number")

    def handle(serial: str) -> bool:
        nonlocal channel
        chosen, channel = channel, None
        if not serials and "/" in serial and any(known.name == serial for known in client.status().channels):
            channel = serial
            say(f"{serial}: now scan its cell")
            return True
        if mass or size:
            _measure(client, serial, mass, size)
        return _report(client, _verdict(client, client.load(serial, chosen)))

    with connect() as client:
        for_each(serials or scans(), handle)


def _verdict(client: "Client", run: "RunView") -> "RunView":
    deadline = time.monotonic() + VERDICT_WITHIN_S
    while (
        run.state == "loading"
        and (run.reason == "starting" or "on its way" in run.reason)
        and time.monotonic() < deadline
    ):
        time.sleep(0.05)
        run = client.run(run.id).run
    return run


def _report(client: "Client", run: "RunView") -> bool:
    where = f"{run.cell} in {run.channel}"
    if run.refusal:
        say(f"{where}: REFUSED, {run.refusal}. No current has flowed; put it right and load it again")
        return False
    stays = [event for event in client.events(run.id) if event.kind in ("started", "parked")]
    if not stays or stays[-1].kind == "parked":
        tell(f"{where}: loaded, and its voltage is checked when run {run.id} starts ({run.reason})")
    else:
        tell(f"{where}: accepted, {stays[-1].text}; run {run.id} ({run.procedure}) has started")
    return True


@app.command()
def unload(serials: Annotated[list[str] | None, _serials("unload")] = None) -> None:
    """Say that cells have been taken out."""

    def handle(serial: str) -> bool:
        out = client.unload(serial)
        chores = (chore for chore in client.loading() if chore.action == "load")
        following = [
            f"{c.cell} goes into {c.channel}" for c in chores if out.cell == c.cell or out.channel == c.channel
        ]
        tell("; ".join((f"{out.cell} is out of {out.channel}", *following)))
        return True

    with connect() as client:
        for_each(serials or scans(), handle)


@app.command()
def measure(
    serial: Serial,
    mass: Mass = None,
    width: Length = None,
    thickness: Length = None,
    diameter: Length = None,
    height: Length = None,
) -> None:
    """Enter a cell's measured mass or size.

    They override the data sheet in its runs that have not begun. A size is width, thickness and height, or diameter
    and height.
    """
    with connect() as client:
        _measure(client, serial, mass, _size(width=width, thickness=thickness, diameter=diameter, height=height))
    tell(f"{serial}: recorded")


def _measure(client: "Client", serial: str, mass: str | None, size: dict[str, str]) -> None:
    client.measure(serial, mass, size)
    for run in client.runs(cell=serial, active=True):
        if run.started:
            say(f"warning: run {run.id} ({run.procedure}) has begun, and keeps the figures that it began with")
