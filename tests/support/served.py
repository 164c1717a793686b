"""The real API on a loopback port in front of a test house in memory, and the commands in this process."""

import asyncio
import io
import socket
import sys
import threading
from collections import namedtuple
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest import mock

import pytest
import uvicorn

from cellrack.client import Client
from cellrack.main import main
from cellrack_orchestrator.api.app import create_app
from cellrack_orchestrator.api.desk import Services
from cellrack_schemas.api import Role

Finished = namedtuple("Finished", "status out err")


class _Keyboard(io.TextIOWrapper):
    def isatty(self):
        return True


def command(url, *arguments, stdin=b"", typed=None, env=None):
    """Run `cellrack` in this process. With `typed`, its input is a terminal."""
    keys = _Keyboard(io.BytesIO(typed.encode())) if typed else io.TextIOWrapper(io.BytesIO(stdin))
    settings = {"CELLRACK_URL": url, "CELLRACK_TOKEN": "", "CELLRACK_TOKEN_FILE": ""}
    with (
        mock.patch.dict("os.environ", settings | (env or {})),
        mock.patch.multiple(sys, argv=["cellrack", *map(str, arguments)], stdin=keys, excepthook=sys.excepthook),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as leaving,
    ):
        main()
    return Finished(leaving.value.code or 0, out.getvalue(), err.getvalue())


class Served:
    def __init__(self, house):
        self.house = house
        self.services = Services(house.core)
        self.tokens = {role.value: self.services.access.create("tester", role.value, role).secret for role in Role}
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.app = create_app(self.services)
        self.server = uvicorn.Server(uvicorn.Config(self.app, log_config=None, lifespan="off", ws="none"))
        self.loop = asyncio.new_event_loop()

    async def serve(self):
        http = asyncio.create_task(self.server.serve([self.listener]))
        while not http.done():
            self.house.step()
            await asyncio.sleep(0.005)

    def inside(self, action):
        """Touch the house between two of its steps."""

        async def act():
            return action()

        return asyncio.run_coroutine_threadsafe(act(), self.loop).result()

    def until(self, done):
        self.inside(lambda: self.house.run_until(done))

    def client(self, role="admin"):
        return Client(self.url, self.tokens[role])

    def cellrack(self, *arguments, role="admin", env=None, **options):
        return command(
            self.url, *arguments, env={"CELLRACK_TOKEN": self.tokens.get(role, ""), **(env or {})}, **options
        )

    def ok(self, *arguments, **options):
        """The output of a command that must succeed."""
        finished = self.cellrack(*arguments, **options)
        assert finished.status == 0, finished
        return finished.out


@contextmanager
def served(house):
    lab = Served(house)
    thread = threading.Thread(target=lab.loop.run_until_complete, args=(lab.serve(),))
    thread.start()
    try:
        yield lab
    finally:
        lab.server.should_exit = True
        thread.join()
        lab.loop.run_until_complete(lab.loop.shutdown_default_executor())
        lab.loop.close()
