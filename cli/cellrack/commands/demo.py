"""`cellrack demo`."""

import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from cellrack.failures import Unreachable
from cellrack.terminal import say

app = typer.Typer()

RACKS = "rack-a", "rack-b"
CHANNELS, SPEED = 4, 20_000
KEPT_CHANNELS, KEPT_SPEED = 8, 60
STARTER = Path(__file__).parents[1] / "starter"


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the run folders.")] = Path("cellrack-demo"),
    keep: Annotated[
        bool, typer.Option("--keep", help="Instead, keep a slower and busier lab running to look at, until Ctrl-C.")
    ] = False,
) -> None:
    """Run a campaign on two simulated racks, through a broker and an orchestrator, and write its reports."""
    from cellrack.following import follow
    from cellrack.local_lab import LocalLab
    from cellrack.showroom import keep_busy

    channels, speed = (KEPT_CHANNELS, KEPT_SPEED) if keep else (CHANNELS, SPEED)
    if not keep:
        out.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    with tempfile.TemporaryDirectory(prefix="cellrack-") as scratch, LocalLab(Path(scratch)) as lab:
        say(f"Starting a broker, an orchestrator and two simulated racks, at {speed:,} times real time")
        lab.start_broker()
        lab.start_orchestrator()
        for name in RACKS:
            lab.start_agent(name, "--simulate", str(channels), "--speed", str(speed))
        try:
            with lab.client() as client:
                lab.wait_for_racks(client, *RACKS)
                say(f"The wall page: {lab.url}/wall/#token={client.create_token('wall', 'viewer').secret}")
                if keep:
                    token = client.create_token("demo", "engineer").secret
                    say(f"For commands: export CELLRACK_URL={lab.url} CELLRACK_TOKEN={token}")
                    say("Ctrl-C stops the lab, and deletes its data")
                    with suppress(KeyboardInterrupt):
                        keep_busy(client, STARTER / "lg-m50.yaml", lab.folder, lab.check)
                    return
                campaign = client.submit(STARTER / "demo.yaml").campaign.id
                completed = follow(client, campaign, out, check=lab.check)
                say(f"Open {client.campaign_report(campaign, out / 'campaign.html')}, or a folder's report.html")
                say("The lab stops now. `cellrack demo --keep` keeps one running, with its wall page")
        except RuntimeError as error:
            raise Unreachable(str(error)) from None
    raise typer.Exit(0 if completed else 1)
