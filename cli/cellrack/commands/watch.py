"""`cellrack watch`."""

import time
from contextlib import suppress
from typing import Annotated

import typer

from cellrack.failures import Unreachable
from cellrack.targets import connect
from cellrack_schemas.errors import InputError, suggest

app = typer.Typer()


@app.command()
def watch(
    rack: Annotated[str | None, typer.Option(help="Only this rack's channels.")] = None,
    every: Annotated[float, typer.Option(metavar="SECONDS", min=0.1, max=3600, help="Between two looks.")] = 1.0,
) -> None:
    """Show the lab live, until Ctrl-C.

    If the output is not a terminal, it gets one picture.
    """
    from rich.console import Console
    from rich.live import Live

    from cellrack.screen import screen

    console, every = Console(), max(0.1, every)
    with connect() as client, suppress(KeyboardInterrupt):
        status, chores, trouble = client.status(), client.loading(), ""
        if rack and rack not in (known := [each.name for each in status.racks]):
            raise InputError(f"there is no rack '{rack}'; {suggest(rack, known)}")
        if not console.is_terminal:
            Console(width=200).print(screen(status, chores, rack, None))
            return
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while True:
                live.update(screen(status, chores, rack, console.height, trouble), refresh=True)
                time.sleep(every)
                try:
                    status, chores, trouble = client.status(), client.loading(), ""
                except Unreachable as error:
                    trouble = str(error)
