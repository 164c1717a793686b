"""`cellrack grafana`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack.failures import Unreachable
from cellrack.lab_flags import InfluxDb, InfluxUrl, LabFile, lab_settings
from cellrack.terminal import say
from cellrack_schemas.errors import InputError

app = typer.Typer()
grafana = typer.Typer(help="Install the dashboards and alert rules.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(grafana, name="grafana")


@grafana.command()
def write(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the dashboards and Grafana's provisioning files."""
    from cellrack_dashboards.provisioning import write_files

    write_files(folder)
    say(f"Wrote {folder / 'dashboards'} and {folder / 'provisioning'}")


@grafana.command()
def push(
    url: Annotated[str, typer.Argument(metavar="URL", help="Grafana's address.")],
    config: LabFile = None,
    influx_url: InfluxUrl = None,
    influx_db: InfluxDb = None,
    playlist_only: Annotated[
        bool, typer.Option("--playlist-only", help="For a Grafana that has the rest from files.")
    ] = False,
) -> None:
    """Install or update the data source, dashboards, alert rules and playlist. It is safe to repeat.

    GRAFANA_TOKEN holds the token of a service account with the role Admin.
    """
    import httpx

    from cellrack_dashboards.provisioning import KIOSK, data_source
    from cellrack_dashboards.push import Grafana, GrafanaError
    from cellrack_schemas.broker import Secret
    from cellrack_schemas.influx import http_address

    try:
        url = http_address(url)
    except ValueError as error:
        raise InputError(f"Grafana's address: {error}") from None
    token, source = Secret(env="GRAFANA_TOKEN").reveal().strip(), None
    if not (token and token.isascii() and token.isprintable()):
        raise InputError("GRAFANA_TOKEN holds characters that no token has")
    if influx := lab_settings(config, influx_url, influx_db).influx:
        secret = influx.token or influx.password
        login = (influx.username or "cellrack", secret.reveal()) if secret else ()
        source = data_source(influx.url, influx.database, *login)
    try:
        with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=30) as http:
            server = Grafana(http)
            if not playlist_only:
                server.push(source)
            playlist = server.push_playlist()
    except GrafanaError as error:
        raise Unreachable(str(error)) from None
    print(f"Lab wall: {url}/d/cellrack-wall?{KIOSK}\nPlaylist: {url}{playlist}")
