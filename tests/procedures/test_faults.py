"""Faults that other cyclers' step engines have had, and saving the interpreter at any instant."""

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from cellrack_procedures.compiler import compile_text
from support.bench import Bench, run
from support.cells import BEV, BEV_BLOCK, cell_of


def test_a_slow_discharge_meets_no_hidden_time_limit():
    (step,) = run("- Discharge at C/100 until 3 V").steps
    assert (step.duration_s / 3600, step.end_reason) == (approx(52, abs=0.1), "voltage <= 3 V")


def test_a_blocks_cut_off_applies_inside_a_row_of_a_profile():
    bench = run("""
- until: voltage <= 3.5 V
  steps:
    - repeat: 100
      steps: [{profile: [[10 min, 1 It], [10 s, 0]], positive: discharge}]
""")
    (step,) = bench.steps
    assert (step.end_reason, step.end_voltage) == ("voltage <= 3.5 V", approx(3.5, abs=1e-4))


def test_a_step_whose_condition_holds_on_entry_ends_at_once_with_its_own_reason():
    text = "- rest: 1 s\n- Charge at 1C until 3.2 V\n- let: {x: 1}\n- {rest: 1 h, until: x > 0}"
    ends = [(step.duration_s, step.end_reason) for step in run(text).steps]
    assert ends == [(1, "time"), (0, "voltage >= 3.2 V"), (0, "x > 0")]


def unsettled(now):
    return now._replace(current=0.0) if now.time < 0.4 else now


def test_a_taper_is_judged_only_once_the_current_has_settled():
    (step,) = run("- Hold at 3.61 V until 10 A", period=0.1, settle_s=0.5, alter=unsettled).steps
    assert step.duration_s == approx(27.9, abs=0.2)


def test_a_voltage_limit_is_judged_before_the_current_has_settled():
    bench = run("- Discharge at 4C for 1 min", soc=0.05, period=0.1, settle_s=0.5)
    assert (bench.outcome[0], bench.state.time) == ("failed", 0)


def test_a_clamp_that_reads_a_hair_short_still_ends_its_step():
    text = "- {charge: 1C, limit: 3.65 V, until: voltage >= 3.65 V}"
    (step,) = run(text, period=1, alter=lambda now: now._replace(voltage=now.voltage - 0.001)).steps
    assert 45 < step.end_current < 49


def test_rows_shorter_than_a_measurement_are_not_taken_for_a_stuck_loop():
    bench = Bench(compile_text("- {repeat: 600, steps: [{profile: [[1 s, 1 A], [1 s, 0]], positive: charge}]}", BEV))
    while not bench.state.outcome:
        bench.interpreter.measure(bench.state.last._replace(time=bench.interpreter.deadline))
    assert (bench.outcome, len(bench.steps)) == (("completed", "finished"), 1200)


def test_a_loop_of_steps_that_end_as_they_begin_fails():
    bench = run("- {repeat: , for: 1 h, steps: [Charge at 1C until 3.2 V]}")
    assert bench.outcome == ("failed", "1000 steps in a row ended as they began")


TIMED = compile_text(
    """
- {discharge: 1C, for: 10 s, as: d}
- {profile: [[3 s, 1 A], [4 s, 0]], positive: charge}
- rest: 5 s
- {result: taken, value: d.capacity, unit: Ah}
""",
    BEV,
)


@given(st.integers(0, 24), st.integers(0, 40))
def test_a_pause_at_any_instant_leaves_the_steps_their_time(ticks, paused):
    bench = Bench(TIMED, period=1)
    for _ in range(ticks):
        bench.tick()
    bench.interpreter.pause("operator")
    for _ in range(paused):
        bench.tick()
    bench.interpreter.resume()
    bench.run()
    lasted = {}
    for step in bench.steps:
        lasted[step.mode] = lasted.get(step.mode, 0) + step.duration_s
    assert (lasted["current"], lasted["rest"], lasted.get("pause", 0)) == (13, 9, max(paused - 1, 0))
    assert bench.value("taken") == approx(50 / 360)
    assert bench.results("taken")[0].valid == (not 1 <= ticks <= 10)


EVERYTHING = compile_text(
    """
end_when: {enough: n >= 3}
steps:
  - let: {n: 0}
  - {stabilise: 30 degC, window: 20 s}
  - {prompt: Go on, ask: {level: {unit: A, simulated: 40 A}}}
  - repeat: forever
    steps:
      - {chamber: 35 degC, ramp: 10 K/min}
      - {discharge: level, for: 12 s, as: d}
      - {rest: 1 min, at_most: 2 min, until: "abs(change(voltage, 4 s)) < 1 mV"}
      - {profile: [[3 s, 90 W], [2 s, -50 W], [2 s, 0]], positive: charge, ceiling: 3.62 V}
      - {result: energy, value: d.energy, unit: Wh, conditions: {round: n}}
      - let: {n: n + 1}
finally:
  - {hold: 3.6 V, for: 10 s}
""",
    cell_of(BEV_BLOCK, {"rc": [{"resistance": "1 mohm", "time_constant": "5 s"}]}),
)


def record(restarts):
    bench, ticks = Bench(EVERYTHING, period=0.7, settle_s=1), 0
    while not bench.state.outcome:
        if restarts(ticks):
            bench.restart()
        bench.tick()
        ticks += 1
    # As text, since NaN does not equal itself.
    return repr((bench.rows, bench.steps, bench.events, bench.state))


UNDISTURBED = record(lambda tick: False)


def test_saving_and_restoring_at_every_measurement_changes_nothing():
    assert "text='enough'" in UNDISTURBED
    assert record(lambda tick: True) == UNDISTURBED


@settings(max_examples=25)
@given(st.sets(st.integers(0, 220), min_size=1))
def test_saving_and_restoring_at_any_measurements_changes_nothing(ticks):
    assert record(ticks.__contains__) == UNDISTURBED
