"""Short ways to break a lab of real processes and to look at what came of it."""

import json
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cellrack_agents.sim.rack import simulated_rack
from cellrack_orchestrator.archive.codec import join_samples
from cellrack_orchestrator.archive.reader import snapshot
from support.lab import ProcessLab
from support.memory import write_campaign

TAMPERED = Path(__file__).with_name("tampered.py")
PERIOD_S = 0.05


def discharge(seconds):
    return {"discharge": "10 A", "for": f"{seconds} s", "log": {"every": f"{PERIOD_S} s"}, "as": "d"}


def measured(seconds):
    return [discharge(seconds), {"result": "taken", "value": "d.discharged", "unit": "Ah"}]


class LiveLab(ProcessLab):
    api = None

    def ready(self, *racks):
        self.api = self.api or self.client()
        self.wait_for_racks(self.api, *racks)

    def rack_file(self, channels=1, **keys):
        """The flags of a simulated rack that runs in real time."""
        rack = simulated_rack("r", channels).model_dump(mode="json", exclude_defaults=True) | keys
        for instrument in rack["instruments"].values():
            instrument.pop("accuracy", None)
        (self.folder / "rack.yaml").write_text(json.dumps(rack))
        return "--config", self.folder / "rack.yaml"

    def start_tampered(self, name, defect, *arguments):
        """Gives the file that steers the defect."""
        (file := self.folder / defect).touch()
        common = "--broker", self.broker, "--data", self.folder / name
        self.start(name, sys.executable, "-P", TAMPERED, defect, file, *arguments, *common)
        return file

    def submit(self, steps, cells=("A",), **keys):
        campaign = write_campaign(self.folder / "campaign", steps, cells=cells, **keys)
        receipt = self.api.submit(campaign, again=True)
        runs = sorted(run.id for run in self.api.runs(campaign=receipt.campaign.id))
        return runs[0] if len(runs) == 1 else runs

    def begin(self, steps, **keys):
        run = self.submit(steps, **keys)
        self.more_samples(run)
        return run

    def view(self, run):
        return self.api.run(run).run

    def until(self, run, state):
        self.wait_for(lambda: self.view(run).state == state, f"run {run} is not {state}")

    def more_samples(self, run):
        before = self.view(run).samples
        self.wait_for(lambda: self.view(run).samples > before + 5, f"run {run} records nothing")

    def alarms(self):
        return {(alarm.source, alarm.name) for alarm in self.api.alarms()}

    def until_alarm(self, source, name):
        self.wait_for(lambda: (source, name) in self.alarms(), f"no alarm '{name}' from {source}")

    def record(self, run):
        with snapshot(self.folder / "orchestrator" / "archive.db") as reader:
            source = reader.source(run)
            return join_samples(list(source.samples())), list(source.steps())

    def assert_whole(self, run, seconds):
        self.until(run, "completed")
        assert abs(self.assert_unbroken(run) - seconds) < 1e-4

    def assert_unbroken(self, run):
        """Gives the length of a discharge on a simulated rack, whose sample times no load on the machine moves."""
        samples, steps = self.record(run)
        driven = [step for step in steps if step.node]
        seconds = sum(step.duration_s for step in driven)
        assert abs(sum(step.charge_ah for step in steps) + 10 * seconds / 3600) < 1e-6
        for step in driven:
            times = samples["time"][samples["step"] == step.step]
            assert abs(times[-1] - times[0] - step.duration_s) < 1e-6
            assert np.all((np.diff(times) > 0) & (np.diff(times) < PERIOD_S + 1e-4))
        return seconds


@contextmanager
def live_lab(folder):
    """With Mosquitto and nothing else. `ready` is for when the rest has been started."""
    with LiveLab(folder) as lab:
        lab.start_broker()
        try:
            yield lab
        finally:
            if lab.api:
                lab.api.close()
