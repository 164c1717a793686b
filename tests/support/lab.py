"""A lab of real processes around a real Mosquitto, on free loopback ports."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from cellrack.local_lab import LocalLab


def program(name):
    """The path of a server that the tests need; `make test` installs it."""
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not found:
        pytest.fail(f"{name} is not installed; run `make test`")
    return found


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def cellrack(*arguments, env=None, stdin=None, cwd=None):
    """Run the command, and return the finished process with its output as text."""
    command = [sys.executable, "-m", "cellrack", *map(str, arguments)]
    # Whatever the caller's shell has set must not point a test at a real lab.
    clean = {name: value for name, value in os.environ.items() if not name.startswith("CELLRACK_")}
    environment = clean | {"CELLRACK_URL": "nowhere"} | (env or {})
    return subprocess.run(command, capture_output=True, text=True, env=environment, input=stdin or "", cwd=cwd)


class ProcessLab(LocalLab):
    def start_broker(self, settings="allow_anonymous true"):
        config = self.folder / "mosquitto.conf"
        config.write_text(f"listener {self.broker_port} 127.0.0.1\nset_tcp_nodelay true\n{settings}\n")
        self.start("broker", program("mosquitto"), "-c", config)
        self.wait_for(lambda: listening(self.broker_port), "Mosquitto did not start")

    def kill(self, name):
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    @property
    def env(self):
        return {"CELLRACK_URL": self.url, "CELLRACK_TOKEN": self.token}

    def cellrack(self, *arguments, **options):
        return cellrack(*arguments, env=self.env, **options)


@contextmanager
def running_lab(folder, *flags, **racks):
    """Gives the lab and a client. `flags` are the orchestrator's, and each keyword is a rack with its agent's flags."""
    with ProcessLab(folder) as lab:
        lab.start_broker()
        lab.start_orchestrator(*flags)
        for name, agent_flags in racks.items():
            lab.start_agent(name, *map(str, agent_flags))
        with lab.client() as client:
            lab.wait_for_racks(client, *racks)
            yield lab, client


def results_in(out):
    """The results.json of each run folder, in the order of the runs."""
    return [json.loads(path.read_text()) for path in sorted(out.glob("*/results.json"))]
