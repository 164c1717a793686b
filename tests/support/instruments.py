"""Drivers on their emulators, with the settings of the example rack files."""

import os
import select
import socket
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from cellrack_agents.drivers.protocols import Context
from cellrack_agents.drivers.registry import driver_class
from cellrack_agents.emulators.catalogue import EMULATORS
from cellrack_agents.emulators.contract import LIMITS, Rig
from cellrack_schemas.rack import Rack
from cellrack_schemas.settings import load_settings

RACKS = Path(__file__).parents[2] / "examples" / "racks"


def example(rack, instrument, **changes):
    """The driver class, emulator class and settings of an instrument in an example rack file."""
    found = load_settings(Rack, RACKS / f"{rack}.yaml").instruments[instrument]
    return driver_class(found.driver), EMULATORS[found.driver], found.settings | changes


def rig_of(instrument, rack="every-driver", ports=("1",), **changes):
    return closing(Rig(*example(rack, instrument, **changes), ports))


def built(name, **settings):
    driver = driver_class(name)
    return driver(driver.Settings.model_validate(settings), Context(time.monotonic, Path()))


@contextmanager
def serial_port(rig):
    """The path of a pseudo-terminal whose other end is the rig's emulator."""
    tty = pytest.importorskip("tty", reason="needs pseudo-terminals")
    termios = pytest.importorskip("termios")
    near, far = os.openpty()
    tty.setraw(far)
    stopping = threading.Event()

    def relay(connection):
        while not stopping.is_set():
            for ready in select.select([near, connection], [], [], 0.02)[0]:
                if ready is connection:
                    os.write(near, connection.recv(4096))
                else:
                    connection.sendall(os.read(near, 4096))

    with socket.create_connection(("127.0.0.1", rig.server.port)) as connection, pytest.MonkeyPatch.context() as patch:
        # A pseudo-terminal has no parity bit, and refuses to be given one.
        patch.setattr(termios, "PARENB", 0)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=relay, args=(connection,))
        thread.start()
        try:
            yield os.ttyname(far)
        finally:
            stopping.set()
            thread.join()
            os.close(near)
            os.close(far)


def sent_during(rig, action):
    """The messages that reach the emulator, as text."""
    rig.emulator.received.clear()
    action()
    return [message.decode("latin-1").strip() for message in rig.emulator.received]


def prepared(rig, port="1", limits=LIMITS):
    rig.driver.connect()
    cycler = rig.driver.cycler(port)
    cycler.prepare(limits)
    return cycler
