"""`cellrack` with a defect, for tests of real processes: `python tampered.py DEFECT FILE ARGUMENTS...`."""

import runpy
import sys
import time
from pathlib import Path


def clock(file):
    """The wall clock is ahead by as many seconds as the file says."""
    from cellrack_schemas.clock import SystemClock

    SystemClock.unix = lambda _: time.time() + float(file.read_text() or 0)


def endless(file):
    """No step ends."""
    from cellrack_procedures.flow import Flow
    from cellrack_procedures.interpreter import Interpreter

    Flow.first_to_hold = lambda *_, **__: None
    Interpreter.deadline = float("inf")


def disk(file):
    """The archive's disk has as many bytes free as the file says."""
    from cellrack_orchestrator.archive.writer import Archive

    Archive.free_bytes = lambda _: float(file.read_text() or 1e12)


if __name__ == "__main__":
    defect, file, sys.argv[1:] = sys.argv[1], Path(sys.argv[2]), sys.argv[3:]
    {"clock": clock, "endless": endless, "disk": disk}[defect](file)
    runpy.run_module("cellrack", run_name="__main__")
