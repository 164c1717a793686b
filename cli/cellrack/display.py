"""Runs, results and the lab's status as tables."""

import shlex
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from cellrack.terminal import print_table, table
from cellrack_schemas.api import Alarm, Chore, RunResults, RunView, Status
from cellrack_schemas.record import AuditEntry, Result
from cellrack_schemas.units import show_duration

_CONDITIONS = {"temperature_c": "{} °C", "soc_percent": "{} % SOC", "direction": "{}", "current_a": "{} A"}


def when(unix: float | None, seconds: bool = False) -> str:
    """In local time."""
    return "" if unix is None else time.strftime("%Y-%m-%d %H:%M" + ":%S" * seconds, time.localtime(unix))


def reading(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def conditions(result: Result) -> str:
    parts = (
        _CONDITIONS.get(key, key.replace("_", " ") + " {}").replace("{}", _short(value))
        for key, value in result.conditions.items()
    )
    return ", ".join(parts)


def _short(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def state_of(run: RunView) -> str:
    return f"{run.state} (simulated)" if run.simulated else run.state


def runs_table(runs: Iterable[RunView], title: str | None = None) -> Any:
    rows = (
        (run.id, run.cell, run.procedure, run.channel, state_of(run), f"{run.progress:.0%}" if run.started else "",
         when(run.ended or run.expected_end), run.reason or run.step)
        for run in runs
    )  # fmt: skip
    return table(("Run", "Cell", "Procedure", "Channel", "State", "Done", "Ends", "Step or reason"), rows, title)


def alarms_table(alarms: Iterable[Alarm], title: str | None = None) -> Any:
    rows = ((a.id, when(a.raised), a.source, a.name, a.run, a.text, a.acknowledged_by) for a in alarms)
    return table(("Alarm", "Raised", "Source", "Name", "Run", "What", "Acknowledged by"), rows, title)


def print_results(runs: Sequence[RunResults]) -> None:
    rows = []
    for summary in runs:
        run = summary.run
        who = run.id, run.cell, run.procedure
        rows += [(*who, r.quantity, conditions(r), f"{r.reported} {r.unit}") for r in summary.results]
        if not summary.results or run.reason != "finished":
            rows.append((*who, run.state.value, "", run.reason))
    title = "Results (simulated)" if any(summary.run.simulated for summary in runs) else "Results"
    print_table(("Run", "Cell", "Procedure", "Quantity", "Conditions", "Value"), rows, title)


def reply_to(run: RunView) -> str:
    """The command that a run's prompt waits for."""
    arming = run.prompt and run.prompt.kind == "arm"
    return f"cellrack arm run:{run.id} {shlex.quote(run.name)}" if arming else f"cellrack answer run:{run.id}"


def chores_table(chores: Iterable[Chore], title: str | None = None) -> Any:
    rows = ((c.action if c.ready else "not yet", c.cell, c.channel, c.run, c.note) for c in chores)
    return table(("Do", "Cell", "Channel", "Run", "Note"), rows, title)


def audit_table(entries: Iterable[AuditEntry], title: str | None = None) -> Any:
    rows = ((when(entry.unix, seconds=True), entry.who, entry.action, entry.run, entry.detail) for entry in entries)
    return table(("When", "Who", "What", "Run", "Detail"), rows, title)


def status_tables(status: Status) -> Iterator[Any]:
    """What needs a person comes first."""
    if status.alarms:
        yield alarms_table(status.alarms, "Alarms")
    if asking := [(r.id, r.cell, r.channel, r.prompt.text, reply_to(r)) for r in status.runs if r.prompt]:
        yield table(("Run", "Cell", "Channel", "Prompt", "Command"), asking, "Waiting for a person")
    racks = (
        (rack.name, _presence(rack.online, rack.silent_s) + " (simulated)" * rack.simulated, rack.channels,
         f"{rack.backlog} ({rack.spool_bytes / 1e6:.1f} MB)", f"{rack.clock_skew_s:+.1f} s")
        for rack in status.racks
    )  # fmt: skip
    title = "Racks" if status.racks else "No rack has been seen yet"
    yield table(("Rack", "State", "Channels", "Unsent batches", "Clock skew"), racks, title)
    if status.chambers:
        chambers = (
            (c.name, reading(c.temperature, 1), reading(c.target, 1), c.runs, c.fault if c.online else "offline")
            for c in status.chambers
        )
        yield table(("Chamber", "°C", "Target", "Runs", "Fault"), chambers, "Chambers")
    if status.channels:
        channels = (
            (c.name, c.state + " ALARM" * c.alarm, c.cell, c.run, reading(c.voltage, 3), reading(c.current, 3),
             reading(c.temperature, 1), c.reason or c.step)
            for c in status.channels
        )  # fmt: skip
        yield table(("Channel", "State", "Cell", "Run", "V", "A", "°C", "Step or reason"), channels, "Channels")
    if status.runs:
        yield runs_table(status.runs, f"Runs ({status.queued} queued)")
    if influx := status.influx:
        row = influx.url, influx.lag_samples, influx.refused_points, influx.error
        yield table(("InfluxDB", "Samples behind", "Points refused", "Error"), [row])
    if status.dropped:
        yield table(("Dropped messages", "Count"), status.dropped.items())


def _presence(online: bool, silent_s: float | None) -> str:
    return "online" if online else "offline" + (f" for {show_duration(silent_s)}" if silent_s else "")
