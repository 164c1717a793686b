"""The broker that is used when none is named. It takes no logins, so it listens on loopback only."""

import asyncio
import logging
import socket
import sys
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from cellrack_schemas.link import run

LOOPBACK = "127.0.0.1"
USUAL_PORT = 1883


def free_port(preferred: int = 0) -> int:
    with suppress(OSError), socket.create_server((LOOPBACK, preferred)) as probe:
        port: int = probe.getsockname()[1]
        return port
    return free_port()


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[str]:
    """Gives its URL."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from amqtt.broker import Broker

        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
    await broker.start()
    try:
        yield f"mqtt://{LOOPBACK}:{port}"
    finally:
        with suppress(Exception):
            await asyncio.wait_for(broker.shutdown(), 2)


async def _serve_alone(port: int) -> None:
    async with embedded_broker(port):
        await asyncio.Event().wait()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        run(_serve_alone(int(sys.argv[1])))
