"""What the benchmarks share. They start their servers with the tests' helpers, so `tests` must be on the path."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

HERE = Path(__file__).parent


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    output: bytes


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="cellrack-bench-") as folder:
        yield Path(folder)


def script(name: str, *arguments: object) -> list[str]:
    return [sys.executable, str(HERE / f"{name}.py"), *map(str, arguments)]


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "cellrack", *map(str, arguments)]


def cost_of(program: list[str]) -> Cost:
    """Of a process of its own, from its start to its end."""
    with scratch() as folder:
        # A child inherits its parent's peak memory, so a small process stands between.
        timer = (
            "import json, resource, subprocess, sys, time; began = time.perf_counter();"
            "subprocess.run(sys.argv[2:], check=True);"
            "json.dump([time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024e-6],"
            "open(sys.argv[1], 'w'))"
        )
        done = subprocess.run([sys.executable, "-c", timer, folder / "cost", *program], capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode()[-2000:])
        return Cost(*json.loads((folder / "cost").read_text()), done.stdout)


def memory_mb(pid: int, which: str = "VmHWM") -> float:
    """A living process's peak, or with `VmRSS` its present size. Linux only."""
    (line,) = (line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith(which))
    return int(line.split()[1]) * 1024e-6


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def p99(values: Any) -> float:
    return float(np.percentile(values, 99))


@contextmanager
def stopwatch(into: list[float]) -> Iterator[None]:
    began = time.perf_counter()
    yield
    into.append(time.perf_counter() - began)
