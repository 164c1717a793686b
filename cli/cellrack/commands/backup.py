"""`cellrack backup` and `cellrack restore`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack.lab_flags import DataFolder, LabFile, lab_settings
from cellrack.terminal import say

app = typer.Typer()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new file.")],
    config: LabFile = None,
    data: DataFolder = None,
) -> None:
    """Copy the archive into one verified file. The orchestrator may be running."""
    from cellrack_orchestrator.backup import back_up

    held = back_up(lab_settings(config, data=data).data, file)
    say(f"{file} holds {held.runs:,} runs and {held.samples:,} samples, and is verified")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From cellrack backup.")],
    config: LabFile = None,
    data: DataFolder = None,
) -> None:
    """Put a backup into an empty data folder."""
    from cellrack_orchestrator import backup

    folder = lab_settings(config, data=data).data
    held = backup.restore(file, folder)
    say(f"{folder} holds {held.runs:,} runs and {held.samples:,} samples. The tokens are those of the backup")
