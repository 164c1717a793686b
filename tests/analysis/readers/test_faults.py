"""Faults that have given wrong figures in other systems."""

from datetime import timedelta, timezone

import pytest

from cellrack_analysis.readers.options import Sign
from cellrack_schemas.errors import InputError
from support.recordings import CYCLE, PLAIN, STEPPED, analysed, assert_cycle, samples, text, wall, word

UNSIGNED, REVERSED = {"Current (A)": lambda r: abs(r.i)}, {"Current (A)": lambda r: -r.i}
MODE = {"State": word("R", "C", "D")}


def offline(row, seconds=7200):
    return row.t + seconds * (row.t > 5400)


@pytest.mark.parametrize("columns", [PLAIN, STEPPED, STEPPED | {"Step Time (s)": lambda r: offline(r) - r.t + r.st}])
def test_a_gap_adds_no_charge_and_is_reported(tmp_path, columns):
    result = analysed(tmp_path, text(columns | {"Time (s)": offline}, samples(every=10)))
    assert result.steps[3].capacity_ah == pytest.approx(2 * 1790 / 3600)
    assert (result.steps[3].gap_s, result.steps[3].average_current) == pytest.approx((7210, -2))
    assert result.warnings == ["A gap in the samples adds no charge or energy: 2 h from 5400 s."]


def test_a_short_pause_shows_in_the_step_time(tmp_path):
    result = analysed(tmp_path, text(STEPPED | {"Time (s)": lambda r: offline(r, 25)}, samples(every=10)))
    assert result.steps[3].gap_s == 35


def test_a_gap_between_steps_is_no_part_of_either(tmp_path):
    result = analysed(tmp_path, text(PLAIN | {"Time (s)": lambda r: r.t + 9000 * (r.step > 3)}))
    assert (result.steps[3].start_s, result.steps[3].capacity_ah) == pytest.approx((13800, 1))
    assert "gap" in result.warnings[0]


def test_lost_rows_are_bridged_where_the_counter_shows_that_current_flowed(tmp_path):
    rows = [row for row in samples() if not 1200 < row.t < 3000]
    assert_cycle(analysed(tmp_path, text(STEPPED | {"Capacity (Ah)": "{ah}"}, rows)), "counter ran on")


def test_slower_logging_is_no_gap(tmp_path):
    rows = [row for row in samples(every=1) if row.st < 30 or row.st % 300 == 0]
    assert_cycle(analysed(tmp_path, text(STEPPED, rows)))


@pytest.mark.parametrize("columns", [STEPPED, PLAIN])
def test_a_step_starts_at_its_time_zero_and_not_at_its_first_row(tmp_path, columns):
    step = analysed(tmp_path, text(columns, samples(every=30, late=30))).steps[3]
    assert (step.start_s, step.duration_s, step.capacity_ah) == pytest.approx((4770, 1800, 1))


def test_the_first_step_of_a_file_may_be_late_too_but_not_cut_off(tmp_path):
    assert analysed(tmp_path, text(STEPPED, samples([(-1, 3600)], late=60))).steps[0].capacity_ah == pytest.approx(1)
    cut = analysed(tmp_path, text(STEPPED, samples([(-1, 3600)], late=1800)))
    assert cut.steps[0].capacity_ah == pytest.approx(0.5)


@pytest.mark.parametrize("extra", [{}, {"Step": "{step}", "Step Time (s)": lambda r: r.t + 60 * r.step}])
def test_a_counter_shows_that_a_first_row_was_not_late(tmp_path, extra):
    columns = PLAIN | {"Time (s)": lambda r: r.t + 60 * r.step, "Capacity (Ah)": "{ah:.6f}"} | extra
    assert analysed(tmp_path, text(columns)).steps[3].capacity_ah == pytest.approx(1, rel=1e-5)


def test_an_uncertain_start_is_reported(tmp_path):
    assert "known only to within 300 s" in analysed(tmp_path, text(rows=samples(every=300, late=300))).warnings[0]


def test_a_first_row_from_before_the_current_was_on(tmp_path):
    result = analysed(tmp_path, text(STEPPED | {"Current (A)": lambda r: r.i if r.st else 0}))
    assert [step.capacity_ah for step in result.steps] == pytest.approx([0, 1, 0, 1, 0])


@pytest.mark.parametrize(
    "counter",
    [
        lambda r: r.ah,
        lambda r: r.net + 17,
        lambda r: -r.ah,
        lambda r: r.ah + (r.step > 2),
        lambda r: f"{r.ah:.2f}",
        lambda r: 0,
    ],
    ids=["per step", "net", "negative", "per cycle", "coarse", "unused"],
)
def test_counters_that_restart_change_nothing(tmp_path, counter):
    assert_cycle(analysed(tmp_path, text(STEPPED | {"Capacity (Ah)": counter})))


def test_a_counter_that_disagrees_is_reported_and_not_used(tmp_path):
    result = analysed(tmp_path, text(STEPPED | {"Discharge Capacity (Ah)": lambda r: 1.02 * r.ah * (r.i < 0)}))
    assert_cycle(result, "in step 4 it adds 1.02 Ah and the samples 1 Ah")


@pytest.mark.parametrize(
    ("columns", "warnings"),
    [
        (PLAIN | UNSIGNED | MODE, []),
        (PLAIN | UNSIGNED, ["inferred from the voltage"]),
        (STEPPED | UNSIGNED, ["inferred from the voltage"]),
        (PLAIN | REVERSED, ["as the voltage shows"]),
        (PLAIN | REVERSED | MODE, ["as the mode column shows"]),
    ],
)
def test_sign_comes_from_the_mode_or_the_voltage(tmp_path, columns, warnings):
    assert_cycle(analysed(tmp_path, text(columns)), *warnings)


def test_unsigned_current_without_steps_or_rests(tmp_path):
    result = analysed(tmp_path, text(PLAIN | UNSIGNED, samples([(1, 3600), (-1, 3600)] * 2)))
    assert [step.kind for step in result.steps] == ["charge", "discharge"] * 2
    assert [step.capacity_ah for step in result.steps] == pytest.approx([1] * 4)


def test_a_lone_discharge_with_positive_current(tmp_path):
    result = analysed(tmp_path, text(PLAIN | UNSIGNED, samples([(-1, 1800)])))
    assert ([step.kind for step in result.steps], len(result.warnings)) == (["discharge"], 1)


def test_a_sign_that_nothing_shows_is_reported_unless_the_flag_gives_it(tmp_path):
    flat = {"Voltage (V)": "3.7"}
    assert "taken as charges" in analysed(tmp_path, text(PLAIN | UNSIGNED | flat)).warnings[0]
    assert_cycle(analysed(tmp_path, text(PLAIN | REVERSED), sign=Sign.DISCHARGE_POSITIVE))
    assert analysed(tmp_path, text(PLAIN | REVERSED), sign=Sign.CHARGE_POSITIVE).steps[1].kind == "discharge"


def local(row, hours):
    """Central European time, which changes in the middle of the charge."""
    offset = timedelta(hours=hours[row.t > 1800])
    return wall(row.t, "2026-03-29 00:29:30").astimezone(timezone(offset))


@pytest.mark.parametrize(
    ("clock", "warnings"),
    [
        (lambda r: local(r, (1, 2)).isoformat(), []),
        (lambda r: local(r, (-4, -5)).isoformat(), []),
        (lambda r: f"{local(r, (1, 2)):%d.%m.%Y %H:%M:%S}", ["summer time"]),
        (lambda r: f"{local(r, (2, 1)):%d.%m.%Y %H:%M:%S}", ["goes backwards at line 34"]),
        (lambda r: wall(r.t - 1000 * (r.t > 1800)), ["goes backwards"]),
        (lambda r: f"{wall(r.t):%H:%M:%S}", ["goes backwards"]),
        (lambda r: f"{wall(r.t, '2026-02-03 23:00:00'):%m/%d/%Y %H:%M:%S}", []),
        (lambda r: f"{wall(r.t, '2026-02-03 23:00:00'):%d/%m/%Y %H:%M:%S}", []),
    ],
)
def test_clock_steps_never_change_a_duration(tmp_path, clock, warnings):
    assert_cycle(analysed(tmp_path, text({"Time": clock, "U (V)": "{v}", "I (A)": "{i}"})), *warnings)


def test_test_time_outranks_a_wall_clock_that_jumps(tmp_path):
    columns = PLAIN | {"Date": lambda r: f"{local(r, (1, 2)):%Y-%m-%d %H:%M}"}
    assert_cycle(analysed(tmp_path, text(columns)), "'Date' jumps by up to 1 h")


def test_the_wall_clock_gives_the_unit_of_a_time_without_one(tmp_path):
    columns = {"TestTime": lambda r: r.t / 60, "StepTime": lambda r: r.st / 60, "DPT Time": lambda r: wall(r.t)}
    assert_cycle(analysed(tmp_path, text(columns | {"Volts": "{v}", "Amps": "{i}"})), "it is in min")


def test_the_wall_clock_outranks_a_wrong_header_but_not_the_flag(tmp_path):
    content = text(PLAIN | {"Time (s)": lambda r: 1000 * r.t, "Date": lambda r: wall(r.t)})
    assert_cycle(analysed(tmp_path, content), "is in ms, and it is read so")
    forced = analysed(tmp_path, content, time_unit="s")
    assert forced.steps[1].capacity_ah == pytest.approx(1000) and "is followed" in forced.warnings[0]


@pytest.mark.parametrize("wrong", [0, 10**6])
def test_rows_with_a_stray_time_are_left_out(tmp_path, wrong):
    columns = PLAIN | {"Time (s)": lambda r: wrong if r.st == 120 else r.t}
    assert_cycle(analysed(tmp_path, text(columns)), "out of order")


def test_a_time_that_starts_again_with_each_step(tmp_path):
    assert_cycle(analysed(tmp_path, text(PLAIN | {"Time (s)": "{st}"})), "goes backwards")
    result = analysed(tmp_path, text(PLAIN | {"Time (s)": "{st}"}, samples(CYCLE * 3)))
    assert [cycle["discharge_ah"] for cycle in result.tables["cycles"]] == pytest.approx([1] * 3)


def test_rows_in_no_order_are_refused(tmp_path):
    with pytest.raises(InputError, match="keeps going backwards"):
        analysed(tmp_path, text(rows=sorted(samples(), key=lambda row: row.t * 7919 % 1009)))
