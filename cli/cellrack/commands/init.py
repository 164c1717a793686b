"""`cellrack init`."""

from pathlib import Path
from typing import Annotated

import typer

from cellrack.terminal import say, tell

app = typer.Typer()

STARTER = Path(__file__).parents[1] / "starter"
FILES = {
    "campaign.yaml": "which tests to run on which cells",
    "cell.yaml": "the cell's data sheet",
    "procedure.yaml": "a procedure of your own",
    "rack.yaml": "a simulated rack, which you load by hand",
    "lab.yaml": "the orchestrator's settings",
}
NEXT = """
Next, in that folder:
  cellrack check campaign.yaml
  cellrack orchestrator --config lab.yaml      (in a terminal of its own)
  cellrack agent --config rack.yaml            (in another)
  cellrack submit campaign.yaml
  cellrack loading"""


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="It is made if it is missing.")] = Path()) -> None:
    """Write commented starter files.

    A campaign, a cell, a procedure, a simulated rack and a lab file. One that exists is left as it is.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for name, about in FILES.items():
        try:
            with (folder / name).open("xb") as file:
                file.write((STARTER / name).read_bytes())
        except FileExistsError:
            tell(f"kept  {folder / name}: it exists")
        else:
            tell(f"wrote {folder / name}: {about}")
    say(NEXT)
