"""A broker, an orchestrator and racks as separate processes on free loopback ports."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from cellrack.client import Client
from cellrack.failures import Unreachable

START_WITHIN_S = 60.0
STOP_WITHIN_S = 15.0


class LocalLab:
    def __init__(self, folder: Path) -> None:
        from cellrack_orchestrator.broker import LOOPBACK, free_port

        self.folder = folder
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.broker_port = free_port()
        self.broker = f"mqtt://{LOOPBACK}:{self.broker_port}"
        self.listen = f"{LOOPBACK}:{free_port()}"
        self.url = f"http://{self.listen}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for name in reversed(list(self.processes)):
            self.stop(name)

    def start(self, name: str, *command: str | Path) -> None:
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def stop(self, name: str) -> None:
        process = self.processes.pop(name)
        process.terminate()
        try:
            process.wait(STOP_WITHIN_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def start_broker(self) -> None:
        self.start("broker", sys.executable, "-m", "cellrack_orchestrator.broker", str(self.broker_port))

    def start_orchestrator(self, *flags: str | Path, name: str = "orchestrator") -> None:
        self._start_part(name, "orchestrator", "--listen", self.listen, *flags)

    def start_agent(self, name: str, *flags: str | Path) -> None:
        self._start_part(name, "agent", "--name", name, *flags)

    def _start_part(self, name: str, command: str, *flags: str | Path) -> None:
        common = "--broker", self.broker, "--data", self.folder / name
        self.start(name, sys.executable, "-m", "cellrack", command, *common, *flags)

    @property
    def token(self) -> str:
        path = self.folder / "orchestrator" / "admin.token"
        self.wait_for(path.exists, "the orchestrator did not start")
        return path.read_text().strip()

    def client(self) -> Client:
        return Client(self.url, self.token)

    def wait_for_racks(self, client: Client, *names: str) -> None:
        def ready() -> bool:
            status = client.status()
            online = {rack.name for rack in status.racks if rack.online}
            return online >= set(names) and all(c.state != "fault" for c in status.channels if c.rack in names)

        self.wait_for(ready, "the racks did not come online")

    def check(self) -> None:
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise RuntimeError(f"the {name} stopped:\n{self.log(name)[-2000:]}")

    def wait_for(self, done: Callable[[], object], complaint: str, within_s: float = START_WITHIN_S) -> None:
        deadline = time.monotonic() + within_s
        while time.monotonic() < deadline:
            self.check()
            try:
                if done():
                    return
            except Unreachable:
                pass
            time.sleep(0.1)
        raise RuntimeError(complaint)
