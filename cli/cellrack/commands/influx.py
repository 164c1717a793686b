"""`cellrack influx`."""

import time

import typer

from cellrack.failures import Unreachable
from cellrack.lab_flags import DataFolder, InfluxDb, InfluxUrl, LabFile, lab_settings
from cellrack.terminal import say
from cellrack_schemas.errors import InputError

SAY_EVERY_S = 5.0

app = typer.Typer()
influx = typer.Typer(help="Work with the lab's InfluxDB.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(influx, name="influx")


@influx.command()
def refill(config: LabFile = None, data: DataFolder = None, url: InfluxUrl = None, database: InfluxDb = None) -> None:
    """Send the whole archive to InfluxDB. It is safe to repeat, and the orchestrator may be running."""
    from cellrack_orchestrator.backup import archive_in
    from cellrack_orchestrator.forwarder import refill
    from cellrack_orchestrator.forwarder.sink import Outage

    lab = lab_settings(config, url, database, data=data)
    if not lab.influx:
        raise InputError("give --influx-url, or --config with a lab file that has an influx block")
    said_at = time.monotonic()

    def watch(sent: int, total: int) -> None:
        nonlocal said_at
        if time.monotonic() - said_at >= SAY_EVERY_S:
            said_at = time.monotonic()
            say(f"{sent:,} of {total:,} samples")

    try:
        standing = refill.refill(archive_in(lab.data), lab.influx, watch)
    except Outage as error:
        raise Unreachable(f"cannot write to InfluxDB at {lab.influx.url}: {error}") from None
    say(f"Sent {standing.samples:,} samples, with steps, cycles, results and alarms, to '{lab.influx.database}'")
    if standing.refused:
        raise Unreachable(f"InfluxDB refused {standing.refused:,} points; the last reason: {standing.refusal}")
