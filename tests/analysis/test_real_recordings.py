"""Real exports, against what their cyclers counted."""

import json

import pytest

from cellrack_analysis.analysis import analyse
from cellrack_analysis.readers.read import read_recording
from support.outside import outside


@pytest.fixture(scope="module")
def results():
    entries = json.loads(outside("recordings/manifest.json").read_text())["files"]
    return [(entry, analyse(read_recording(outside(f"recordings/{entry['file']}")))) for entry in entries]


def step_at(result, expected):
    middle = expected["start_s"] + expected["duration_s"] / 2
    return next(number for number, step in enumerate(result.steps) if step.start_s + step.duration_s > middle)


def test_make_and_number_of_discharges(results):
    for entry, result in results:
        assert entry["vendor"].lower().startswith(result.recording.format)
        assert sum(step.kind == "discharge" for step in result.steps) == entry["discharge_steps_in_file"]


def test_long_discharges_match_the_counters_or_warn(results):
    for entry, result in results:
        for expected in (each for each in entry["expected"] if each["duration_s"] >= 300):
            step = result.steps[step_at(result, expected)]
            for unit, value in (("ah", step.capacity_ah), ("wh", step.energy_wh)):
                reference = expected[f"counter_{unit}"] or expected[f"trapezoid_{unit}"]
                known = abs(expected.get("with_lead_in", expected)[f"diff_{unit}_pct"] or 0)
                if known > 1:
                    assert any("disagrees with the samples" in warning for warning in result.warnings)
                else:
                    assert value == pytest.approx(reference, rel=(0.1 + known) / 100), entry["file"]


def test_pulses_and_lines(results):
    for entry, result in results:
        pulses = {pulse["step"] - 1: pulse for pulse in result.tables["pulses"]}
        for expected in entry["expected"] + entry.get("charge_steps", []):
            if reading := expected.get("pulse"):
                pulse = pulses[step_at(result, expected)]
                found = pulse["rest_voltage_v"], pulse["voltage_v"], pulse["current_a"]
                assert found == pytest.approx(tuple(reading.values()), rel=1e-4), entry["file"]
        if line := entry.get("current_voltage_line"):
            assert result.tables["lines"][0]["resistance_ohm"] == pytest.approx(line["resistance_ohm"], rel=1e-3)
