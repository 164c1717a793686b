"""The orchestrator as a process: the broker link, the HTTP server and the loop that drives the logic."""

import asyncio
import gc
import ipaddress
import logging
import socket
from collections.abc import Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, contextmanager
from functools import partial

import uvicorn

from cellrack_orchestrator.api.app import create_app
from cellrack_orchestrator.api.desk import Services
from cellrack_orchestrator.broker import USUAL_PORT, embedded_broker, free_port
from cellrack_orchestrator.core import LAB, Orchestrator
from cellrack_orchestrator.notifications import deliver, receivers
from cellrack_schemas.broker import Broker
from cellrack_schemas.clock import SystemClock
from cellrack_schemas.errors import InputError
from cellrack_schemas.lab import Lab
from cellrack_schemas.link import Link
from cellrack_schemas.topics import Packet

POLL_S = 0.1

log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The command handles them."""
        yield


async def serve(lab: Lab, stop: asyncio.Event, new_admin_token: bool = False) -> None:
    """Run until `stop` is set."""
    async with AsyncExitStack() as stack:
        core = Orchestrator(lab, lab.data, SystemClock())
        stack.callback(core.close)
        listener = stack.enter_context(_listen(lab))
        wake = asyncio.Event()
        services = Services(core, wake.set)
        if new_admin_token or not services.access.tokens:
            log.info("the admin token is in %s", services.access.write_admin_token(lab.data))
        forwarding = _forwarding(lab, services)
        broker = lab.broker or Broker(url=await stack.enter_async_context(embedded_broker(free_port(USUAL_PORT))))
        if not lab.broker:
            log.info("no broker is named, so one runs here for racks on this machine: --broker %s", broker.url)
        link = Link(broker, "+", "down")
        server = _server(lab, services)

        def receive(packet: Packet) -> None:
            core.receive(packet)
            wake.set()

        deliveries = [deliver(core.archive, each, partial(core.ledger.alarm, LAB)) for each in receivers(lab)]
        http = asyncio.create_task(server.serve([listener]))
        background = [asyncio.create_task(job) for job in (link.serve(receive), *deliveries)]
        background += [asyncio.create_task(forwarding())] if forwarding else []
        # Thousands of channels make many short-lived objects, and a full collection holds up every answer.
        gc.freeze()
        gc.set_threshold(50_000, 10, 100)
        try:
            while not stop.is_set():
                for task in (http, *background):
                    if task.done():
                        task.result()
                        raise RuntimeError("a part of the orchestrator has stopped")
                wake.clear()
                link.send(core.poll())
                services.views.work_ahead()
                timer = asyncio.get_running_loop().call_later(POLL_S, wake.set)
                await wake.wait()
                timer.cancel()
        finally:
            server.should_exit = True
            for task in background:
                task.cancel()
            await asyncio.gather(http, *background, return_exceptions=True)


def _forwarding(lab: Lab, services: Services) -> Callable[[], Coroutine[None, None, None]] | None:
    if not lab.influx:
        return None
    from cellrack_orchestrator.forwarder.supervisor import Forwarder

    forwarder = Forwarder(services.core, services.views, lab.influx)
    services.forwarder = forwarder.view
    return forwarder.serve


def _listen(lab: Lab) -> socket.socket:
    host, _, port = lab.listen.rpartition(":")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {lab.listen}: {error.strerror}") from None
    # Connections inherit it; without it a small answer waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, bound = listener.getsockname()[:2]
    log.info("listening on %s://%s:%d", "https" if lab.tls else "http", host, bound)
    log.info("the wall page is at /wall/#token=TOKEN there, with a viewer's token")
    if not lab.tls and not ipaddress.ip_address(address).is_loopback:
        log.warning("without `tls` in the lab file, tokens cross the network in the clear")
    return listener


def _server(lab: Lab, services: Services) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(services),
        log_config=None,
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=2,
        ssl_certfile=lab.tls.cert_file if lab.tls else None,
        ssl_keyfile=lab.tls.key_file if lab.tls else None,
    )
    try:
        config.load()
    except OSError as error:
        raise InputError(f"cannot load the TLS files of the lab file: {error}") from None
    return _Server(config)
