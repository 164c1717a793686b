import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellrack_procedures.compiler import compile_text
from cellrack_schemas.errors import InputError
from support.cells import BEV
from support.refusals import refusal


@pytest.mark.parametrize(
    ("sentence", "mode", "value", "duration", "until"),
    [
        ("Discharge at C/10 for 10 hours or until 3.3 V", "current", -5, 36000, ["voltage <= 3.3 V"]),
        ("Charge at 200 mW for 45 minutes", "power", 0.2, 2700, []),
        ("Hold at 4.2 V until C/50", "voltage", 4.2, None, ["current <= 1 A"]),
        ("Rest for 1 hour", "rest", 0, 3600, []),
        ("Charge at 1 C until 4.1V", "current", 50, None, ["voltage >= 4.1 V"]),
        ("hold at 4.1V until 50mA", "voltage", 4.1, None, ["current <= 0.05 A"]),
        ("DISCHARGE AT 1 W FOR 0,5 HOURS.", "power", -1, 1800, []),
        ("Discharge at 2C until 10 Ah or until 3 V", "current", -100, None, ["charge >= 10 Ah", "voltage <= 3 V"]),
        ("Rest until > 3.6 V or for 2 hours", "rest", 0, 7200, ["voltage > 3.6 V"]),
        ("Rest until temperature < 30 °C", "rest", 0, None, ["temperature < 30 °C"]),
    ],
)
def test_a_sentence_is_a_step(sentence, mode, value, duration, until):
    (step,) = compile_text(f"- {sentence}", BEV).root.body
    assert (step.mode, step.value, step.duration, [end.name for end in step.until]) == (mode, value, duration, until)


@pytest.mark.parametrize(("period", "every"), [("5 second", 5), ("1 minute", 30)])
def test_a_period_sets_the_logging(period, every):
    assert compile_text(f"- Rest for 10 minutes ({period} period)", BEV).root.body[0].log.every == every


def test_a_sentence_can_have_keys_too():
    (step,) = compile_text("- {do: Discharge at 1C until 3 V, as: d}", BEV).root.body
    assert (step.name, step.value) == ("d", -50)
    assert "already gives 'until'" in refusal("- {do: Discharge at 1C until 3 V, until: 3.1 V}")


def test_a_hold_after_a_constant_current_keeps_that_current_as_its_bound():
    program = compile_text("- Charge at C/2 until 4.2 V\n- Hold at 4.2 V until C/50", BEV)
    assert program.root.body[1].max_current == program.needs["cycler"].max_charge == 25


@pytest.mark.parametrize(
    ("sentence", "cause"),
    [
        ("Dischrage at 1C until 3 V", "a sentence such as"),
        ("Discharge at 3 V for 1 hour", "which is a voltage; wanted a current"),
        ("Charge at 1C", "can never end"),
        ("Rest until 3.6 V", "wanted a condition"),
    ],
)
def test_a_faulty_sentence_is_refused(sentence, cause):
    assert cause in refusal(f"- {sentence}")


WORDS = "at for until or 1C C/0 3.3V 1 hour -1 A W > ( ) period) (1 min 1e400 Rest"


@settings(max_examples=300)
@given(
    st.sampled_from(["Charge at", "Discharge", "Hold at", "Rest"]), st.lists(st.sampled_from(WORDS.split()), max_size=7)
)
def test_any_sentence_is_a_step_or_a_message(start, words):
    with contextlib.suppress(InputError):
        assert len(compile_text(f'- "{start} {" ".join(words)}"', BEV).root.body) == 1
