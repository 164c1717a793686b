"""`cellrack orchestrator`."""

from typing import Annotated

import typer

from cellrack.lab_flags import DataFolder, InfluxDb, InfluxUrl, LabFile, lab_settings

app = typer.Typer()


@app.command()
def orchestrator(
    config: LabFile = None,
    broker: Annotated[str | None, typer.Option(help="mqtt://HOST:PORT. Without one, it runs its own.")] = None,
    data: DataFolder = None,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="[default: 127.0.0.1:8662]")] = None,
    influx_url: InfluxUrl = None,
    influx_db: InfluxDb = None,
    new_admin_token: Annotated[bool, typer.Option("--new-admin-token", help="Replace a lost admin.token.")] = False,
) -> None:
    """Run the lab's server: schedule runs, archive samples and serve the API."""
    from cellrack.daemon import run_until_signalled
    from cellrack_orchestrator.service import serve

    lab = lab_settings(config, influx_url, influx_db, broker=broker, data=data, listen=listen)
    run_until_signalled(lambda stop: serve(lab, stop, new_admin_token))
