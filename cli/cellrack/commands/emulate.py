"""`cellrack emulate`."""

import json
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellrack.terminal import say
from cellrack_schemas.errors import InputError

if TYPE_CHECKING:
    from cellrack_agents.emulators.bench import Bench
    from cellrack_agents.emulators.schedule import Switching

app = typer.Typer()

REPORT_S = 0.05
FAULT_HELP = (
    "INSTRUMENT:FAULT[@START[+LENGTH]], such as psb:silent@1min+10s. "
    "The faults are late, drop, garble, silent, deaf, alarm and open."
)


@app.command()
def emulate(
    rack: Annotated[Path, typer.Argument(help="The rack file. Its real instruments are never contacted.")],
    out: Annotated[
        Path | None, typer.Option(help="The rack file to write for the agent.  [default: RACK.emulated.yaml, here]")
    ] = None,
    cell: Annotated[
        Path | None, typer.Option(help="The cell file for every holder.  [default: an ideal 3 Ah cell]")
    ] = None,
    soc: Annotated[float | None, typer.Option(help="The cells' state of charge, in %.")] = None,
    fault: Annotated[list[str] | None, typer.Option(help=FAULT_HELP)] = None,
) -> None:
    """Serve a rack's instruments on loopback, with simulated cells and chambers behind them, until interrupted.

    Each change of a cycler's output is printed as a line of JSON.
    """
    from cellrack_agents.emulators.bench import Bench
    from cellrack_agents.emulators.schedule import read_schedule
    from cellrack_agents.emulators.world import DEFAULT_CELL
    from cellrack_procedures.campaigns import load_cell
    from cellrack_schemas.files import DiskFiles

    out = out or Path(f"{rack.stem}.emulated.yaml")
    if out.resolve() in (rack.resolve(), cell and cell.resolve()):
        raise InputError(f"--out: '{out}' is an input and would be overwritten")
    if soc is not None and not 0 <= soc <= 100:
        raise InputError(f"--soc: found {soc}, wanted 0 to 100")
    kind = load_cell(DiskFiles(), cell.as_posix()) if cell else DEFAULT_CELL
    began = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Bench(rack, kind, None if soc is None else soc / 100, keep_ports=True) as bench:
        schedule = read_schedule(fault or [], bench.emulators)
        bench.write_rack(out)
        for name, address in bench.addresses.items():
            say(f"{name} ({bench.rack.instruments[name].driver}) listens on {address}")
        _inject(bench, schedule, time.monotonic() - began)
        say(f"ready; try: cellrack probe {out}")
        while True:
            time.sleep(REPORT_S)
            _inject(bench, schedule, time.monotonic() - began)
            _report(bench, began)


def _inject(bench: "Bench", schedule: list["Switching"], elapsed_s: float) -> None:
    while schedule and schedule[0].at_s <= elapsed_s:
        switching = schedule.pop(0)
        switching.apply(bench.emulators[switching.instrument])
        say(f"{switching.instrument}: the fault '{switching.fault}' {'begins' if switching.begins else 'ends'}")


def _report(bench: "Bench", began: float) -> None:
    for channel, holder in bench.holders.items():
        while holder.changes:
            at, on, current = holder.changes.popleft()
            line = {"time_s": round(at - began, 6), "channel": channel, "on": on, "current_a": round(current, 6)}
            print(json.dumps(line), flush=True)
    for name, emulator in bench.emulators.items():
        while emulator.violations:
            say(f"{name}: {emulator.violations.popleft()}")
