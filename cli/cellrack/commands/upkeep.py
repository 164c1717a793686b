"""Alarms, channels that are out of service, and calibration."""

from enum import StrEnum
from typing import Annotated

import typer

from cellrack.targets import CHANNELS, Why, connect
from cellrack.terminal import AsJson, print_records, show, tell
from cellrack_schemas.errors import InputError

app = typer.Typer()


class Direction(StrEnum):
    OUT = "out"
    IN = "in"


@app.command()
def alarms(
    everything: Annotated[bool, typer.Option("--all", help="The acknowledged ones too.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the alarms that nobody has acknowledged."""
    from cellrack.display import alarms_table

    with connect() as client:
        found = client.alarms(everything)
    if as_json:
        print_records(found)
    elif found:
        show(alarms_table(found))
    else:
        print("No alarms")


@app.command()
def ack(
    numbers: Annotated[list[int] | None, typer.Argument(metavar="[ALARM]...", help="As `alarms` lists them.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open alarm.")] = False,
) -> None:
    """Acknowledge alarms.

    A channel gets no new run while it has an open alarm. A paused run still needs `resume`.
    """
    if bool(numbers) == everything:
        raise InputError("give either the alarms' numbers or --all")
    with connect() as client:
        for number in dict.fromkeys(numbers or [alarm.id for alarm in client.alarms()]):
            alarm = client.ack(number)
            tell(f"Alarm {alarm.id} is acknowledged: {alarm.source}: {alarm.text}")


@app.command()
def service(
    direction: Direction,
    channels: Annotated[list[str], typer.Argument(metavar="RACK/CHANNEL...", autocompletion=CHANNELS)],
    reason: Why = "",
) -> None:
    """Take channels out of service, or put them back in.

    A run in progress goes on; the channel gets no new one.
    """
    with connect() as client:
        for channel in channels:
            client.service(channel, direction == Direction.IN, reason)
            tell(f"{channel} is {'in' if direction == Direction.IN else 'out of'} service")


@app.command()
def override(
    instrument: Annotated[str, typer.Argument(metavar="RACK/INSTRUMENT")],
    reason: Annotated[str, typer.Option(help="For the audit trail and the reports.")],
    days: Annotated[float, typer.Option(help="For how long.")] = 30,
) -> None:
    """Let an instrument take runs past its calibration date.

    Each such run records a deviation.
    """
    if not 0 < days <= 366:
        raise InputError(f"found {days:g} for --days, wanted more than 0 and at most 366")
    with connect() as client:
        client.override_calibration(instrument, reason, days)
    tell(f"{instrument} may take new runs for {days:g} days")
