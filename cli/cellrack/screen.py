"""One picture of `cellrack watch`, cut to the terminal's height with what needs a person first."""

from collections import Counter
from collections.abc import Sequence

from rich.console import Group
from rich.table import Table
from rich.text import Text

from cellrack.display import reading, reply_to, when
from cellrack.terminal import printable
from cellrack_schemas.api import ChamberView, ChannelView, Chore, Status

MOST_LINES = 4
"""Of each kind above the channels."""
_STYLES = {
    "fault": "bold red",
    "offline": "red",
    "paused": "bold yellow",
    "loading": "cyan",
    "waiting": "yellow",
    "running": "green",
    "loaded": "",
    "out of service": "dim",
    "free": "dim",
}
"""In the order in which channels are shown when not all fit."""


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text).replace("\n", " "), style, no_wrap=True, overflow="ellipsis")


def _some(lines: Sequence[str], style: str, command: str) -> list[Text]:
    if len(lines) > MOST_LINES:
        lines = [*lines[: MOST_LINES - 1], f"and {len(lines) - MOST_LINES + 1} more: cellrack {command}"]
    return [_line(line, style) for line in lines]


def _air(chamber: ChamberView) -> str:
    if not chamber.online:
        return f"{chamber.name} offline"
    heading = chamber.target is not None and abs((chamber.temperature or 0) - chamber.target) >= 1
    target = f" to {chamber.target:.0f}" if heading else ""
    return f"{chamber.name} {reading(chamber.temperature, 1) or '?'}{target} °C" + " FAULT" * bool(chamber.fault)


def _channels(channels: Sequence[ChannelView]) -> Table:
    """Each row is one line, so that the terminal cuts the step's text and never a figure."""
    headings = "Channel", "State", "Cell", "V", "A", "°C", "Done", "Step or reason"
    rows = [
        (c.name, c.state + " !" * c.alarm, c.cell or "", reading(c.voltage, 3), reading(c.current, 3),
         reading(c.temperature, 1), "" if c.progress is None else f"{c.progress:.0%}", c.reason or c.step)
        for c in channels
    ]  # fmt: skip
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    table = Table.grid(expand=True)
    table.add_column(no_wrap=True)
    for row, channel in zip((headings, *rows), (None, *channels), strict=True):
        line = _line("", "" if channel else "bold")
        for column, (text, width) in enumerate(zip(row, widths, strict=True)):
            style = ("bold red" if channel.alarm else _STYLES[channel.state]) if channel and column == 1 else ""
            padded = text.rjust(width) if 3 <= column <= 6 else text.ljust(width)
            line.append(_line(padded + "  " if column < 7 else text, style))
        table.add_row(line)
    return table


def screen(status: Status, chores: Sequence[Chore], rack: str | None, height: int | None, trouble: str = "") -> Group:
    channels = [channel for channel in status.channels if rack in (None, channel.rack)]
    names, in_use = {channel.name for channel in channels}, {channel.chamber for channel in channels}
    counts = Counter(channel.state for channel in channels)
    summary = ", ".join((*(f"{count} {state}" for state, count in counts.most_common()), f"{status.queued} queued"))
    simulated = " (simulated)" * any(channel.simulated for channel in channels)
    lines = [_line(f"{status.lab}{simulated}  {when(status.unix, seconds=True)}  {summary}", "bold")]
    if trouble:
        lines.append(_line(f"OUT OF DATE: {trouble}", "bold white on red"))
    lines += _some([f"ALARM {a.id}  {a.source}: {a.text}" for a in status.alarms], "bold red", "alarms")
    asking = [f"{reply_to(r)}  {r.cell}: {r.prompt.text}" for r in status.runs if r.prompt and r.channel in names]
    lines += _some(asking, "yellow", "status")
    due = [f"{c.action} {c.cell}  {c.channel}  {c.note}" for c in chores if c.ready and c.channel in names]
    lines += _some(due, "cyan", "loading")
    air = "   ".join(_air(chamber) for chamber in status.chambers if chamber.name in in_use)
    lines += [_line(air or "No rack has been seen yet"), _line("")]
    room = len(channels) if height is None else max(height - len(lines) - 1, 2)
    if len(channels) <= room:
        return Group(*lines, _channels(channels))
    urgent = sorted(channels, key=lambda channel: (not channel.alarm, list(_STYLES).index(channel.state)))[: room - 1]
    return Group(
        *lines, _channels(urgent), _line(f"and {len(channels) - len(urgent)} more channels; see --rack", "dim")
    )
