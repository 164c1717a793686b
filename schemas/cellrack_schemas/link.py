"""The MQTT connection of an agent or the orchestrator.

Everything is sent at QoS 0 and nothing is retained: a broker's acknowledgement is not storage, so the two ends
acknowledge and repeat for themselves.
"""

import asyncio
import itertools
import logging
import secrets
import socket
import ssl
import sys
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

import aiomqtt

from cellrack_schemas.broker import Broker
from cellrack_schemas.errors import InputError
from cellrack_schemas.messages import Batch
from cellrack_schemas.topics import Direction, Packet, topic

RETRY_S = 0.5
KEEPALIVE_S = 5
MAX_WAITING = 2000
MAX_WAITING_BATCHES = 16

log = logging.getLogger(__name__)


def run(main: Coroutine[Any, Any, None]) -> None:
    """`asyncio.run` on a selector loop, which aiomqtt needs and Windows does not choose."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None) as runner:
        runner.run(main)


class Link:
    """`rack` is the rack to listen for, or `+` for all. `will` is sent by the broker if this process dies."""

    def __init__(self, broker: Broker, rack: str, sends: Direction, will: Packet | None = None) -> None:
        self.connected = False
        self._broker = broker
        self._sends = sends
        self._hears = topic(broker.prefix, rack, "down" if sends == "up" else "up", "#")
        self._will = will
        self._password = broker.password.reveal() if broker.password else None
        self._tls = _tls_context(broker)
        self._waiting: asyncio.PriorityQueue[tuple[bool, int, Packet]] = asyncio.PriorityQueue()
        self._numbers = itertools.count()

    def send(self, packets: Iterable[Packet]) -> None:
        """Never waits. What cannot be sent now is dropped, and the protocol repeats it. Batches go last."""
        for packet in packets if self.connected else ():
            bulk = packet.kind == Batch.kind
            if self._waiting.qsize() < (MAX_WAITING_BATCHES if bulk else MAX_WAITING):
                self._waiting.put_nowait((bulk, next(self._numbers), packet))

    async def serve(self, receive: Callable[[Packet], None], on_connect: Callable[[], None] = lambda: None) -> None:
        """Stay connected until cancelled."""
        complained = False
        while True:
            try:
                async with self._client() as client:
                    await client.subscribe(self._hears)
                    log.info("connected to the broker at %s", self._broker.url)
                    self.connected, complained = True, False
                    on_connect()
                    await self._exchange(client, receive)
            except aiomqtt.MqttError as error:
                if not complained:
                    log.warning("no connection to the broker at %s (%s); trying again", self._broker.url, error)
                complained = True
            finally:
                self.connected = False
                while not self._waiting.empty():
                    self._waiting.get_nowait()
            # A connection that fails while it is being closed can swallow the cancellation.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
            await asyncio.sleep(RETRY_S)

    async def _exchange(self, client: aiomqtt.Client, receive: Callable[[Packet], None]) -> None:
        async def read() -> None:
            async for message in client.messages:
                if not message.retain:
                    receive(Packet.received(message.topic.value, message.payload))

        async def write() -> None:
            while True:
                *_, packet = await self._waiting.get()
                await client.publish(self._topic(packet), packet.payload)

        tasks = [asyncio.create_task(read()), asyncio.create_task(write())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _topic(self, packet: Packet) -> str:
        return topic(self._broker.prefix, packet.rack, self._sends, packet.kind)

    def _client(self) -> aiomqtt.Client:
        # A new object each time: a reused one hides a refused login. A new id too: equal ids evict each other.
        return aiomqtt.Client(
            *self._broker.address,
            username=self._broker.username,
            password=self._password,
            identifier=f"cellrack-{secrets.token_hex(6)}",
            will=aiomqtt.Will(self._topic(self._will), self._will.payload) if self._will else None,
            keepalive=KEEPALIVE_S,
            tls_context=self._tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=logging.getLogger("cellrack.mqtt"),
        )


def _tls_context(broker: Broker) -> ssl.SSLContext | None:
    if not broker.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            context.load_cert_chain(broker.cert_file, broker.key_file)
    except OSError as error:
        files = ", ".join(str(path) for path in (broker.ca_file, broker.cert_file, broker.key_file) if path)
        raise InputError(f"cannot load the broker's TLS files ({files}): {error}") from None
    return context
