import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellrack_procedures.compiler import compile_text
from cellrack_procedures.language.formulas import Formula
from cellrack_procedures.language.scope import Scope
from cellrack_procedures.program import unpack
from cellrack_schemas.errors import InputError
from support.bench import run
from support.cells import BEV, BEV_BLOCK, cell_of
from support.refusals import refusal


def value(text, cell=BEV):
    return Formula(text, Scope(cell)).value().constant


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("C/10 + 1/5 It + 0.5C", 40),
        ("2,5 A * 2 h", 18000),
        ("1 h 30 min", 5400),
        ("3/h * 100 Wh", 300),
        ("max(1,2) + min(5 min, 1 h) / 1 s", 302),
        ("(100 % - 20 %) * 3 h", 8640),
        ("sqrt(3 V * 12 V)", 6),
        ("mod(7, 2) + floor(2.9) + abs(-1)", 4),
        ("1 V if cell.application == 'bev' else unknown", 1),
        ("no and unknown", 0),
        ("1 h <= 2 h <= 90 min", 0),
        ("3 * (It / 3) >= It", 1),
        ("known(cell.power.max) or none > 1 V", 0),
        ("CELL.Voltage.MAX − 200 mV", 4),
        ("1000 * 1 kg * 9.81 m/s² > 9 kN", 1),
    ],
)
def test_constants_are_worked_out(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3 V + 1 A", "'3 V' is a voltage and '1 A' is a current"),
        ("voltage < 3", "the units must agree"),
        ("voltag < 3 V", "did you mean 'voltage'"),
        ("cell.voltage.mim", "did you mean 'cell.voltage.min'"),
        ("3 Volz", "unknown unit 'Volz'"),
        ("1 / 0", "divides by zero"),
        ("1e300 * 1e300", "too large"),
        ("1,200 A", "ambiguous"),
        ("temperature > 320 K", "in degC"),
        ("sqrt(2 V)", "no square root"),
        ("min(1)", "two or more"),
        ("rate(3 V, 1 s)", "a measurement and a time"),
        ("__import__('os')", "unknown function"),
        ("2 ** 8", "not a value or a formula"),
        ("-" * 200 + "1", "nested deeper"),
        ("1+" * 600 + "1", "longer than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_names_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        value(text)


def test_a_table_of_currents_gives_its_row_or_the_lowest_around_or_nothing():
    rows = [(20, 0, 50), (80, 0, 70), (20, 25, 150), (50, 25, 200), (80, 25, 180)]
    table = [{"soc": f"{soc} %", "temperature": f"{t} degC", "current": f"{amps} A"} for soc, t, amps in rows]
    cell = cell_of(BEV_BLOCK, current={"max_discharge": table})
    assert value("max_discharge(50 %, 25 degC)", cell) == 200
    assert value("max_discharge(60 %, 25 degC)", cell) == 180
    assert value("max_discharge(50 %, 10 degC)", cell) == 50
    for outside in ("max_discharge(50 %, -20 degC)", "max_discharge(10 %, 25 degC)", "max_charge(50 %, 25 degC)"):
        assert math.isnan(value(outside, cell))


def test_a_comparison_with_a_constant_stays_a_plain_term():
    program = compile_text("- {discharge: 1C, until: cell.voltage.min + 100 mV >= voltage or charge > 1 Ah}", BEV)
    assert [(end.name, end.when) for end in program.root.body[0].until] == [
        ("voltage <= 3.1 V", ["<=", ["signal", "voltage"], 3.1]),
        ("charge > 1 Ah", [">", ["signal", "charge"], 3600.0]),
    ]


def test_a_parameter_cannot_silently_hide_a_measurement():
    text = "parameters: {current: 2 A}\nsteps:\n- {hold: 4 V, for: 1 h, until: %s <= current}"
    assert "write 'measured.current'" in refusal(text % "3 * current")
    assert compile_text(text % "measured.current", BEV).root.body[0].until[0].name == "current <= 2 A"


PIECES = "1 0 2.5 1e308 3V 1A 2h C It none yes voltage time d.capacity x 'a' cell.name cell.mass + - * / < >= == ( ) ,"
WORDS = [*PIECES.split(), "and", "or", "not", "if", "else", "min(", "sqrt(", "mod(", "floor(", "rate(", "known(", "%"]
formulas = st.lists(st.sampled_from(WORDS), min_size=1, max_size=7).map(" ".join)


@settings(max_examples=400)
@given(formulas, st.sampled_from(["let: {y: %s}", "{rest: 1 s, until: %s}", "{result: r, value: %s}", "rest: %s"]))
def test_any_formula_is_refused_or_can_be_stored(formula, step):
    text = "- {rest: 1 s, as: d}\n- let: {x: d.voltage}\n- " + step % f'"{formula}"'
    with contextlib.suppress(InputError):
        program = compile_text(text, BEV)
        assert unpack(program.packed).root == program.root


numbers = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5"]),
    lambda inner: st.builds(
        str.format, st.sampled_from(["({} + {})", "({} * {})", "max({}, {})", "({} < {})", "({} - {})"]), inner, inner
    ),
    max_leaves=6,
)


@given(numbers)
def test_folding_gives_what_the_run_would(formula):
    result = f'\n- {{result: r, value: "{formula}"}}'
    folded, computed = (run(f"- {how}: {{a: 3, b: -1.5}}{result}").value("r") for how in ("define", "let"))
    assert folded == pytest.approx(computed)
