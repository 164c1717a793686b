"""Groups the commands in `cellrack --help` by what people come to do."""

from typing import Any

from typer.core import TyperGroup

_SECTIONS = {
    "Getting started": "demo init check procedures schema simulate",
    "Campaigns": "plan submit wait status watch campaigns runs",
    "At the racks": "loading load unload measure answer arm note service",
    "Stepping in": "pause resume abort retry skip stop alarms ack",
    "Results and records": "report export history audit analyse",
}
_THE_REST = "Running the lab"
_SERVERS = ("orchestrator", "agent")


class Sections(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: command for name, command in self.commands.items() if not command.hidden}
        sections = {title: names.split() for title, names in _SECTIONS.items()}
        listed = {name for names in sections.values() for name in names}
        sections[_THE_REST] = sorted(shown.keys() - listed, key=lambda name: (name not in _SERVERS, name))
        width = max(map(len, shown))
        for title, names in sections.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), shown[name].get_short_help_str(200)) for name in names])
