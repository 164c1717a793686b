"""`cellrack agent`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack_schemas.errors import InputError

app = typer.Typer()

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"


@app.command()
def agent(
    config: Annotated[Path | None, typer.Option(help="The rack file.")] = None,
    broker: Annotated[str | None, typer.Option(help=f"The broker's URL. [default: {DEFAULT_BROKER}]")] = None,
    data: Annotated[Path | None, typer.Option(help="The spool's folder. [default: cellrack-data/RACK]")] = None,
    name: Annotated[str | None, typer.Option(metavar="RACK", help="The rack's name.")] = None,
    simulate: Annotated[
        int | None, typer.Option(metavar="CHANNELS", min=1, max=2000, help="A simulated rack, with no file.")
    ] = None,
    speed: Annotated[float | None, typer.Option(metavar="FACTOR", help="How fast a simulated rack runs.")] = None,
) -> None:
    """Run a rack: drive its instruments, guard its cells and send their samples."""
    from cellrack.daemon import run_until_signalled, with_flags
    from cellrack_agents.agent import Agent
    from cellrack_agents.drivers.registry import load_rack
    from cellrack_agents.service import serve
    from cellrack_agents.sim.rack import simulated_rack
    from cellrack_schemas.broker import Broker
    from cellrack_schemas.clock import SystemClock

    if (config is None) == (simulate is None):
        raise InputError("give either --config with a rack file, or --simulate with a number of channels")
    described = load_rack(config) if config else simulated_rack("simulated", simulate or 1)
    rack = with_flags(described, name=name, broker=broker, data=data, speed=speed)
    folder = config.parent if config else Path()
    running = Agent(rack, folder, rack.data or Path("cellrack-data", rack.name), SystemClock())
    run_until_signalled(lambda stop: serve(running, rack.broker or Broker(url=DEFAULT_BROKER), stop))
