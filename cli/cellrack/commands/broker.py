"""`cellrack broker`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack.terminal import say

app = typer.Typer()
broker = typer.Typer(help="Set up the MQTT broker.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(broker, name="broker")


@broker.command()
def accounts(
    racks: Annotated[list[str], typer.Argument(metavar="RACK...", help="Every rack; one that is left out is barred.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For passwords, acl and each NAME.password.")],
    prefix: Annotated[str, typer.Option(help="The first level of the lab's topics.")] = "cellrack",
) -> None:
    """Write Mosquitto's password and ACL files. An account that is there already keeps its password."""
    from cellrack_orchestrator.accounts import write_accounts

    for name in write_accounts(out, racks, prefix):
        say(f"New password in {out / name}.password")
    say(f"Wrote {out / 'passwords'} and {out / 'acl'}. Restart the broker")
