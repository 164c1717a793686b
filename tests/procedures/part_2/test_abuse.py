"""The abuse tests in a whole lab: how each ends, who may start one, and what goes wrong meanwhile."""

from math import nan

import numpy as np
import pytest
from pytest import approx

from cellrack_procedures.compiler import compile_text
from cellrack_procedures.interpreter import Interpreter
from cellrack_schemas.errors import InputError
from support.bench import Bench
from support.cells import BEV, BEV_BLOCK
from support.part_2 import (
    ABUSE,
    THERMAL,
    arm,
    burning,
    carried_out,
    caught_in,
    document,
    entry,
    gate_of,
    lines,
    modelled,
    step_named,
    value,
)

WEIGHT = 0.9 * 9.80665
ACTS = {"crush": "Crush", "high-temperature": "Hold", "short-circuit": "Short", "overcharge": "Overcharge",
        "forced-discharge": "Forced"}  # fmt: skip


@pytest.mark.parametrize(
    ("crush", "criterion", "quantity", "wanted"),
    [
        ({}, "deformation", "deformation", 15),
        ({"stiffness": "10 kN/mm"}, "force", "force", 1000 * WEIGHT),
        ({"short_at": "5 %"}, "voltage drop", "voltage_drop", 100 / 3),
    ],
)
def test_the_press_is_released_on_each_criterion(lab, crush, criterion, quantity, wanted):
    found = carried_out(lab, "crush", modelled(crush=crush), observation="20 min")
    assert (found["state"], found["end_reason"], found["end_criterion"]) == ("completed", criterion, criterion)
    assert (value(found, quantity), value(found, "crush_speed")) == approx((wanted, 0.1), rel=2e-3)
    assert value(found, "observation_time") == approx(1 / 3)
    samples = lab.samples(1)
    assert not samples["force"][samples["step"] > step_named(lab, 1, "Crush").step].any()


def test_the_observation_ends_when_the_case_has_cooled_by_a_fifth_of_its_rise(lab):
    found = carried_out(lab, "crush", burning())
    samples, watched = lab.samples(1), step_named(lab, 1, "Observation")
    last = samples["temperature"][samples["step"] == watched.step][-1]
    assert (watched.end_reason, last - 25) == (
        "cooled by 20 %",
        approx(0.8 * (value(found, "max_temperature") - 25), 0.01),
    )
    # The crush was over when the cell caught fire, so nothing of the test was given up.
    assert (found["deviations"], found["made_safe"][:16]) == ([], "over-temperature")
    assert samples["temperature"][-1] <= 50


@pytest.mark.parametrize(("ocv", "criterion"), [([], "SOC limit"), ([[140, 5], [150, 9]], "voltage limit")])
def test_an_overcharge_ends_on_each_criterion(lab, ocv, criterion):
    found = carried_out(lab, "overcharge", modelled(ocv=[[0, 3.0], [100, 4.2], *ocv]))
    assert (found["end_reason"], found["end_criterion"], found["deviations"]) == (criterion, criterion, [])
    assert (value(found, "max_voltage") == approx(8.4, abs=0.002)) == bool(ocv)
    assert (value(found, "end_soc") == approx(200, abs=0.01)) != bool(ocv)


@pytest.mark.parametrize(
    ("name", "lost"), [("high-temperature", False), ("short-circuit", False), ("overcharge", True)]
)
def test_a_cell_that_burns_is_a_result(lab, name, lost):
    found = carried_out(lab, name, burning(lost), observation="10 min")
    assert (found["state"], found["end_reason"], found["end_criterion"]) == ("completed", "made safe", None)
    assert found["classification"]
    assert f"The rig was made safe: {found['made_safe']}" in found["deviations"]
    samples = lab.samples(1)
    after = samples[samples["step"] > step_named(lab, 1, ACTS[name]).step]
    assert not after["current"].any()
    assert np.ptp(after["time"]) >= 600
    assert np.isfinite(after["voltage"]).all()
    assert (np.isnan(after["temperature"][-1]), after["ambient"][-1]) == (lost, approx(25, abs=2))


@pytest.mark.parametrize("name", ABUSE)
def test_an_unarmed_run_waits_within_the_limits(lab, name):
    lab.rack(speed=20_000)
    (run,) = lab.submit(entry(name))
    lab.run_until(lambda: gate_of(lab, run) == "arm")
    with pytest.raises(InputError, match="wanted the name of run"):
        arm(lab, run, "A1")
    lab.wait(5)
    samples = lab.samples(run)
    assert gate_of(lab, run) == "arm"
    assert 2.999 < samples["voltage"].min() < samples["voltage"].max() < 4.201
    assert (np.abs(samples["current"]).max(), samples["ambient"].max()) == (25, 25)
    assert not (samples["force"] > 0).any()


@pytest.mark.parametrize("name", ABUSE)
def test_an_ordinary_channel_is_never_given_one(lab, name):
    lab.rack(channel={"abuse": False})
    with pytest.raises(InputError, match="it needs an abuse-rated channel"):
        lab.submit(entry(name))
    (run,) = lab.submit(entry(name), anyway=True)
    lab.wait(2)
    assert (lab.view(run).state, lab.view(run).samples) == ("queued", 0)


def test_a_channel_without_a_recorder_is_refused_a_short_circuit(lab):
    lab.rack(channel={"recorder": None})
    with pytest.raises(InputError, match="a recorder that samples every 10 ms or faster"):
        lab.submit(entry("short-circuit"))


def test_cells_take_turns_in_the_chamber(lab):
    lab.rack(channels=2)
    first, second = lab.submit(entry("overcharge"), cells=("A1", "A2"))
    lab.run_until(lambda: gate_of(lab, first) == "arm")
    assert lab.view(second).state == "queued"
    arm(lab, first)
    arm(lab, second)
    lab.finish()
    assert [entry.who for entry in lab.source(second).audit if entry.action == "arm"] == ["tester"]
    assert document(lab, second)["end_reason"] == "SOC limit"


@pytest.mark.parametrize("cause", ["door", "pause"])
@pytest.mark.parametrize("name", ABUSE)
def test_an_interrupted_abuse_is_not_resumed(lab, name, cause):
    run = caught_in(lab, name, ACTS[name], observation="1 min")
    if cause == "door":
        lab.driver().inject("door-open")
        lab.wait(0.1)
        lab.driver().repair()
    else:
        lab.do.pause(run)
        lab.run_until(lambda: lab.view(run).state == "paused", step_s=0.002)
        lab.wait(0.1)
        lab.do.resume(run)
    lab.finish()
    found, samples = document(lab, run), lab.samples(run)
    after = samples[samples["step"] > step_named(lab, run, ACTS[name]).step]
    assert (found["state"], found["end_reason"], bool(found["classification"])) == ("completed", "made safe", True)
    assert not after["current"].any()
    assert not (after["force"] > 0).any()
    assert after["target"][-1] == 25


def test_an_interruption_between_arming_and_the_abuse_gives_it_up():
    bench = Bench(compile_text("iec62660-2/overcharge", BEV, {"observation": "1 min"}))
    while not bench.state.armed:
        bench.tick()
    bench.interpreter.pause("the agent was down")
    bench.interpreter.resume()
    assert (bench.run().outcome, bench.deviations) == (
        ("completed", "made safe"),
        ["The rig was made safe: the agent was down"],
    )
    assert max(sample.voltage for sample in bench.samples) < 4.201


def test_the_wide_limits_are_in_force_only_once_armed():
    for name in ABUSE:
        bench = Bench(compile_text(f"iec62660-2/{name}", BEV))
        while not bench.state.armed:
            assert bench.interpreter.limits == BEV.limits
            bench.tick()
        assert Interpreter(bench.program, bench.interpreter.save()).limits != BEV.limits


def crushed(force):
    """On a bench whose press never moves. `force` gives the reading at a number of measurements after arming."""
    readings = []

    def alter(now):
        readings.extend([now] if bench and bench.state.armed else [])
        return now._replace(force=force(len(readings)), displacement=0.0)

    bench = None
    bench = Bench(compile_text("iec62660-2/crush", BEV, {"longest": "1 min", "observation": "1 min"}), alter=alter)
    return bench.run()


def test_a_press_that_is_not_measured_is_released_or_never_started():
    lost, never = crushed(lambda count: 0.0 if count < 50 else nan), crushed(lambda count: nan)
    assert [step.end_reason for step in lost.steps if step.label == "Crush"] == ["sensor lost"]
    assert "Crush" not in [step.label for step in never.steps]
    for bench in (lost, never):
        assert "the force or the displacement could not be read" in bench.deviations[-1]


def test_a_press_that_gets_nowhere_is_released():
    assert crushed(lambda count: 0.0).deviations[-1].startswith("The press was released after 1 min")


def test_a_circuit_of_more_than_5_milliohm_shows_in_the_samples(lab):
    rack = {"cycler": {"settings": {"short_circuit": "6 mohm"}}}
    found = carried_out(lab, "short-circuit", rack=rack, duration="2 s")
    assert value(found, "measured_circuit_resistance") == approx(0.006, rel=1e-4)
    assert [line["verdict"] for line in lines(found, "circuit_resistance")] == ["not met"]


def test_a_slow_oven_misses_the_ramp_and_still_gets_its_hold(lab):
    found = carried_out(lab, "high-temperature", rack={"chamber": {"settings": {"ramp": "4 K/min"}}})
    assert value(found, "ramp_rate") == approx(4, rel=0.01)
    assert [lines(found, name)[0]["verdict"] for name in ("ramp_rate", "hold")] == ["not met", "met"]


def test_a_reversed_cell_is_held_at_the_lowest_voltage(lab):
    found = carried_out(lab, "forced-discharge", modelled(**THERMAL, ocv=[[-50, -5], [0, 3.0], [100, 4.2]]))
    assert (value(found, "min_voltage"), value(found, "duration")) == approx((-2, 5400), rel=1e-3)
    assert [text[:35] for text in found["deviations"]] == ["The current of 50 A was not kept up"]


def test_an_overcharge_goes_past_the_cells_own_current(lab):
    cell = BEV_BLOCK | {"current": {"max_discharge": "30 A", "max_charge": "25 A"}}
    assert value(carried_out(lab, "overcharge", cell), "duration") == approx(3600, rel=1e-4)
