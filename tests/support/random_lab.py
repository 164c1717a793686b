"""A random lab with random campaigns and mishaps, watched at every tick by checks that do not ask the scheduler."""

import random
from contextlib import suppress
from itertools import pairwise

from cellrack_orchestrator import prompts
from cellrack_schemas.api import Answers
from cellrack_schemas.errors import InputError
from support.cells import BEV_BLOCK
from support.house import ASK, House, at

PROGRAMMES = (25,), (25,), (0,), (30,), (30, 25), (45, 25), (45, 0), (0, 25, 45), (-20, 45)
DELICATE = BEV_BLOCK | {"name": "Delicate", "temperature": {"min": "15 degC", "max": "35 degC"}}
NARROW_A, ROOM, TOLERANCE_K = 5, 25, 2
MISHAPS_FOR_S = 40.0
PATIENCE_S = 2.0


class RandomLab(House):
    def __init__(self, folder, seed):
        self.random = random.Random(seed)
        self.calm = self.random.random() < 0.2
        super().__init__(folder, 1e6 if self.calm else PATIENCE_S)
        self.homes, self.amperes, self.human = {}, {}, set()
        self.shelf = {}
        """Where the technician has put each cell."""
        self.tests, self.limits, self.aborted = {}, {}, set()
        self.last_run = {}
        self._later, self._away_until = [], 0.0

    def furnish(self):
        dice, chambers = self.random, []
        for name in "abc"[: dice.randint(1, 3)]:
            own = [dice.randint(1, 4) for _ in range(dice.choice((0 if chambers else 1, 1, 1, 2)))]
            remote = [dice.choice(chambers) for _ in range(dice.randint(0 if own else 1, 2))] if chambers else []
            operator, amperes = dice.choice(("human", "simulated")), dice.choice((NARROW_A, 200, 200))
            keys = {"cycler": {"settings": {"max_current": f"{amperes} A"}}}
            if own and dice.random() < 0.3:
                keys["c1"] = {"settings": {"ramp": "120 K/min", "min": "10 degC"}}
            stations = {"1": {"stations": dice.choice((["cycler"], ["cycler", "shaker"]))}}
            stations["2"] = {"stations": dice.choice((["cycler"], ["cycler"], ["shaker"]))}
            agent = self.build(name, own, operator, remote, channel=stations, **keys)
            chambers += [f"{name}/c{number}" for number in range(1, len(own) + 1)]
            for number, channel in agent.rack.channels.items():
                self.homes[f"{name}/{number}"] = (
                    channel.chamber if "/" in channel.chamber else f"{name}/{channel.chamber}"
                )
            self.amperes[name] = amperes
            if operator == "human":
                self.human.add(name)
        for number in range(dice.randint(2, 4)):
            self._in(dice.choice((0, dice.uniform(0, 25))), lambda number=number: self._submit(number))

    def _submit(self, number):
        dice = self.random
        delicate = dice.random() < 0.25
        # Some serial numbers come up in two campaigns.
        cells = [f"{'D' if delicate else 'W'}{dice.choice((number, number, 0))}-{n}" for n in range(dice.randint(2, 5))]
        wanted, tests = [], []
        for _ in range(dice.randint(1, 2)):
            temperatures = dice.choice([p for p in PROGRAMMES if not delicate or set(p) <= {25, 30}])
            amperes = dice.choice((2, 2, 8))
            steps = at(*temperatures, seconds=dice.choice((20, 80, 200)), amperes=amperes)
            if dice.random() < 0.4:
                steps.insert(dice.choice((0, 2)), ASK)
            if dice.random() < 0.2:
                steps = [*at(25, amperes=amperes), {"move": "shaker"}, {"rest": "20 s"}, {"move": "cycler"}, *steps]
            wanted.append(({ROOM, *temperatures}, amperes))
            tests.append(steps)
        pins = [dice.choice(list(self.agents))] if dice.random() < 0.2 else []
        keys = {
            "cells": cells,
            "cell": DELICATE if delicate else BEV_BLOCK,
            "priority": dice.randint(-1, 1),
            "racks": pins,
        }
        with suppress(InputError):
            for run in self.submit(*tests, **keys):
                self.tests[run] = *wanted[self.run(run).position - 1], pins
            self.limits |= dict.fromkeys(cells, (15, 35) if delicate else (-40, 85))

    def _in(self, seconds, action):
        self._later.append((self.clock.time + seconds, action))

    def play(self):
        self.furnish()
        calm_from = self.clock.time + MISHAPS_FOR_S

        def tick():
            for entry in [entry for entry in self._later if entry[0] <= self.clock.time]:
                self._later.remove(entry)
                entry[1]()
            if not self.calm and self.clock.time < calm_from and self.random.random() < 0.15:
                self._mishap()
            if self.clock.time >= self._away_until:
                self._work()
            self._check()
            return not (self._later or self.core.floor.runs)

        try:
            self.run_until(tick, within_s=1500)
        except TimeoutError:
            stuck = {run: (self.run(run).channel, self.reason(run)) for run in self.core.floor.runs}
            raise AssertionError(f"deadlock: {stuck}") from None
        self._check_records()

    def _mishap(self):
        dice, runs = self.random, [run for run in self.core.floor.runs.values() if run.channel]
        runs += 5 * [run for run in runs if run.changes or run.gate]
        lasts = dice.choice((1, 8, 16))
        kind = dice.choice(("cut", *["pause"] * 4, "abort", "abort", "service", "away", "away", "restart"))
        if kind == "cut" and (rack := dice.choice(list(self.agents))) not in self.cut:
            self.cut.add(rack)
            self._in(lasts, lambda: self.cut.discard(rack))
        elif kind == "pause" and runs:
            self.do.pause(run := dice.choice(runs).id)
            self._in(lasts, lambda: self._resume(run))
        elif kind == "abort" and runs:
            self.do.abort(run := dice.choice(runs).id)
            self.aborted.add(run)
        elif kind == "service":
            self.do.set_service(channel := dice.choice(list(self.homes)), False)
            self._in(lasts, lambda: self.do.set_service(channel, True))
        elif kind == "away":
            self._away_until = self.clock.time + lasts
        elif kind == "restart":
            self.restart()

    def _resume(self, number):
        if (run := self.core.floor.runs.get(number)) and run.hold:
            try:
                self.do.resume(number)
            except InputError:
                self._in(2, lambda: self._resume(number))

    def _work(self):
        dice = self.random
        for run in list(self.core.floor.runs.values()):
            if run.asks and dice.random() < (0.5 if run.id % 3 else 0.03):
                prompts.answer(self.core.ledger, "technician", run, Answers())
        for chore in self.chores:
            if chore.channel[0] not in self.human or not chore.ready or dice.random() < 0.6:
                continue
            if chore.action == "unload":
                self.do.unload(chore.cell)
                del self.shelf[chore.cell]
                continue
            whim = dice.choice([name for name in self.homes if name[0] in self.human]) if dice.random() < 0.3 else None
            with suppress(InputError):
                self.shelf[chore.cell] = self.do.load(chore.cell, whim).channel

    def _cells_in_place(self):
        """By hand where people load. Elsewhere from the simulated holders, once they have had their orders."""
        yield from self.shelf.items()
        for name, slot in self.core.floor.slots.items():
            rack, port = name.split("/")
            current = slot.order and slot.rack.online and self.channel(port, rack).order.serial == slot.order.serial
            if rack not in self.human and current and (specimen := self.driver("cycler", rack).cycler(port).specimen):
                yield specimen.serial, name

    def _check(self):
        floor = self.core.floor
        placed = [run for run in floor.runs.values() if run.channel]
        assert len({run.channel for run in placed}) == len({run.cell for run in placed}) == len(placed), (
            "double booking"
        )
        assert len(set(self.shelf.values())) == len(self.shelf), "two cells in one holder"
        self.last_run |= {run.cell: run.id for run in placed if run.ticket}
        for cell, channel in self._cells_in_place():
            chamber, (low, high) = self.chamber(self.homes[channel]), self.limits[cell]
            assert low <= chamber.air() <= high, f"{cell} is at {chamber.air()} °C in {channel}"
            own = [self.last_run.get(cell), *(run.id for run in floor.runs.values() if run.cell == cell)]
            own += [run for run in self.aborted if self.run(run).cell == cell]
            allowed = {ROOM}.union(*(self.tests[run][0] for run in own if run))
            assert chamber.setpoint in allowed, f"{cell} in {channel} is taken to {chamber.setpoint} °C"
        for name, home in self.homes.items():
            rack, port = name.split("/")
            holder, status = self.driver("cycler", rack).cycler(port), self.channel(port, rack).status()
            if holder.setpoint.value and status.label.startswith("at "):
                cell = holder.specimen.serial
                assert rack not in self.human or self.shelf.get(cell) == name, (
                    f"{name} tests {cell}, which is not there"
                )
                air = self.chamber(home).air()
                assert abs(air - float(status.label[3:])) <= TOLERANCE_K, f"{name} drives {status.label} in {air} °C"

    def _check_records(self):
        stays, by_cell = {}, {}
        for number, (_, amperes, pins) in self.tests.items():
            run, samples = self.run(number), self.samples(number)
            assert run.state == "completed" or number in self.aborted, f"run {number}: {run.state}, {run.end_reason}"
            for step in self.steps(number):
                if step.label.startswith("at "):
                    felt = samples["temperature"][samples["step"] == step.step]
                    assert (abs(felt - float(step.label[3:])) <= TOLERANCE_K).all(), (
                        f"run {number}: {step.label}: {felt}"
                    )
            cyclers = run.placements[:1] + run.placements[2:]
            assert all(self.amperes[place.rack] >= amperes for place in cyclers)
            assert all(place.rack in pins for place in run.placements if pins)
            assert not (self.calm and self.deviations(number)), f"run {number}: {self.deviations(number)}"
            if len(run.placements) == 1:
                stays.setdefault((run.placements[0].rack, run.placements[0].channel), []).append(
                    (run.started, run.ended)
                )
        for spans in stays.values():
            assert all(one[1] <= other[0] + 1e-3 for one, other in pairwise(sorted(spans))), "overlapping stays"
        for (number,) in self.core.archive.read("SELECT run FROM events WHERE kind = 'started' ORDER BY id"):
            run = self.run(number)
            by_cell.setdefault((run.cell, run.campaign), []).append(run.position)
        assert all(positions == sorted(positions) for positions in by_cell.values()), "tests out of order"
