"""`cellrack probe`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellrack.terminal import AsJson, print_json, printable, say

if TYPE_CHECKING:
    from cellrack_agents.drivers.probe import Finding

app = typer.Typer()


@app.command()
def probe(rack: Annotated[Path, typer.Argument(help="The rack file.")], as_json: AsJson = False) -> None:
    """Connect to a rack's instruments and show their identities, readings and problems.

    No output and no set point is changed. Stop the rack's agent first: a second connection sets up the loggers'
    scans anew and feeds the cyclers' watchdogs.
    """
    from cellrack_agents.drivers.probe import probe_rack

    findings = probe_rack(rack)
    if as_json:
        print_json([asdict(finding) for finding in findings])
    else:
        print("\n\n".join(printable("\n".join(_lines(finding))) for finding in findings))
    if troubled := [finding.instrument for finding in findings if finding.problems]:
        say(f"problems with: {', '.join(troubled)}")
        raise typer.Exit(1)


def _lines(finding: "Finding") -> list[str]:
    rows = [("identity", finding.identity)] if finding.identity else []
    rows += [
        ("range", text if port == "chamber" else f"output {port}: {text}") for port, text in finding.ranges.items()
    ]
    for reading in finding.readings:
        place = f"channel {reading.channel}, port {reading.port}: " if reading.channel else ""
        value = "not measured" if reading.value is None else f"{reading.value:.6g} {reading.unit}".strip()
        rows.append(("reading", f"{place}{reading.quantity} {value}"))
    rows += [("warning", text) for text in finding.warnings] + [("PROBLEM", text) for text in finding.problems]
    heading = f"{finding.instrument} ({finding.driver}): {'PROBLEM' if finding.problems else 'ok'}"
    return [heading, *(f"  {label:<9}{text}" for label, text in rows)]
