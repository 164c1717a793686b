"""Puts an emulator on a loopback socket."""

import math
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from cellrack_agents.emulators.emulator import Emulator, Fault

LOOPBACK = "127.0.0.1"
LATE_S = 10.0
POLL_S = 0.25
LONGEST_REQUEST = 65536


class Server:
    """`exclusive` is entered around each request. It brings the world up to date, and keeps other threads out."""

    def __init__(self, emulator: Emulator, port: int, exclusive: Callable[[], AbstractContextManager[None]]) -> None:
        self.emulator = emulator
        self._exclusive = exclusive
        self._listener = socket.create_server((LOOPBACK, port))
        self.port: int = self._listener.getsockname()[1]
        self._connections: dict[socket.socket, threading.Thread] = {}
        self._closing = False
        self._thread = threading.Thread(target=self._accept, name=f"emulator {self.port}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        # Only a connection wakes a waiting accept on every system.
        with suppress(OSError):
            socket.create_connection((LOOPBACK, self.port), timeout=1).close()
        self._thread.join()
        self._listener.close()
        for connection, thread in self._connections.copy().items():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()

    def _accept(self) -> None:
        while not self._closing:
            with suppress(ConnectionError):
                connection = self._listener.accept()[0]
                thread = threading.Thread(target=self._serve, args=(connection,), daemon=True)
                self._connections[connection] = thread
                thread.start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _Conversation(self.emulator, connection, self._exclusive).run()
        finally:
            del self._connections[connection]


class _Conversation:
    def __init__(
        self, emulator: Emulator, connection: socket.socket, exclusive: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._emulator, self._connection, self._exclusive = emulator, connection, exclusive
        self._late = b""
        self._heard = time.monotonic()
        self._earliest = -math.inf
        """Before this, a client that keeps the gaps cannot have sent its next request."""

    def run(self) -> None:
        emulator, stream = self._emulator, b""
        while len(stream) < LONGEST_REQUEST:
            if not select.select([self._connection], [], [], POLL_S)[0]:
                quiet_s = time.monotonic() - self._heard
                if quiet_s > LATE_S:
                    self._release()
                if 0 < emulator.idle_timeout_s < quiet_s:
                    return
                continue
            if not (data := self._connection.recv(LONGEST_REQUEST)):
                return
            stream, self._heard = stream + data, time.monotonic()
            while length := emulator.length(stream):
                request, stream = stream[:length], stream[length:]
                if self._strikes(Fault.DROP):
                    return
                if Fault.SILENT not in emulator.faults:
                    self._release()
                    self._handle(request)

    def _handle(self, request: bytes) -> None:
        emulator = self._emulator
        with self._exclusive():
            emulator.received.append(request)
            # This thread may get to see two requests at once that were sent well apart, so only what is certain
            # counts: the gaps that must have passed since the last reply.
            if time.monotonic() < self._earliest:
                emulator.violations.append(f"{request!r} came too soon and was lost")
                return
            emulator.tick()
            reply = emulator.answer(request)
            emulator.tick()
        self._earliest = (time.monotonic() if reply else self._earliest) + emulator.gap_s
        if reply and self._strikes(Fault.GARBLE):
            reply = emulator.garbled(reply)
        if reply and self._strikes(Fault.LATE):
            self._late = reply
        elif reply:
            self._connection.sendall(reply)

    def _release(self) -> None:
        late, self._late = self._late, b""
        if late:
            self._connection.sendall(late)

    def _strikes(self, fault: Fault) -> bool:
        present = fault in self._emulator.faults
        if present:
            self._emulator.faults.discard(fault)
        return present
