"""Steps as the agent carries them out, seen in the archive."""

import numpy as np
import pytest

from support.cells import BEV, BEV_BLOCK, usable_ah
from support.memory import Lab

CHARGE = {"charge": "25 A", "limit": "4.2 V", "until": "current <= 1 A"}
DISCHARGE = {"discharge": "C/3", "until": "voltage <= 3 V"}
LIVELY = BEV_BLOCK | {"model": BEV_BLOCK["model"] | {"self_discharge": "1 %/day", "fade": "0.1 %"}}


def test_rest_cc_cv_and_cccv_end_on_their_conditions(lab):
    lab.rack()
    (run,) = lab.submit([CHARGE, {"rest": "10 min"}, DISCHARGE, {"hold": "3.1 V", "until": "current <= 2 A"}])
    lab.finish()
    charge, rest, discharge, hold = lab.steps(run)
    assert (charge.end_voltage, charge.end_current) == pytest.approx((4.2, 1), rel=1e-3)
    assert (rest.duration_s, rest.charge_ah) == pytest.approx((600, 0))
    assert -discharge.charge_ah == pytest.approx(usable_ah(BEV), rel=1e-4)
    assert discharge.end_voltage == pytest.approx(3, abs=1e-5)
    assert (hold.end_voltage, hold.end_current) == pytest.approx((3.1, 2), rel=1e-3)
    assert all(step.end_reason for step in lab.steps(run))
    assert lab.channel().wiring.output.is_off


def test_every_step_has_a_sample_at_its_first_and_last_instant(lab):
    lab.rack()
    (run,) = lab.submit("iec62660-1/energy")
    lab.finish()
    samples, steps = lab.samples(run), lab.steps(run)
    assert [step.step for step in steps] == list(range(1, len(steps) + 1))
    for step in steps:
        times = samples["time"][samples["step"] == step.step]
        assert (times[0], times[-1]) == pytest.approx((step.start_s, step.start_s + step.duration_s), abs=1e-6)
    assert np.diff(samples["time"]).max() <= 30 + 1e-6
    (first, last) = lab.results(run)[0].steps
    assert np.diff(samples["time"][(samples["step"] >= first) & (samples["step"] <= last)]).max() <= 5 + 1e-6


def test_charge_is_integrated_at_the_measuring_rate_not_the_logging_rate(lab):
    lab.rack(channel={"measure_every": 0.5})
    sparse = {"every": "30 s", "voltage": "1 V", "current": "1000 A"}
    (run,) = lab.submit([{"hold": "3.65 V", "for": "60 s", "log": sparse}])
    lab.finish()
    (step,) = lab.steps(run)
    tau = 0.0008 * 52 * 3600 / 1.2
    assert step.charge_ah == pytest.approx(0.05 / 1.2 * 52 * (1 - np.exp(-60 / tau)), rel=1e-5)
    assert len(lab.samples(run)) <= 4


def test_a_change_of_voltage_or_current_is_logged(lab):
    lab.rack(channel={"measure_every": 0.1})
    rule = {"voltage": "2 mV", "current": "1 A"}
    (run,) = lab.submit([{"charge": "100 A", "limit": "3.7 V", "for": "3 min", "log": rule}])
    lab.finish()
    samples = lab.samples(run)
    assert np.abs(np.diff(samples["voltage"])).max() < 0.0021
    assert 0.9 < np.abs(np.diff(samples["current"])).max() < 1.1


def test_the_speed_of_the_clock_changes_no_sample(tmp_path):
    recorded = []
    for speed in (3000, 1e9):
        with Lab(tmp_path / str(speed)) as lab:
            lab.rack(channels=2, speed=speed)
            runs = lab.submit("iec62660-1/capacity", cells=["A", "B"], cell=LIVELY)
            lab.finish()
            recorded.append([lab.samples(run) for run in runs])
    for slow, fast in zip(*recorded, strict=True):
        for column in ("time", "voltage", "current", "temperature", "step"):
            np.testing.assert_allclose(slow[column], fast[column], rtol=1e-6, atol=1e-6)


def test_constant_power_is_done_in_software_where_the_cycler_lacks_it(lab):
    lab.rack(cycler={"settings": {"modes": ["current", "voltage"]}})
    (run,) = lab.submit(["Discharge at 300 W for 10 minutes"])
    lab.finish()
    samples = lab.samples(run)[1:]
    assert samples["time"][0] < 0.1
    assert samples["voltage"] * samples["current"] == pytest.approx(-300, rel=2e-3)
    assert np.ptp(samples["current"]) > 5


def test_an_abort_opens_the_circuit_and_keeps_what_was_recorded(lab):
    lab.rack(speed=1)
    (run,) = lab.submit([DISCHARGE])
    lab.until_state(run, "running")
    lab.wait(10)
    lab.do.abort(run, "wrong cell")
    lab.finish()
    assert lab.view(run).state == "aborted"
    assert "wrong cell" in lab.view(run).reason
    assert lab.driver().cycler("1").read().current == 0
    assert lab.steps(run)[0].charge_ah == pytest.approx(-50 / 3 * 10 / 3600, rel=0.05)


def test_a_pause_is_no_part_of_the_step_time(lab):
    lab.rack(speed=1)
    (run,) = lab.submit(["Discharge at 10 A for 20 seconds"])
    lab.until_state(run, "running")
    lab.wait(5)
    lab.do.pause(run)
    lab.wait(40)
    assert lab.driver().cycler("1").read().current == 0
    lab.do.resume(run)
    lab.finish()
    before, pause, after = lab.steps(run)
    assert (pause.mode, pause.charge_ah) == ("pause", 0)
    assert before.duration_s + after.duration_s == pytest.approx(20)


def test_outputs_go_off_when_the_lanes_shut_down(lab):
    agent = lab.rack(channels=2, speed=1)
    runs = lab.submit([DISCHARGE], cells=["A", "B"])
    lab.until_state(runs[1], "running")
    assert all(lab.driver().cycler(port).read().current < 0 for port in "12")
    agent.rig.simulation.shut_down()
    assert all(lab.driver().cycler(port).read().current == 0 for port in "12")


def test_a_fault_of_our_own_fails_that_run_alone(lab, monkeypatch):
    lab.rack(channels=2, speed=100)
    runs = lab.submit(["Discharge at 10 A for 10 minutes"], cells=["A", "B"])
    lab.until_state(runs[1], "running")
    holder = lab.driver().cycler("1")
    read = type(holder).read
    with monkeypatch.context() as patch:
        patch.setattr(type(holder), "read", lambda self: 1 / 0 if self is holder else read(self))
        lab.finish()
    assert [lab.view(run).state for run in runs] == ["failed", "completed"]
    assert holder.read().current == 0
    assert lab.alarms == {("r/1", "internal error")}


def test_a_program_larger_than_a_message_reaches_the_rack(lab):
    currents = np.random.default_rng(1).uniform(0.1, 5, 130_000)
    rows = "Time [s],Current [A]\n" + "".join(f"{second},{value!r}\n" for second, value in enumerate(currents.tolist()))
    lab.rack()
    (run,) = lab.submit([{"profile": "drive.csv", "positive": "discharge", "for": "50 s"}], files={"drive.csv": rows})
    assert len(lab.source(run).program.packed) > 1_000_000
    lab.finish()
    assert [-step.setpoint for step in lab.steps(run)] == pytest.approx(currents[:50])
