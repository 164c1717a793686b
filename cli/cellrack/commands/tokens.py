"""`cellrack tokens`."""

from typing import Annotated

import typer

from cellrack.targets import connect
from cellrack.terminal import AsJson, print_records, print_table, say, tell

app = typer.Typer()
group = typer.Typer(rich_markup_mode=None)
app.add_typer(group, name="tokens")


@group.callback(invoke_without_command=True)
def tokens(context: typer.Context, as_json: AsJson = False) -> None:
    """List, create and revoke the tokens that give access."""
    if not context.invoked_subcommand:
        list_tokens(as_json)


@group.command("list")
def list_tokens(as_json: AsJson = False) -> None:
    """List the tokens, without their secrets."""
    from cellrack.display import when

    with connect() as client:
        found = client.tokens()
    if as_json:
        print_records(found)
    else:
        print_table(
            ("Name", "Role", "Created", "Revoked"), ((t.name, t.role, when(t.created), when(t.revoked)) for t in found)
        )


@group.command()
def create(
    name: Annotated[str, typer.Argument(help="Who holds it, as the audit trail is to name them.")],
    role: Annotated[str, typer.Option("--role", metavar="ROLE", help="viewer, operator, engineer or admin.")],
) -> None:
    """Make a token and print its secret, this once."""
    with connect() as client:
        token = client.create_token(name, role.lower())
    say(f"The token of {token.name} ({token.role}), for CELLRACK_TOKEN. It is not shown again:")
    print(token.secret)


@group.command()
def revoke(name: str) -> None:
    """Revoke a token at once."""
    with connect() as client:
        client.revoke_token(name)
    tell(f"The token of {name} is revoked")
