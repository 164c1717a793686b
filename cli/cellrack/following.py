"""Follows a campaign to its end: live progress for each cell, the run folders, and the results."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console
from rich.live import Live

from cellrack.client import Client
from cellrack.display import print_results, runs_table, state_of
from cellrack.failures import Unreachable
from cellrack.terminal import print_records, say
from cellrack_schemas.api import RunResults, RunView
from cellrack_schemas.record import RunState


class _Follower:
    def __init__(self, client: Client, out: Path | None, live: Live | None) -> None:
        self.ended: dict[int, RunResults] = {}
        self._client = client
        self._out = out
        self._live = live
        self._shown: dict[int, tuple[object, ...]] = {}
        self._cut_off = False

    def __call__(self, runs: list[RunView] | Unreachable) -> None:
        if isinstance(runs, Unreachable):
            if not self._cut_off:
                say(f"{runs}; the racks go on, and this keeps trying")
            self._cut_off = True
            return
        self._cut_off = False
        self._show(runs)
        for run in runs:
            if run.state.ended and run.id not in self.ended:
                if self._out:
                    self._client.run_folder(run.id, self._out)
                self.ended[run.id] = self._client.run(run.id)

    def _show(self, runs: list[RunView]) -> None:
        # For each cell, the run that it is at.
        present: dict[str, RunView] = {}
        for run in sorted(runs, key=lambda run: run.position):
            if run.cell not in present or present[run.cell].state.ended:
                present[run.cell] = run
        if self._live:
            done = sum(run.state.ended for run in runs)
            self._live.update(runs_table(present.values(), f"{done} of {len(runs)} runs have ended"), refresh=True)
            return
        for run in runs:
            # A log gets a line for each fifth of a run, and for whatever needs a person.
            state = RunState.RUNNING if run.state == RunState.WAITING and not run.prompt else run.state
            needs_person = run.prompt or state in (RunState.PAUSED, RunState.LOADING)
            mark = state, int(run.progress * 5), run.reason if needs_person else ""
            if (run.state.ended or present[run.cell] is run) and self._shown.get(run.id) != mark:
                self._shown[run.id] = mark
                detail = ", ".join(filter(None, (run.channel, f"{run.progress:.0%}", run.reason or run.step)))
                say(f"run {run.id}  {run.cell}  {run.procedure}  {state_of(run)}: {detail}")


def follow(
    client: Client,
    campaign: int,
    out: Path | None,
    as_json: bool = False,
    check: Callable[[], None] = lambda: None,
    only: Callable[[RunView], bool] | None = None,
) -> bool:
    """True if every run was completed, by itself or by its retry. `check` can end the wait by raising."""
    with ExitStack() as stack:
        live = Live(console=Console(stderr=True), auto_refresh=False, transient=True) if sys.stderr.isatty() else None
        follower = _Follower(client, out, stack.enter_context(live) if live else None)

        def watch(runs: list[RunView] | Unreachable) -> None:
            check()
            follower(runs)

        runs = client.wait(campaign, watch, only)
    ended = [follower.ended[run.id] for run in runs]
    if as_json:
        print_records(ended)
    else:
        print_results(ended)
    if out:
        say(f"The run folders are in {out}")
    return all(run.state == RunState.COMPLETED or run.retried_as for run in runs)
