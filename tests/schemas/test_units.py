import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_schemas import units
from cellrack_schemas.rounding import three_figures


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("4.2 V", units.VOLTAGE, 4.2),
        ("4200mV", units.VOLTAGE, 4.2),
        ("4,2 v", units.VOLTAGE, 4.2),
        ("0,8 mΩ", units.RESISTANCE, 0.0008),
        ("0.8 mΩ", units.RESISTANCE, 0.0008),
        ("5000 mAh", units.CHARGE, 18000),
        ("5000 MAH", units.CHARGE, 18000),
        ("−20 ℃", units.TEMPERATURE, -20),
        ("298.15 K", units.TEMPERATURE, 25),
        ("77 °F", units.TEMPERATURE, 25),
        ("2 K", units.TEMPERATURE_DIFFERENCE, 2),
        ("6 K/min", units.TEMPERATURE_RATE, 0.1),
        ("8.64 %/day", units.RATE, 1e-6),
        ("C/20", units.CURRENT, 2.5),
        ("1/5 It", units.CURRENT, 10),
        ("0.5C", units.CURRENT, 25),
    ],
)
def test_quantities_are_read_into_si(text, kind, value):
    assert units.parse(text, kind, it=50) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("4.2", units.VOLTAGE, "without a unit"),
        ("4.2 A", units.VOLTAGE, "which is a current"),
        ("4.2 Vlt", units.VOLTAGE, "unknown unit 'Vlt'"),
        ("1,200 mA", units.CURRENT, "ambiguous"),
        ("1 MΩ", units.RESISTANCE, "unknown unit"),
        ("1e999 V", units.VOLTAGE, "wanted a number"),
        ("1e308 kAh", units.CHARGE, "too large"),
    ],
)
def test_a_refusal_names_its_cause(text, kind, cause):
    with pytest.raises(ValueError, match=cause):
        units.parse(text, kind)


@given(st.text("0123456789.,e-+/ CItmVAhk°%", max_size=12))
def test_any_text_gives_a_finite_number_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert abs(units.parse(text, units.CURRENT, it=5)) < float("inf")


@pytest.mark.parametrize(
    ("value", "reported"),
    [(51.35, "51.4"), (2.675, "2.68"), (1234, "1230"), (99.96, "100"), (0.0008, "0.000800"), (-1.005, "-1.01")],
)
def test_three_figures_round_half_up(value, reported):
    assert three_figures(value) == reported


@pytest.mark.parametrize(("seconds", "text"), [(0.5, "0.5 s"), (90, "1 min 30 s"), (3600, "1 h"), (90000, "1 d 1 h")])
def test_durations_are_shown_in_two_units(seconds, text):
    assert units.show_duration(seconds) == text
