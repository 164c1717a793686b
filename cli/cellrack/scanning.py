"""Serial numbers from the command line or from a barcode scanner, which types each on a line of its own."""

import sys
from collections.abc import Callable, Iterable, Iterator

import typer

from cellrack.failures import Refused, Unreachable
from cellrack.terminal import say
from cellrack_schemas.errors import InputError


def scans() -> Iterator[str]:
    if sys.stdin.isatty():
        say("Scan one cell after another. Ctrl-C ends.")
    try:
        for line in iter(sys.stdin.buffer.readline, b""):
            # Scanners frame a code with control characters, and some end it with a bare carriage return.
            for code in line.decode("utf-8-sig", errors="replace").split("\r"):
                if serial := "".join(filter(str.isprintable, code)).strip():
                    yield serial
    except KeyboardInterrupt:
        say("")


def for_each(serials: Iterable[str], handle: Callable[[str], bool]) -> None:
    """Go on after a bad one. `handle` returns whether all is well. The exit status is that of the worst."""
    status = 0
    for serial in serials:
        try:
            outcome = 0 if handle(serial) else 1
        except (InputError, Unreachable) as error:
            if isinstance(error, Refused) and error.status in (401, 403):
                raise
            say(f"{serial}: {error}")
            outcome = 2 if isinstance(error, InputError) else 1
        if outcome and sys.stderr.isatty():
            # Whoever scans is looking at the rack, not at the screen.
            print("\a", end="", file=sys.stderr, flush=True)
        status = max(status, outcome)
    raise typer.Exit(status)
