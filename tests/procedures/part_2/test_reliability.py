"""Temperature cycling that goes astray, and a cell that visits a shaker in a lab of people."""

import pytest
from pytest import approx

from cellrack_analysis.report.run import run_report
from cellrack_analysis.results import all_results
from cellrack_schemas.errors import InputError
from support.cells import HEV_BLOCK
from support.part_2 import answer, carried_out, caught_in, document, entry, gate_of, lines, load, value

PNG = b"\x89PNG\r\n\x1a\n" + bytes(16)


def test_thirty_cycles_keep_in_step(lab):
    found = carried_out(lab, "temperature-cycling-electrical")
    assert (found["deviations"], value(found, "cycles"), value(found, "soc_change")) == ([], 30, approx(-35))
    assert lines(found, "profile_in_step")[0]["evidence"].startswith("Kept in 30 cycles")


def test_time_outside_the_tolerance_is_reported(lab):
    found = carried_out(lab, "temperature-cycling", rack={"chamber": {"settings": {"ramp": "1 K/min"}}}, cycles=1)
    # Each 65 K ramp gains 1/12 K a minute on the air: 2 K after 24 min, 5 K at its end, and then 3 min to catch up.
    # On the way up the next ramp follows at once, which the air gains on by only 1/3 K a minute.
    assert value(found, "time_outside_tolerance") == approx(60 * (36 + 3 + 36 + 9), rel=0.05)
    assert any(text.startswith("Not met: Air within 2 K of the cycle") for text in found["deviations"])


def test_a_pause_puts_one_cycle_out_of_step(lab):
    run = caught_in(lab, "temperature-cycling-electrical", "Current profile", HEV_BLOCK, cycles=2)
    lab.do.pause(run)
    lab.wait(1)
    lab.do.resume(run)
    lab.finish(step_s=1)
    (line,) = lines(document(lab, run), "profile_in_step")
    assert (line["verdict"], line["evidence"][:24]) == ("not met", "Missed in 1 of 2 cycles.")


def test_a_cell_goes_to_the_shaker_and_frees_its_channel(lab):
    lab.rack("cyclers", operator="human", channel={"stations": ["cycler"]})
    lab.rack("table", operator="human", channel={"stations": ["shaker"]})
    (run,) = lab.submit(entry("vibration", axes=["X"], duration="1 h"))

    load(lab, run, "cyclers/1")
    load(lab, run, "table/1")
    assert lab.core.floor.slots["cyclers/1"].run is None
    assert "27.8 m/s² rms" in answer(lab, run).text
    weak = "Hz;PSD [(m/s²)²/Hz]\n10;20\n55;6,5\n180;0,1\n300;0,25\n360;0,14\n2000;0,14\n"
    answer(lab, run, {"time_at_level": "50 min"}, {"spectrum": weak.encode()})
    load(lab, run, "cyclers/1")
    answer(lab, run, {"classification": "leakage, Deformation", "fixture": "Two <b> clamps"}, {"photo": PNG})
    lab.finish()

    found, report = document(lab, run), run_report(lab.source(run))
    assert (found["classification"], found["fixture"]) == (["Leakage", "Deformation"], "Two <b> clamps")
    assert "the furthest is −4.0 dB, at 180 Hz" in lines(found, "spectrum")[0]["evidence"]
    assert lines(found, "recording")[0]["verdict"] == "met"
    assert any("0.83333 h of vibration instead of 1 h" in text for text in found["deviations"])
    assert value(found, "capacity_retention") == approx(100, abs=0.01)
    assert all(text in report for text in ("Two &lt;b&gt; clamps", "data:image/png", "Leakage, Deformation"))
    assert "rms_acceleration" in {result.quantity for result in all_results(lab.source(run))}


def test_more_than_5_milliohm_is_refused_before_arming(lab):
    lab.rack(operator="human")
    (run,) = lab.submit(entry("short-circuit"))
    load(lab, run, "r/1")
    with pytest.raises(InputError, match="wanted at most 5 mohm"):
        answer(lab, run, {"resistance": "5.1 mohm"})
    answer(lab, run, {"resistance": "4,9 mΩ", "accuracy": "2 %"})
    lab.run_until(lambda: gate_of(lab, run) == "arm")
    assert [(it.quantity, it.reported) for it in lab.results(run)] == [
        ("circuit_resistance", "0.00490"),
        ("current_accuracy", "2.00"),
    ]
