"""The real orchestrator and agents in memory, with short ways to say what a test wants."""

import json

from cellrack.memory_lab import FULL_SPEED, MemoryLab
from cellrack_agents.sim.rack import simulated_rack
from cellrack_orchestrator.archive.codec import join_samples
from cellrack_orchestrator.operations import Operations
from cellrack_orchestrator.submission import submit
from cellrack_orchestrator.views import Views
from cellrack_procedures.campaigns import load_campaign
from cellrack_schemas.files import BundledFiles
from support.cells import BEV_BLOCK


def campaign_files(*tests, cells=("A1",), cell=BEV_BLOCK, files=None, **keys):
    """A campaign's files by name. A test is as in the file, or a list of steps, or a whole procedure."""
    files, listed = {name: text.encode() for name, text in (files or {}).items()}, []
    for number, test in enumerate(tests, 1):
        if isinstance(test, list) or (isinstance(test, dict) and "steps" in test):
            files[f"test-{number}.yaml"] = json.dumps(test).encode()
            test = f"test-{number}.yaml"
        listed.append(test)
    campaign = {"name": "Test", "cell": cell, "cells": list(cells), "tests": listed, **keys}
    return files | {"campaign.yaml": json.dumps(campaign).encode()}


def write_campaign(folder, *tests, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in campaign_files(*tests, **keys).items():
        (folder / name).write_bytes(data)
    return folder / "campaign.yaml"


def compiled(*tests, **keys):
    return load_campaign(BundledFiles(campaign_files(*tests, **keys)), "campaign.yaml")


class Lab(MemoryLab):
    def rack(self, name="r", channels=1, speed=FULL_SPEED, operator="simulated", channel=None, **instruments):
        """`channel` changes keys of every channel; `cycler` and `chamber` change keys of those instruments."""
        rack = simulated_rack(name, channels, speed, operator)
        data = rack.model_dump()
        for each in data["channels"].values():
            each.update(channel or {})
        for instrument, keys in instruments.items():
            data["instruments"].setdefault(instrument, {}).update(keys)
        return self.add_rack(type(rack).model_validate(data))

    def driver(self, instrument="cycler", rack="r"):
        return self.agents[rack].rig.connections[instrument].driver

    def channel(self, name="1", rack="r"):
        return self.agents[rack].rig.channels[name]

    def submit(self, *tests, anyway=False, **keys):
        """Gives the numbers of the runs."""
        campaign, _ = submit(self.core, "engineer", compiled(*tests, **keys), again=True, anyway=anyway)
        self.core.commit()
        return [run.id for run in self.core.floor.runs.values() if run.campaign == campaign.id]

    @property
    def do(self):
        return Operations(self.core, "tester")

    def view(self, run):
        return Views(self.core).run(self.source(run).run)

    def source(self, run):
        self.core.commit()
        return self.core.ledger.reader.source(run)

    def wait(self, seconds):
        end = self.clock.time + seconds
        self.run_until(lambda: self.clock.time >= end, seconds + 1)

    def until_state(self, run, state, **options):
        self.run_until(lambda: self.source(run).run.state == state, **options)

    def finish(self, **options):
        self.run_until(lambda: not self.core.floor.runs, **options)
        self.step()

    def samples(self, run):
        return join_samples(list(self.source(run).samples()))

    def steps(self, run):
        return list(self.source(run).steps())

    def events(self, run, kind):
        return [event for event in self.source(run).events if event.kind == kind]

    def results(self, run):
        self.core.commit()
        return self.core.ledger.reader.results(run)

    @property
    def alarms(self):
        return set(self.core.floor.alarms)
