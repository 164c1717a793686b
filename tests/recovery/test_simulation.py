import os
import subprocess
import sys
from pathlib import Path

import pytest

from cellrack_agents.execution import Execution
from cellrack_agents.guard import Guard
from cellrack_agents.spool import Spool
from cellrack_orchestrator.ingest import Ingest
from cellrack_procedures.interpreter import Interpreter
from support.simulation.trial import Broken, trial


@pytest.mark.parametrize("seed", [*range(1, 13), 449, 1069])
def test_the_guarantees_hold(seed):
    assert trial(seed).tally["samples"]


def test_a_seed_replays_exactly_in_another_process():
    soak = Path(__file__).parents[1] / "soak.py"
    command = [sys.executable, soak, "--replay", "1"]
    story = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONHASHSEED": "7"}).stdout
    assert "crash" in story
    assert trial(1).digest in story
    assert trial(2).digest not in story


def fails_with(complaint):
    for seed in range(1, 100):
        try:
            trial(seed)
        except Broken as error:
            if complaint in str(error):
                return True
    return False


def test_it_fails_without_the_duplicate_check(monkeypatch):
    trial(1)
    monkeypatch.setattr(Ingest, "is_duplicate", lambda *_: False)
    assert fails_with("not those that were spooled")


def test_it_fails_without_the_guard(monkeypatch):
    trial(1)
    monkeypatch.setattr(Guard, "check", lambda *_, **__: None)
    assert fails_with("stayed beyond a limit")


def test_it_fails_if_a_batch_is_deleted_before_it_is_acknowledged(monkeypatch):
    trial(1)
    forget = Spool.forget
    monkeypatch.setattr(Spool, "forget", lambda spool, stream, sequence: forget(spool, stream, sequence + 1))
    assert fails_with("not those that were spooled")


def test_it_fails_if_an_interrupted_measurement_stays_valid(monkeypatch):
    trial(1)
    resume = Interpreter.resume

    def forgetful(interpreter):
        resume(interpreter)
        interpreter.state.frames[-1].valid = True

    monkeypatch.setattr(Interpreter, "resume", forgetful)
    assert fails_with("capacity is")


def test_it_fails_if_a_run_never_goes_on(monkeypatch):
    trial(1)
    monkeypatch.setattr(Execution, "tick", lambda run: run._now() + 1000)
    assert fails_with("did not end")
