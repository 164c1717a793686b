"""The language, run on an ideal cell: 52 Ah, 3.0 to 4.2 V, 0.8 mΩ, half full."""

import pytest
from pytest import approx

from cellrack_procedures.compiler import compile_procedure, compile_text
from cellrack_schemas.files import BundledFiles
from cellrack_schemas.record import EventKind
from support.bench import Bench, run
from support.cells import BEV, BEV_BLOCK, cell_of


def test_constant_current_then_voltage_ends_on_its_taper():
    bench = run("- {charge: 25 A, limit: 4.2 V, until: current <= 1 A}")
    (step,) = bench.steps
    assert step.charge_ah == approx(52 * (0.5 - 0.0008 / 1.2), rel=1e-4)
    assert (step.end_reason, step.end_voltage) == ("current <= 1 A", approx(4.2))


def test_constant_power_gives_its_energy():
    (step,) = run("- {discharge: 100 W, until: energy >= 20 Wh}").steps
    assert (step.duration_s, step.energy_wh) == (approx(720, rel=1e-4), approx(-20, rel=1e-4))


def test_both_sides_of_and_must_hold():
    (step,) = run("- {discharge: 1C, until: {low for long: voltage < 3.55 V and time >= 10 min}}").steps
    assert (step.duration_s, step.end_reason) == (approx(600, abs=0.01), "low for long")


def test_a_rate_ends_a_rest_once_the_cell_has_relaxed():
    cell = cell_of(BEV_BLOCK, {"rc": [{"resistance": "1 mohm", "time_constant": "100 s"}]})
    text = "- Discharge at 1C for 1000 s\n- rest:\n  until: rate(voltage, 10 s) < 0.01 mV/s"
    # 50 mV decays at 0.5 mV/s at first: ln(50) time constants, and half a window.
    assert run(text, cell, period=1).steps[1].duration_s == approx(396, abs=2)


def test_loops_end_by_count_duration_and_condition():
    bench = run("""
- {repeat: 3, steps: [{repeat: 2, steps: [rest: 1 s]}], as: counted}
- {repeat: forever, for: 25 s, steps: [rest: 10 s], as: timed}
- {while: time < 25 s, steps: [rest: 10 s], as: whole}
""")
    assert [step.duration_s for step in bench.steps] == [1] * 6 + [10, 10, 5] + [10, 10, 10]
    assert [bench.state.values[f"{name}.passes"] for name in ("counted", "timed", "whole")] == [3, 2, 3]


FADING = cell_of(BEV_BLOCK, {"fade": "5 %"})
CYCLING = """
end_when: {faded: d.capacity < 0.8 * first}
steps:
  - repeat: 50
    steps:
      - Charge at 1C until 4.2 V
      - {discharge: 1C, until: 3 V, as: d}
      - {if: passes == 0, then: [let: {first: d.capacity}]}
      - {result: capacity, value: d.capacity, unit: Ah, conditions: {round: passes}}
finally:
  - {charge: 1C, for: 1 min, label: For storage}
"""


def test_a_termination_condition_is_named_after_its_last_result_and_before_the_final_steps():
    bench = run(CYCLING, FADING)
    capacities = [result.value for result in bench.results("capacity")]
    assert bench.outcome == ("completed", "faded")
    assert capacities[-1] < 0.8 * capacities[0] < capacities[-2]
    assert [step.cycle for step in bench.steps[:4]] == [1, 1, 2, 2]
    assert (len(bench.steps), bench.steps[-1].label) == (2 * len(capacities) + 1, "For storage")


def test_the_verdict_stands_if_the_cell_relaxes_at_the_gate():
    bench = Bench(compile_text("end_when: {low: voltage < 3.55 V}\nsteps: [discharge: 1C]", BEV))
    while not bench.state.gate:
        bench.tick()
    bench.state.voltage = 3.6
    assert bench.run().outcome == ("completed", "low")


def test_a_call_has_its_own_names_and_takes_values_of_the_run():
    files = {
        "lab/main.yaml": b"""
- let: {x: 7}
- {discharge: 10 A, for: 36 s, as: d}
- repeat: 2
  steps:
    - {call: parts/refill.yaml, with: {amount: d.capacity}, conditions: {round: passes + 1}, as: c}
- {result: kept, value: x + c.x}
- {result: lasted, value: c.duration, unit: s}
""",
        "lab/parts/refill.yaml": b"""
parameters: {amount: {unit: Ah}, rate: 5 A}
steps:
  - let: {x: 1}
  - {charge: rate, until: charge >= amount, as: d}
  - {result: filled, value: d.capacity, unit: mAh}
""",
    }
    bench = Bench(compile_procedure(BundledFiles(files), "lab/main.yaml", BEV).program).run()
    assert bench.program.name == "main"
    assert (bench.value("kept"), bench.value("lasted")) == (8, approx(72, abs=0.01))
    assert bench.value("filled", round=2) == approx(100, rel=1e-4)


def test_a_result_can_be_redone_from_its_rounded_inputs():
    bench = run("""
- {discharge: 1.2349 A, for: 1 h, as: d}
- {result: capacity, as: Cd, value: d.capacity, unit: Ah, conditions: {direction: discharge, temperature_c: 25 degC}}
- {result: double, value: 2 * Cd, unit: Ah}
""")
    first, second = bench.results()
    assert (first.reported, first.steps) == ("1.23", (1, 1))
    assert first.conditions == {"direction": "discharge", "temperature_c": 25}
    assert (second.value, second.reported, second.formula) == (approx(2.4698), "2.46", "2 * Cd")
    assert [(each.name, each.reported, each.unit) for each in second.inputs] == [("Cd", "1.23", "Ah")]


def test_a_missing_value_is_a_deviation_unless_the_result_is_optional():
    text = "- {result: a, value: cell.mass, unit: g}\n- {result: b, value: cell.mass, unit: g, optional: yes}"
    assert run(text, cell_of(BEV_BLOCK, mass=None)).deviations == ["There is no figure for a: an input is missing"]


def test_an_answer_becomes_a_variable_and_texts_are_filled_in():
    bench = run("""
- {rest: 1 s, as: r}
- prompt: Weigh the {cell.name}, which reads {r.voltage in mV}
  ask: {weight: {text: Its mass, unit: g, min: 100 g, simulated: 876.54 g}, look: {choices: [clean, dented]}}
- let: {cell.mass: weight}
- {result: inverse, value: 1 kg / cell.mass}
""")
    assert bench.texts(EventKind.GATE) == ["Weigh the Ideal BEV, which reads 3600 mV"]
    assert [(q.type, q.min) for q in bench.program.root.body[1].questions] == [("quantity", 0.1), ("choices", None)]
    assert bench.results("inverse")[0].inputs[0].reported == "0.877"


@pytest.mark.parametrize(
    ("chamber", "halfway"),
    [("{chamber: 45 degC, ramp: 1 K/min}", 35), ("chamber: [[0 min, 25 degC], [20 min, -15 degC]]", 5)],
)
def test_the_chamber_follows_its_ramp_while_the_steps_go_on(chamber, halfway):
    samples = run(f"- {chamber}\n- rest: 30 min").samples
    assert next(sample.target for sample in samples if sample.time == 600) == approx(halfway)


THERMAL = {"heat_capacity": "3600 J/K", "conductance": "1 W/K"}


def test_a_cell_is_stable_when_it_changes_by_under_1_k_in_an_hour():
    (step,) = run("- stabilise: 45 degC", cell_of(BEV_BLOCK, {"thermal": THERMAL})).steps
    # 20 K (e - 1) exp(-t / 1 h) falls to 1 K.
    assert (step.end_reason, step.duration_s / 3600) == ("stabilised", approx(3.54, abs=0.05))


def test_a_cell_that_never_gets_there_is_a_deviation_after_12_h():
    bench = run("- stabilise: 45 degC", alter=lambda now: now._replace(temperature=40.0))
    assert bench.steps[0].duration_s == 12 * 3600
    assert "was at 40.0 °C" in bench.deviations[0]


def test_a_rest_that_is_too_long_is_a_deviation():
    assert "lasted 5 h" in run("- {rest: 1 h, at_most: 4 h}\n- rest: 4 h\n- Charge at 1 A for 1 s").deviations[0]


@pytest.mark.parametrize(("value", "cause"), [("-1 A", "has no value"), ("300 A", "beyond the cell's limit")])
def test_a_bad_set_point_of_the_run_fails_it_before_any_current(value, cause):
    bench = run(f"- let: {{i: {value}}}\n- {{discharge: i, for: 1 s}}")
    assert (bench.outcome[0], bench.steps) == ("failed", [])
    assert cause in bench.outcome[1]


def test_running_into_a_voltage_limit_fails_the_run():
    state, reason = run("- Discharge at 1C for 2 hours").outcome
    assert (state, "lower voltage limit" in reason) == ("failed", True)


ABUSE = """
- move: bunker
- arm: Overcharge
- limits: {max_voltage: 2 * cell.voltage.max}
  steps:
    - {charge: 1C, until: 4.5 V}
    - {rest: 1 s, outputs: [contactor], buffered: yes, log: {every: 10 ms}, until: force > 1 kN}
- rest: 1 min
"""


def test_wider_limits_hold_in_their_block_alone_and_show_in_the_needs():
    bench = run(ABUSE)
    assert (bench.outcome[0], bench.steps[0].end_voltage) == ("completed", approx(4.5, abs=1e-3))
    assert not bench.interpreter.in_abuse
    cycler, bunker = bench.program.needs["cycler"], bench.program.needs["bunker"]
    assert (cycler.abuse, cycler.max_charge) == (False, 0)
    assert (bunker.abuse, bunker.max_voltage, bunker.recording_s) == (True, 8.4, 0.01)
    assert (bunker.inputs, bunker.outputs) == (["force"], ["contactor"])


def test_an_interrupted_abuse_step_is_never_resumed():
    bench = Bench(compile_text(ABUSE, BEV)).run(until=60)
    bench.interpreter.pause("door")
    bench.interpreter.resume()
    assert [step.mode for step in bench.run().steps] == ["current", "rest"]
    assert bench.outcome[0] == "completed"


def test_once_the_rig_is_made_safe_a_step_that_is_left_out_gives_no_valid_result():
    after = "- {discharge: 1C, for: 1 s, as: d}\n- {result: capacity, value: d.capacity}\n"
    after += "- {result: safe, value: made_safe}"
    bench = Bench(compile_text(ABUSE + after, BEV)).run(until=60)
    bench.interpreter.make_safe("vented")
    assert (bench.run().results("capacity")[0].valid, bench.value("safe")) == (False, 1)


@pytest.mark.parametrize(
    ("text", "discharge", "charge"),
    [
        ("iec62660-1/capacity", 50 / 3, 25),
        ("- Discharge at 30 W for 1 s", 10, 0),
        ("- let: {i: 1 A}\n- {charge: i, for: 1 s}", 0, 120),
        ("- let: {i: 1 A}\n- {discharge: 'min(i, 7 A)', for: 1 s}", 7, 0),
        ("- {profile: [[1 s, 2 A], [1 s, -3 A]], positive: discharge}", 2, 3),
    ],
)
def test_needs_follow_the_set_points(text, discharge, charge):
    needs = compile_text(text, BEV).needs["cycler"]
    assert (needs.max_discharge, needs.max_charge) == approx((discharge, charge))
