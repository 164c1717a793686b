"""`cellrack procedures`."""

import sys
from typing import Annotated

import typer

from cellrack.terminal import AsJson, print_json, print_table

app = typer.Typer()
group = typer.Typer(rich_markup_mode=None)
app.add_typer(group, name="procedures")


@group.callback(invoke_without_command=True)
def procedures(context: typer.Context, as_json: AsJson = False) -> None:
    """List the built-in procedures with their parameters."""
    if context.invoked_subcommand:
        return
    from cellrack_procedures import library
    from cellrack_procedures.inspection import summarise

    summaries = [summarise(name) for name in library.names()]
    if as_json:
        print_json([each._asdict() | {"parameters": [p._asdict() for p in each.parameters]} for each in summaries])
        return
    for part, title in ((False, "Procedures"), (True, "Parts that other procedures call")):
        rows = [
            (each.name, each.clause.rpartition(", ")[2], each.title, ", ".join(p.name for p in each.parameters))
            for each in summaries
            if each.part == part
        ]
        print_table(("Name", "Clause", "Title", "Parameters"), rows, title)
        print()
    print("`cellrack procedures show NAME` prints one, with its parameters' defaults.")


@group.command()
def show(name: Annotated[str, typer.Argument(help="Such as iec62660-1/capacity.")]) -> None:
    """Print a built-in procedure as a file that can be copied, changed and run."""
    from cellrack_procedures import library

    # As bytes, so that a redirected copy is UTF-8 whatever the console's code page.
    sys.stdout.buffer.write(library.text(name).encode())
