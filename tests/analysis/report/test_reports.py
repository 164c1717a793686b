from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_analysis.report.campaign import campaign_report
from cellrack_analysis.report.run import RunReport, run_report
from cellrack_analysis.report.spread import spread_of
from cellrack_analysis.report.thin import Trace
from cellrack_procedures import program as p
from cellrack_schemas.errors import InputError
from cellrack_schemas.record import AuditEntry, EventKind, RunState
from support.recorded import CELL, START, capacity_at, charge, current, discharge, program_of, record, report, rest
from support.sim_cells import modelled

HOSTILE = '</style><script>x("$\\frac{電}$")</script>'
MEASURE = [discharge(name="d"), report("capacity", "d.capacity", "Ah", 3600)]


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts += filter(None, [data.strip().replace("\xa0", " ")])


def charts(source):
    (plots,) = (section for section in RunReport(source).page({}).sections if section.title == "Plots")
    return {chart.title: chart for chart in plots.blocks}


def test_a_report_holds_what_an_assessor_asks_for():
    parameter = p.Parameter(name="rest", value="5 min", standard=False)
    source = record(program_of(*capacity_at(0), parameters=[parameter], readings=["The hour counts in band."]))
    source.tell(EventKind.ANSWER, name="look", question="How does it look?", text="No effect", by="technician")
    source.tell(EventKind.NOTE, "Clamps retightened").tell(EventKind.ALARM, "door open", name="interlock")
    source.audit = [AuditEntry(unix=START, who="engineer", action="armed")]
    source.attachments = {"after.png": b"\x89PNG\r\n\x1a\n", "drawing.svg": b"<svg onload='x()'/>"}
    page = Parsed(run_report(source))
    for wanted in (
        "Simulated data.", "IEC 62660-1:2018, 7.3", "49.3 Ah", "capacity = x", "x = 49.264 Ah", "1.00 kg",
        "148 × 20.0 × 91.0 mm", "departs from the standard", "The hour counts in band.", "2027-01-15 08:00:00 UTC",
        "admin, technician, engineer", "Bench,cycler,SN17", "±(0.02 % + 1 mV)", "C-1041", "No effect", "door open",
        "Clamps retightened", "armed", "drawing.svg", "cellrack 0.1.0", "12 of 12 met",
    ):  # fmt: skip
        assert wanted in page.text
    assert all(link.startswith(("#", "data:image/")) for link in page.links)
    assert sum(link.startswith("data:image/png") for link in page.links) == 1
    assert sum(link.startswith("data:image/svg") for link in page.links) == 3


def test_users_text_stays_text():
    shown = report("capacity", "d.capacity", "Ah", 3600, batch=HOSTILE)
    program = program_of(current(-9, 90, label=HOSTILE, name="d"), shown, title=HOSTILE, deviations=[HOSTILE])
    sources = [record(program, HOSTILE + str(run), run).having(campaign_name=HOSTILE) for run in (1, 2)]
    for html in (run_report(sources[0]), campaign_report(sources)):
        page = Parsed(html)
        assert "script" not in page.tags and html.count("</style>") == 1
        assert HOSTILE in page.texts


def test_measured_data_is_not_marked_and_an_abort_is():
    source = record(program_of(rest(600)), at={90: lambda it: it.stop(RunState.ABORTED, "wrong cell")})
    text = Parsed(run_report(source.having(simulated=False))).text
    assert "imulated" not in text
    assert "This run was aborted, so the test is incomplete. Reason: wrong cell" in text


def test_long_tables_are_capped():
    source = record(program_of(p.Block(body=[rest(1), p.Note(text="again")], passes=1000)))
    text = Parsed(run_report(source)).text
    assert "940 rows are left out" in text and "601 rows are left out" in text


def test_reports_can_be_made_in_several_threads():
    source = record(program_of(rest(60)))
    with ThreadPoolExecutor(3) as pool:
        assert len({Parsed(html).text for html in pool.map(run_report, [source] * 3)}) == 1


def test_discharge_curves_are_named_by_their_conditions():
    found = charts(record(program_of(*capacity_at(-20), *capacity_at(45))))
    assert list(found) == ["Discharge curves", "The whole run", "Chamber against its target"]
    cold, warm = found["Discharge curves"].panels[0].series
    assert (cold.name, warm.name) == ("−20 °C", "45 °C")
    assert (warm.x[-1], warm.y[-1]) == pytest.approx((49.264, 3.0), abs=0.001)


def test_pulses_are_drawn_from_the_rest_before():
    pulse = [rest(60), current(-100, 10, name="u"), report("power", ["*", "u.voltage", 100.0], "W", soc_percent=50)]
    (series,) = charts(record(program_of(*pulse)))["Voltage during the pulses"].panels[0].series
    assert series.name == "50 % SOC"
    assert (series.y[0], series.y[2], series.x[-1]) == pytest.approx((3.6, 3.5, 10))


def test_a_resistance_over_several_pulses_gives_a_line_through_them():
    pulses = [current(sign * level, 10, name=f"u{level}_{sign + 1}") for level in (20, 100) for sign in (-1, 1)]
    slope = ["/", ["-", "u20_0.voltage", "u100_0.voltage"], 80.0]
    source = record(program_of(*pulses, report("internal_resistance", slope, "ohm", direction="discharge")))
    line, points = charts(source)["Current-voltage lines"].panels[0].series
    assert list(points.x) == [-20, -100]
    assert np.interp(points.x, line.x, line.y) == pytest.approx(points.y)


def test_fade_is_drawn_by_round_or_else_by_cycle():
    cell = modelled(fade="4 %")
    rounds = [node for number in range(3) for node in capacity_at(25, round=number)]
    (panel,) = charts(record(program_of(*rounds, cell=cell)))["Fade"].panels
    assert panel.levels[0].y == 80
    assert panel.series[0].y == pytest.approx([100, 96, 92.2], abs=0.3)
    cycling = p.Block(body=[charge(), discharge()], passes=3, cycles=True)
    found = charts(record(program_of(cycling, cell=cell, clause="")))
    assert found["Discharge in each cycle"].panels[0].series[0].x == (1, 2, 3)
    assert [series.name for series in found["Discharge curves"].legend] == ["cycle 1", "cycle 2", "cycle 3"]


def test_abuse_steps_get_their_own_chart_with_force_where_present():
    crush = p.Block(limits=CELL.limits._replace(min_voltage=-1), body=[rest(20, outputs=["press"]), rest(600)])
    source = record(program_of(rest(3600), p.Arm(text="arm"), crush))
    source.rows["force"] = 9000
    found = charts(source)
    assert found["The abuse and the observation"].shaded == [(0, 20 / 60)]
    assert found["The abuse itself"].panels[-1].label == "Force / kN"
    assert found["The abuse itself"].panels[0].series[0].x[-1] == 20


def test_a_campaign_compares_its_cells_and_names_the_outlier():
    sizes = {"A": 50.0, "B": 50.2, "C": 49.8, "D": 50.1, "E": 45.0}
    sources = [
        record(program_of(*MEASURE, cell=modelled(capacity=f"{ah} Ah")), serial, run, gain=1 + 0.02 * (serial == "B"))
        for run, (serial, ah) in enumerate(sizes.items(), 1)
    ]
    sources[0].tell(EventKind.ANSWER, name="look", question="How does it look?", text="Venting", by="technician")
    values = np.array([-source.step_records[0].charge_ah for source in sources])
    text = Parsed(campaign_report([*sources, record(program_of(*MEASURE), "F", 6, stop_s=0)])).text
    assert "A How does it look? Venting" in text
    mean, deviation = values.mean(), values.std(ddof=1)
    row = f"5 {mean:.2f} {deviation:.2f} {100 * deviation / mean:.2f} {values.min():.2f} {values.max():.2f} E"
    assert f"Capacity / Ah {row}" in text
    for wanted in ("This campaign has not ended.", "Simulated data.", "5 of 6", "Current within 1 %", "2 (B)"):
        assert wanted in text


def test_many_results_are_set_side_by_side_and_keep_their_notes():
    results = [report(name, 2.0, "W", soc_percent=soc) for soc in (20, 50, 80) for name in ("a_b", "power", "other")]
    results[4] = results[4].model_copy(update={"note": "estimated"})
    text = Parsed(run_report(record(program_of(*results)))).text
    assert "50 % SOC 2.00 2.00 [1] 2.00" in text and "[1] estimated." in text
    assert text.count("power = x") == 3


def test_rounds_line_up_although_the_initial_one_states_fewer_conditions():
    later = [report("capacity", 10.0 - number, "Ah", round=number, current_a=5) for number in range(1, 9)]
    source = record(program_of(report("capacity", 10.0, "Ah", round=0), *later, report("cycles", 36.0, "")))
    assert "Round Capacity / Ah initial 10.0 1 9.00 2 8.00" in Parsed(run_report(source)).text
    assert charts(source)["Fade"].panels[0].series[0].y[:3] == [100, 90, 80]


def test_a_campaign_needs_a_run():
    with pytest.raises(InputError, match="no runs"):
        campaign_report([])


@pytest.mark.parametrize(
    ("values", "outliers"),
    [([5], []), ([5, 5, 9], []), ([5, 5, 5, 9], [3]), ([5, 5, 5, 5.01], []), ([4, 5, 6, 7], []), ([0, 0, 0, 0], [])],
)
def test_an_outlier_needs_four_cells_and_a_real_difference(values, outliers):
    assert spread_of(values).outliers == outliers


@given(st.integers(0, 2**32), st.integers(1, 90))
def test_thinning_keeps_the_ends_and_the_peaks(seed, pieces):
    random = np.random.default_rng(seed)
    x, y = np.cumsum(random.exponential(size=2000).round()), random.normal(size=2000)
    trace = Trace(bins=5)
    for rows in np.array_split(np.arange(2000), pieces):
        trace.add(x[rows], y[rows])
    thin_x, thin_y = trace.points()
    assert len(thin_x) <= 20 and np.all(np.diff(thin_x) >= 0)
    assert (thin_y[0], thin_y.min(), thin_y.max(), thin_y[-1]) == (y[0], y.min(), y.max(), y[-1])
