"""Ingest, the way into InfluxDB, and thousands of channels: a real orchestrator, Mosquitto and InfluxDB under load."""

import json
import select
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import httpx

import load
from cellrack_orchestrator.archive.tables import FILE_NAME
from cellrack_orchestrator.forwarder.backlog import Backlog
from cellrack_orchestrator.forwarder.cursor import Cursor
from cellrack_orchestrator.forwarder.sink import Sink
from cellrack_schemas.api import Status
from cellrack_schemas.influx import Influx
from harness import cpu_s, memory_mb, scratch, script, stopwatch
from support.influx import InfluxServer, LaterVersion
from support.lab import ProcessLab, running_lab
from support.memory import write_campaign

BASELINE_SAMPLES = 50_000
FLAT_OUT = 1024, 120
"""Channels, and seconds of samples from each."""
CHANNELS = 4096
STATUS_WITHIN_S = 0.2
BACKLOG_WITHIN_S = 2.0


class Loaded:
    def __init__(self, lab: ProcessLab, client: Any, generator: "subprocess.Popen[bytes]") -> None:
        self.lab, self.client, self._output = lab, client, generator.stdout
        self.pid = lab.processes["orchestrator"].pid

    def has_spoken(self, within_s: float) -> bool:
        self.lab.check()
        return bool(select.select([self._output], [], [], within_s)[0])

    def line(self) -> bytes:
        if not self.has_spoken(300):
            raise RuntimeError("the load generator is stuck")
        return self._output.readline()

    def forwarded(self) -> float:
        """When InfluxDB had them all."""
        self.lab.wait_for(lambda: not self.client.status().influx.lag_samples, "InfluxDB is still behind", 300)
        return time.monotonic()


@contextmanager
def loaded(folder: Path, channels: int, seconds: float, mode: str, *flags: str) -> Iterator[Loaded]:
    """From the moment at which the samples begin."""
    with (
        running_lab(folder, *flags) as (lab, client),
        subprocess.Popen(script("load", lab.broker_port, channels, seconds, mode), stdout=subprocess.PIPE) as generator,
    ):
        try:
            lab.wait_for(lambda: len(client.status().channels) == channels, "the racks did not come")
            client.submit(write_campaign(folder, load.STEPS, cells=[f"C{number}" for number in range(channels)]))
            busy = Loaded(lab, client, generator)
            busy.line()
            yield busy
            if alarms := client.alarms():
                raise RuntimeError(f"the load raised alarms: {alarms[:3]}")
        finally:
            generator.kill()


def _baseline(folder: Path) -> float:
    with InfluxServer(folder / "influx") as influx, LaterVersion(influx) as front, ProcessLab(folder) as lab:
        influx.rows("CREATE DATABASE baseline")
        # With Mosquitto's default queue of 1,000 this pipeline would lose samples.
        lab.start_broker("allow_anonymous true\nmax_queued_messages 0")
        common = lab.broker_port, BASELINE_SAMPLES
        with subprocess.Popen(script("baseline", "store", *common, front.url), stdout=subprocess.PIPE) as store:
            store.stdout.readline()
            began = float(subprocess.check_output(script("baseline", "publish", *common)))
            return BASELINE_SAMPLES / (float(store.communicate(timeout=120)[0]) - began)


def ingest() -> dict[str, float]:
    with scratch() as folder:
        baseline = _baseline(folder)
    cpu_us = {}
    for channels in (FLAT_OUT[0], FLAT_OUT[0] // 10):
        with scratch() as folder, loaded(folder, channels, FLAT_OUT[1], "flat-out") as busy:
            before = cpu_s(busy.pid)
            sent = json.loads(busy.line())
            cpu_us[channels] = 1e6 * (cpu_s(busy.pid) - before) / sent["samples"]
            if channels == FLAT_OUT[0]:
                rate = sent["samples"] / sent["seconds"]
    return {
        "baseline_samples_per_s": baseline,
        "ingest_samples_per_s": rate,
        "ingest_vs_baseline": rate / baseline,
        "cost_at_10x_channels": cpu_us[FLAT_OUT[0]] / cpu_us[FLAT_OUT[0] // 10],
    }


def _ceiling(folder: Path) -> float:
    """A new InfluxDB alone, fed the lines of that archive ready-made, over one connection like the forwarder's."""
    with closing(Cursor(folder / "ceiling", "ceiling")) as cursor:
        backlog, lines = Backlog(folder / "orchestrator" / FILE_NAME, cursor), []
        while not backlog.drained:
            lines.append(backlog.take())
    took: list[float] = []
    with InfluxServer(folder / "alone") as influx, closing(Sink(Influx(url=influx.url))) as sink:
        sink.connect()
        with stopwatch(took):
            for piece in lines:
                sink.write(piece, print)
        return influx.count() / took[0]


def influx() -> dict[str, float]:
    with scratch() as folder:
        (folder / "ceiling").mkdir()
        with (
            InfluxServer(folder / "influx") as server,
            loaded(folder, *FLAT_OUT, "flat-out", "--influx-url", server.url) as busy,
        ):
            sent = json.loads(busy.line())
            rate = sent["samples"] / (busy.forwarded() - sent["began"])
            if server.count() != sent["samples"]:
                raise RuntimeError(f"InfluxDB holds {server.count()} of {sent['samples']} samples")
        ceiling = _ceiling(folder)
    return {"influx_ceiling_per_s": ceiling, "influx_samples_per_s": rate, "influx_vs_ceiling": rate / ceiling}


def _sustain(channels: int) -> tuple[bool, dict[str, float]]:
    with (
        scratch() as folder,
        InfluxServer(folder / "influx") as server,
        loaded(folder, channels, 60, "paced", "--influx-url", server.url) as busy,
    ):
        answers: list[float] = []
        with httpx.Client(headers={"Authorization": f"Bearer {busy.lab.token}"}, trust_env=False) as http:
            while not busy.has_spoken(1.0):
                with stopwatch(answers):
                    body = http.get(f"{busy.lab.url}/api/status").content
        with stopwatch(parsing := []):
            status = Status.model_validate_json(body)
        sent = json.loads(busy.line())
        figures = {
            "status_ms": 1000 * max(answers),
            "status_parse_ms": 1000 * parsing[0],
            "backlog_s": sent["backlog_s"],
            "influx_lag_s": status.influx.lag_samples / channels / load.RATE_HZ,
            "orchestrator_mb": memory_mb(busy.pid),
        }
        running = sum(run.state == "running" for run in status.runs)
    return running == channels and max(answers) <= STATUS_WITHIN_S and sent["backlog_s"] <= BACKLOG_WITHIN_S, figures


def channels() -> dict[str, float]:
    """The target first, and then half of it, and so on."""
    count = CHANNELS
    while not (outcome := _sustain(count))[0] and count > load.RACK_SIZE:
        print(f"  {count} channels were not sustained: {outcome[1]}")
        count //= 2
    return {"channels_at_10_hz": count if outcome[0] else 0, **outcome[1]}
