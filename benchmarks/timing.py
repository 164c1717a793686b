"""A real agent in real time: the length of its steps, how fast it switches off, and its memory."""

import csv
import gc
import json
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from cellrack_agents.emulators.bench import Bench
from cellrack_schemas.rack import Rack
from harness import cpu_s, memory_mb, p99, scratch
from support.cells import BEV
from support.lab import running_lab
from support.memory import write_campaign

CHANNELS, EMULATED = 64, 8
LOG = {"every": "0.1 s"}
PULSES = [(-20, 1), (10, 1), (-10, 1), (20, 1)] * 3 + [(-20, 10), (20, 10)]
ROUNDS = 2
TRIPS = 38
"""Of each emulated channel: 304 in all, so that the 99th percentile is not simply the second worst."""


def _rack_file(path: Path, channels: int, instruments: dict[str, Any]) -> Path:
    """Its first channels are on the given instruments, one each, and the others are simulated."""
    sim = {"sim": {"driver": "simulated-cycler"}, "air": {"driver": "simulated-chamber"}}
    cyclers = [*instruments, *(f"sim/{number}" for number in range(len(instruments) + 1, channels + 1))]
    wired = {
        str(number): {"cycler": cycler, "thermocouple": f"sim/{number}", "chamber": "air", "measure_every": "0.1 s"}
        for number, cycler in enumerate(cyclers, 1)
    }
    path.write_text(json.dumps({"name": "r", "instruments": instruments | sim, "channels": wired}))
    return path


def _emulators() -> Bench:
    supplies = {
        f"ea{n}": {"driver": "ea-psb", "settings": {"address": f"127.0.0.1:{n}"}} for n in range(1, EMULATED + 1)
    }
    logger = {"driver": "keysight-34970a", "settings": {"address": "127.0.0.1:99"}}
    channels = {
        str(n): {"cycler": name, "thermocouple": f"logger/{100 + n}", "chamber": "room"}
        for n, name in enumerate(supplies, 1)
    }
    instruments = supplies | {"logger": logger, "room": {"driver": "room"}}
    return Bench(Rack.model_validate({"name": "r", "instruments": instruments, "channels": channels}), BEV)


def _start(lab: Any, client: Any, steps: list[Any], channels: int) -> int:
    cells = [f"C{number}" for number in range(1, channels + 1)]
    campaign = client.submit(write_campaign(lab.folder, steps, cells=cells), again=True).campaign.id
    lab.wait_for(lambda: all(chore.ready for chore in client.loading()), "the chamber is not ready")
    for chore in client.loading():
        client.load(chore.cell)
    lab.wait_for(lambda: all(run.state == "running" for run in client.runs(campaign)), "the runs did not begin")
    return campaign


def _pulses() -> list[dict[str, Any]]:
    return [
        {"charge" if amperes > 0 else "discharge": f"{abs(amperes)} A", "for": f"{seconds} s", "log": LOG}
        for amperes, seconds in PULSES
    ]


@contextmanager
def _mixed_rack() -> Iterator[tuple[Any, Any, Bench]]:
    # The emulators keep the time, and share this process with the client: neither may hold them up.
    sys.setswitchinterval(0.0005)
    gc.disable()
    with scratch() as folder, _emulators() as bench:
        supplies = {
            name: {"driver": "ea-psb", "settings": {"address": address}}
            for name, address in bench.addresses.items()
            if name.startswith("ea")
        }
        with running_lab(folder, r=("--config", _rack_file(folder / "rack.yaml", CHANNELS, supplies))) as (lab, client):
            yield lab, client, bench


def _step_errors(lab: Any, client: Any, bench: Bench) -> tuple[list[float], list[float]]:
    """Timed by the emulators, and as the simulated channels recorded them."""
    campaign = _start(lab, client, ["Rest for 3 seconds", *_pulses() * ROUNDS, "Rest for 1 second"], CHANNELS)
    time.sleep(ROUNDS * sum(seconds for _, seconds in PULSES) + 4)
    runs = client.wait(campaign)
    wanted = [seconds for _, seconds in PULSES] * ROUNDS
    emulated, simulated = [], []
    for holder in bench.holders.values():
        # A step has begun when its current has; it may pass through zero on its way.
        changes, edges = iter(holder.changes), []
        for amperes in [*(amperes for amperes, _ in PULSES * ROUNDS), 0]:
            edges.append(next(change.at for change in changes if abs(change.current - amperes) < 0.5))
        emulated += [abs(end - start - seconds) for (start, end), seconds in zip(pairwise(edges), wanted, strict=True)]
    for run in runs:
        if int(run.channel.partition("/")[2]) > EMULATED:
            with client.export(run.id, lab.folder / "steps.csv", "steps").open(encoding="utf-8-sig") as file:
                rows = list(csv.DictReader(file))[1:-1]
            lengths = [float(value) for row in rows for name, value in row.items() if "duration" in name.lower()]
            simulated += [abs(length - seconds) for length, seconds in zip(lengths, wanted, strict=True)]
    return emulated, simulated


class Tripwire:
    """Makes an emulator give one reading past the limit, and times the off command that follows."""

    def __init__(self, emulator: Any, delays: list[float]) -> None:
        self.set, self._sprung_at, self._delays = False, 0.0, delays
        self._answer, emulator.answer = emulator.answer, self.answer

    def answer(self, request: bytes) -> bytes:
        if self._sprung_at and b"OUTP OFF" in request:
            self._delays.append(time.monotonic() - self._sprung_at)
            self._sprung_at = 0.0
        reply = self._answer(request)
        if self.set and b"MEAS" in request:
            self.set, self._sprung_at = False, time.monotonic()
            return re.sub(rb"[\d.]+(?= ?V)", b"4.5", reply, count=1)
        return reply


def _switching_off(lab: Any, client: Any, bench: Bench) -> dict[str, float]:
    campaign = _start(lab, client, [{"discharge": "5 A", "for": "1 h", "log": LOG}], CHANNELS)
    delays: list[float] = []
    wires = [Tripwire(emulator, delays) for name, emulator in bench.emulators.items() if name.startswith("ea")]

    def flowing() -> bool:
        return all(holder.on and holder.cell.current < -4 for holder in bench.holders.values())

    for _ in range(TRIPS):
        lab.wait_for(flowing, "no current flows")
        for wire in wires:
            wire.set = True
            time.sleep(0.07)
        lab.wait_for(lambda: len(client.runs(active=True)) == CHANNELS - EMULATED, "the guard did not trip")
        for alarm in client.alarms():
            client.ack(alarm.id)
        for run in client.runs(campaign):
            if run.state == "failed" and not run.retried_as:
                client.retry(run.id)
    stops = []
    for _ in range(5):
        lab.wait_for(lambda: flowing() and all(r.state == "running" for r in client.runs(active=True)), "not resumed")
        time.sleep(0.5)
        began = time.monotonic()
        if client.stop_all().unconfirmed or any(holder.on for holder in bench.holders.values()):
            raise RuntimeError("an output stayed on")
        stops.append(time.monotonic() - began)
        time.sleep(0.5)
        for run in client.runs(active=True):
            client.resume(run.id)
    return {"guard_off_p99_ms": 1000 * p99(delays), "stop_all_ms": 1000 * max(stops)}


def steps() -> dict[str, float]:
    with _mixed_rack() as rig:
        emulated, simulated = _step_errors(*rig)
        errors = {
            "step_error_emulated_p99_ms": 1000 * p99(emulated),
            "step_error_simulated_p99_ms": 1000 * p99(simulated),
        }
        return {"step_error_p99_ms": max(errors.values()), **errors, **_switching_off(*rig)}


def memory() -> dict[str, float]:
    """One real instrument in the file keeps the whole rack on the real clock."""
    with scratch() as folder, _emulators() as bench:
        supply = {"ea1": {"driver": "ea-psb", "settings": {"address": bench.addresses["ea1"]}}}
        with running_lab(folder, r=("--config", _rack_file(folder / "rack.yaml", 256, supply))) as (lab, client):
            campaign = _start(lab, client, [{"repeat": 100, "steps": _pulses()}], 256)
            pid = lab.processes["r"].pid
            before, cpu = sum(run.samples for run in client.runs(campaign)), cpu_s(pid)
            time.sleep(20)
            rate = (sum(run.samples for run in client.runs(campaign)) - before) / 20 / 256
            if rate < 9.5:
                raise RuntimeError(f"the channels sampled at {rate:.1f} Hz")
            return {"agent_mb_256_channels": memory_mb(pid), "agent_cpu_percent": 100 * (cpu_s(pid) - cpu) / 20}
