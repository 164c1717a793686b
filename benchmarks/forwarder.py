"""The forwarder against InfluxDB alone, fed the same lines ready-made; and what a sample takes on disk.

python benchmarks/forwarder.py
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from cellrack_analysis.source import SAMPLE_TYPE
from cellrack_orchestrator.forwarder.backlog import Backlog
from cellrack_orchestrator.forwarder.cursor import Cursor
from cellrack_orchestrator.forwarder.refill import refill
from cellrack_orchestrator.forwarder.sink import Sink
from cellrack_schemas.influx import Influx
from support.influx import InfluxServer
from support.memory import Lab

PER_BATCH = 10
RACK = 256


def fill(lab, channels, batches, sealed):
    """Batches as racks send them: one second of 10 Hz samples, with noise, from each of 256 channels."""
    for rack in range(0, channels, RACK):
        lab.rack(f"r{rack}", min(RACK, channels), speed=1)
    runs = lab.submit(["Rest for 100 hours"], cells=[f"cell-{number}" for number in range(channels)])
    lab.run_until(lambda: all(run.begun for run in lab.core.floor.runs.values()))
    chance, series = np.random.default_rng(1), lab.core.ledger.series
    for batch in range(batches):
        for start in range(0, channels, RACK):
            share = runs[start : start + RACK]
            samples = np.zeros(len(share) * PER_BATCH, SAMPLE_TYPE)
            samples["time"] = np.tile(10 + batch + np.arange(PER_BATCH) / PER_BATCH, len(share))
            samples["unix_offset"], samples["force"], samples["displacement"] = lab.clock.epoch, np.nan, np.nan
            for name, level, noise in (("voltage", 3.7, 2e-4), ("current", 5, 1e-3), ("temperature", 27, 0.05)):
                samples[name] = chance.normal(level, noise, len(samples))
            samples["ambient"], samples["step"] = chance.normal(25, 0.05), 1
            spans = [(run, number * PER_BATCH, PER_BATCH) for number, run in enumerate(share)]
            series.append(f"r{start}", samples, spans, [], lab.clock.now())
    lab.core.commit()
    for _ in range(channels if sealed else 0):
        series.tidy(lab.clock.now() + 1e6)
        lab.core.commit()


def measure(name, channels, batches, sealed):
    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        folder, archive = Path(scratch), lab.core.archive.path
        fill(lab, channels, batches, sealed)
        with closing(Cursor(folder, "")) as cursor:
            backlog, ready, began = Backlog(archive, cursor), [], time.process_time()
            while not backlog.drained:
                ready.append(backlog.take())
            count, building = cursor.position.samples, time.process_time() - began
        with InfluxServer(folder / "alone") as influx, closing(Sink(Influx(url=influx.url))) as sink:
            sink.connect()
            began = time.perf_counter()
            for lines in ready:
                sink.write(lines, print)
            alone = time.perf_counter() - began
        with InfluxServer(folder / "forwarded") as influx:
            began = time.perf_counter()
            refill(archive, Influx(url=influx.url))
            forwarded = time.perf_counter() - began
            assert influx.count() == count
        print(f"{name}: {count:,} samples, {building / count * 1e6:.1f} µs of processor time each for the lines")
        print(
            f"  {count / forwarded:,.0f} a second; InfluxDB alone {count / alone:,.0f}; ratio {alone / forwarded:.2f}"
        )
        if sealed:
            (stored,) = lab.core.archive.read("SELECT sum(length(data)) FROM blocks").fetchone()
            print(f"  {stored / count:.1f} bytes a sample in the archive's blocks")


if __name__ == "__main__":
    measure("live, 4,096 channels", 4096, 24, sealed=False)
    measure("backlog, 128 channels", 128, 800, sealed=True)
