"""A loopback TCP proxy whose cable can be pulled."""

import select
import socket
import threading
from contextlib import suppress


class Proxy:
    """After `cut`, nothing passes and nobody is told. Connections from before `mend` stay half open for good."""

    def __init__(self, target_port):
        self._target = "127.0.0.1", target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._peers, self._sockets = {}, [self._listener]
        self._cut = self._closing = False
        self._thread = threading.Thread(target=self._relay)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        for each in self._sockets:
            each.close()

    def cut(self):
        self._cut = True

    def mend(self):
        self._cut = False

    def _relay(self):
        while not self._closing:
            if self._cut:
                self._peers.clear()
            for ready in select.select([self._listener, *self._peers], [], [], 0.02)[0]:
                with suppress(OSError):
                    self._accept() if ready is self._listener else self._pass_on(ready)

    def _accept(self):
        self._sockets.append(near := self._listener.accept()[0])
        self._sockets.append(far := socket.create_connection(self._target))
        self._peers |= {near: far, far: near}

    def _pass_on(self, source):
        if target := self._peers.pop(source, None):
            if data := source.recv(65536):
                target.sendall(data)
                self._peers[source] = target
            else:
                target.shutdown(socket.SHUT_WR)
