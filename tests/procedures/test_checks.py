"""What is found before a cell is touched."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellrack_procedures.compiler import compile_procedure, compile_text
from cellrack_procedures.language.grammar import PARAMETER, QUESTION, STEPS
from cellrack_procedures.program import unpack
from cellrack_schemas.errors import InputError
from cellrack_schemas.files import BundledFiles
from support.cells import BEV, BEV_BLOCK, cell_of
from support.refusals import refusal


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("{discharge: 201 A, for: 1 s}", "found 201 A, which is beyond the cell's limit of 200 A"),
        ("{charge: 3 It, for: 1 s}", "beyond the cell's limit of 120 A"),
        ("{charge: 1 kW, for: 1 s}", "beyond the cell's limit"),
        ("{charge: -1 A, for: 1 s}", "above zero"),
        ("{hold: 4.3 V, for: 1 s}", "limit of 4.2 V"),
        ("{charge: 1 A, limit: 4.25 V, for: 1 s}", "limit of 4.2 V"),
        ("{discharge: 1 A, until: 2.5 V}", "limit of 3 V"),
        ("chamber: 90 degC", "limit of 85 °C"),
        ("chamber: [[0 s, 25 degC], [1 h, -50 degC]]", "limit of -40 °C"),
        ("chamber: [[0 s, 25 degC], [0 s, 30 degC]]", "a time after"),
        ("{profile: [[1 s, 5 It]], positive: discharge}", "limit of 200 A"),
        ("{profile: [[1 s, 1 It]]}", "what a positive value"),
        ("{profile: [[1 s, 1 A], [1 s, 1 W]], positive: charge}", "unlike the rows before"),
        ("{profile: [[1 s, 10 %]], positive: charge}", "wanted a current or a power"),
        ("{rest: 10}", "which is a plain number; wanted a duration"),
        ("{rest: 1 h, untill: 3 V}", "did you mean 'until'"),
        ("{rest: 1,5 h}", "put the value in quotes"),
        ("{rest: 5 h, at_most: 4 h}", "lasts longer"),
        ("{rets: 1 h}", "did you mean 'rest'"),
        ("{rest: 1 h, charge: 1 A}", "both 'rest' and 'charge'"),
        ("{rest: 1 h, until: 1 < 2}", "always holds"),
        ("{rest: 1 h, outputs: press}", "only inside a block with 'limits'"),
        ("{steps: [rest: 1 s], limits: {max_voltage: 5 V}}", "'arm' step must come before"),
        ("{steps: [rest: 1 s], finally: [rest: 1 s], for: 1 s}", "would skip the 'finally' steps"),
        ("{repeat: 2.5, steps: [rest: 1 s]}", "whole number"),
        ("{result: r, value: 1 V, unit: Ah}", "the value is a voltage"),
        ("{if: 'rate(voltage, 1 s) > 0', then: [rest: 1 s]}", "only in until"),
        ("{chamber: temperature}", "known before the run"),
        ("call: iec62660-1/capcity", "did you mean 'iec62660-1/capacity'"),
        ("call: capacity", "did you mean 'iec62660-1/capacity'"),
        ("{call: iec62660-1/adjust-soc, with: {soc: 50}}", "wanted a percentage"),
        ("{call: iec62660-1/adjust-soc, with: {soc: 120 %}}", "at most 100 %"),
        ("{call: iec62660-1/adjust-soc, with: {sco: 20 %}}", "unknown parameter 'sco'"),
        ("{call: iec62660-1/power, with: {conditions: [{soc: 20 %}]}}", "wanted soc, temperature"),
        ("{call: iec62660-1/cycle-life, with: {soc: 70 %}}", "for HEV cells only"),
        ("call: iec62660-1/efficiency-pulse", "is for HEV cells"),
        ("call: procedure.yaml", "calls itself"),
        ("{discharge: 1 A}", "can never end"),
        ("{discharge: 1 A, until: voltage >= 4 V}", "can never end"),
        ("{charge: 1 A, until: current <= 0.1 A}", "can never end"),
        ("{charge: 1 A, limit: 4.1 V, until: voltage >= 4.2 V}", "can never end"),
        ("{hold: 4 V, until: current <= 0 A}", "can never end"),
        ("{rest: , until: charge >= 1 Ah}", "can never end"),
        ("{repeat: forever, steps: [rest: 1 s]}", "loop can never end"),
        ("{repeat: , for: 1 h, steps: [let: {y: 1}]}", "loop can never end"),
        ("{while: x < 5, steps: [rest: 1 s]}", "nothing in it changes"),
        ("{prompt: a, ask: {m: {unit: g, simulated: 1 s}}}", "wanted a mass"),
        ("{prompt: a, ask: {m: {unit: g, max: 1 g, simulated: 2 g}}}", "in rising order"),
        ("{prompt: a, ask: {m: {choices: [a, b], simulated: c}}}", "some of the choices"),
        ("{call: iec62660-1/charge, as: ²}", "wanted a name"),
        ("let: {x: 1 V}", "cannot become a voltage"),
    ],
)
def test_a_fault_is_named_with_its_line(step, cause):
    message = refusal(f"- let: {{x: 1}}\n- {step}")
    assert message.startswith("procedure.yaml:2: ")
    assert cause in message


@pytest.mark.parametrize(
    "step",
    [
        "{steps: [discharge: 1 A], until: voltage <= 3 V}",
        "{steps: [rest: ], for: 1 h}",
        "{charge: 1 A, limit: 4.2 V, until: voltage >= 4.2 V and current <= 0.1 A}",
        "{while: x < 5, steps: [let: {x: x + 1}]}",
        "{repeat: forever, until: passes >= 3, steps: [rest: 1 s]}",
    ],
)
def test_what_can_end_is_accepted(step):
    assert len(compile_text(f"- let: {{x: 1}}\n- {step}", BEV).root.body) == 2


def test_every_fault_is_found_and_none_is_an_echo_of_another():
    text = "- {discharge: 1 V, as: d}\n- {result: r, value: d.capacity}\n- rest: 1 A\n- let: {y: z}\n- rest: y"
    assert [line.split(":")[1] for line in refusal(text).splitlines()] == ["1", "3", "4"]


def test_a_fault_inside_a_built_in_procedure_is_blamed_on_the_line_that_calls_it():
    cell = cell_of(BEV_BLOCK, temperature={"min": "10 degC", "max": "60 degC"})
    message = refusal("- rest: 1 s\n- call: iec62660-1/capacity", cell)
    assert message.startswith("procedure.yaml:2: stabilise: found 0 °C, which is beyond the cell's limit of 10 °C")


def test_lists_that_multiply_are_refused():
    loops = "".join(f"{{for_each: i{n}, in: ten, steps: [" for n in range(9)) + "rest: 1 s" + "]}" * 9
    assert "over 20,000 steps" in refusal(f"- define: {{ten: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]}}\n- {loops}")


def test_calls_nest_only_so_deep():
    files = BundledFiles({f"{n}.yaml": f"- call: {n + 1}.yaml".encode() for n in range(200)})
    with pytest.raises(InputError, match="nested deeper than the limit of 30"):
        compile_procedure(files, "0.yaml", BEV)


def test_the_deepest_program_can_be_stored():
    files = {f"{n}.yaml": f"- call: {n + 1}.yaml".encode() for n in range(30)} | {"30.yaml": b"- rest: 1 s"}
    program = compile_procedure(BundledFiles(files), "0.yaml", BEV).program
    assert len(unpack(program.packed).nodes) == 32


SCALARS = ["1 s", "1 A", "4 V", "25 degC", "2", "0", "x", "p", "yes", "none", "text", "{x}", "time > 1 s", "", None]
KEYS = sorted({key for keys in (*STEPS.values(), PARAMETER, QUESTION) for key in keys} | {"x", "p"})
values = st.recursive(
    st.sampled_from([*SCALARS, "iec62660-1/pulses", "discharge"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=4,
)


def blocks(keys):
    return st.dictionaries(st.sampled_from(sorted(keys)), values, max_size=3)


steps = st.sampled_from(sorted(STEPS)).flatmap(
    lambda kind: st.builds(lambda value, more: {kind: value} | more, values, blocks(STEPS[kind]))
)


def compiles_or_is_refused(document, parameters=None):
    with contextlib.suppress(InputError):
        program = compile_text(json.dumps(document), BEV, parameters)
        assert unpack(program.packed).root == program.root


@settings(max_examples=400)
@given(steps)
def test_any_step_gives_a_program_or_a_message(step):
    compiles_or_is_refused([{"let": {"x": "1"}}, "Rest for 1 s", {"arm": None}, step])


@settings(max_examples=200)
@given(blocks(PARAMETER), values)
def test_any_parameter_gives_a_program_or_a_message(declaration, given_value):
    document = {"clause": "1", "parameters": {"p": declaration}, "steps": [{"note": "{p}"}]}
    compiles_or_is_refused(document, {"p": given_value})


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("{chamber: 45 degC, dwell: 1 h}", "dwell: this goes with 'ramp'"),
        ("{prompt: a, ask: {b: {spectrum: {table: [[10 Hz, 1]]}}}}", "two rows or more"),
        ("{prompt: a, ask: {b: {spectrum: {table: [[10 Hz, 1], [5 Hz, 1]]}}}}", "a frequency above 10 Hz"),
        ("{prompt: a, ask: {b: {spectrum: {table: [[1 Hz, 1], [5 Hz, 1]], rms_up_to: 6 Hz}}}}", "up to 5 Hz"),
        ("{prompt: a, ask: {b: {half_sine: {peak: 50 g, duration: 6 ms}}}}", "wanted an acceleration"),
        ("{prompt: a, ask: {b: {type: text, half_sine: {peak: 5 m/s2, duration: 6 ms}}}}", "with the type file"),
    ],
)
def test_what_a_report_is_to_verify_must_make_sense(step, cause):
    with pytest.raises(InputError, match=cause):
        compile_text(f"- {step}", BEV)
