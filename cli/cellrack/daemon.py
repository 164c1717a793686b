"""What the two long-running commands share."""

import asyncio
import logging
import signal
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from pydantic import BaseModel

from cellrack_schemas.broker import Broker
from cellrack_schemas.errors import Where
from cellrack_schemas.fields import validate
from cellrack_schemas.link import run

Settings = TypeVar("Settings", bound=BaseModel)


def with_flags(settings: Settings, **flags: object) -> Settings:
    """Flags override the file, and are checked like it."""
    given = {name: value for name, value in flags.items() if value is not None}
    if "broker" in given:
        # The file's login and prefix still apply to another address.
        known: Broker | None = getattr(settings, "broker", None)
        given["broker"] = {**(dict(known) if known else {}), "url": given["broker"]}
    return validate(type(settings), {**dict(settings), **given}, Where("the command line"))


def run_until_signalled(serve: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("cellrack.mqtt").setLevel(logging.CRITICAL)

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()

        def on_signal(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(stop.set)

        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
            # Under nohup, a hang-up stays ignored.
            if (number := getattr(signal, name, None)) and (
                name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
            ):
                signal.signal(number, on_signal)
        await serve(stop)

    run(main())
