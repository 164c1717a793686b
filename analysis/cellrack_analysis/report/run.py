"""The report of one run. To add a plot, add a `Plot` to `PLOTS`."""

from collections.abc import Mapping
from importlib.metadata import version

from cellrack_analysis import wording
from cellrack_analysis.effect import effect_of
from cellrack_analysis.report import history, method, outcome
from cellrack_analysis.report.abuse_plots import Abuse, Crush, Onset
from cellrack_analysis.report.page import Entry, Facts, Page, Section, Text, render
from cellrack_analysis.report.plot import Plot
from cellrack_analysis.report.result_plots import CurrentVoltage, Curves, Fade, Pulses
from cellrack_analysis.report.result_tables import effect_result_blocks, result_blocks
from cellrack_analysis.report.shaker_plots import Shocks, Spectra
from cellrack_analysis.report.time_plots import Chamber, FirstCycle, Overview
from cellrack_analysis.results import Findings, is_simulated
from cellrack_analysis.source import RunSource
from cellrack_analysis.survey import Reader, Survey
from cellrack_schemas.record import EventKind, RunState
from cellrack_schemas.units import show_duration

PLOTS: tuple[type[Plot], ...] = (
    Spectra,
    Shocks,
    Fade,
    CurrentVoltage,
    Abuse,
    Onset,
    Crush,
    FirstCycle,
    Curves,
    Pulses,
    Overview,
    Chamber,
)


class RunReport:
    """Reads the samples once, together with any other readers."""

    def __init__(self, source: RunSource, *others: Reader) -> None:
        self._run = Survey(source)
        self._plots = [plot(self._run) for plot in PLOTS]
        self.findings = Findings(self._run, *self._plots, *others)

    def page(self, files: Mapping[str, str]) -> Page:
        """`files` holds the SHA-256 of each file that goes with the report, by its name."""
        run, conformity = self._run, self.findings.conformity
        info, program = run.info, run.program
        effect = effect_of(run, self.findings.answers)
        results, working = (effect_result_blocks if effect else result_blocks)(self.findings.results)
        sections = [
            Section("Outcome", outcome.effect_blocks(effect, is_simulated(info))),
            Section("Results", results),
            Section("Deviations", outcome.deviation_blocks(conformity.deviations)),
            Section("Operators' answers", history.answer_blocks(self.findings.answers, run.source.attachments)),
            Section("Cell", method.cell_blocks(run.cell, info.specimen)),
            Section("Test", [self._test(), *method.procedure_blocks(program)]),
            Section("Plots", [chart for plot in self._plots for chart in plot.charts()]),
            Section("Conformity", outcome.conformity_blocks(conformity)),
            Section("Instruments", method.instrument_blocks(info.placements)),
            Section("Formulas and inputs", working),
            Section("Events", history.event_blocks(run.events, run.source.audit)),
            Section("Steps", history.step_blocks(run.steps)),
            Section("Record", [self._record(files)]),
        ]
        deviations = len(conformity.deviations)
        summary = [
            ("Cell", Text(info.specimen.serial, below=run.cell.name)),
            ("State", outcome.state_text(info)),
            *outcome.effect_summary(effect, self.findings.answers),
            ("Deviations", Text(str(deviations), "bad") if deviations else Text("None", "good")),
            ("Conformity", outcome.conformity_text(conformity)),
        ]
        marks = ["Simulated data"] * is_simulated(info) + ["Unfinished"] * (not info.state.ended)
        footer = " · ".join((*marks, f"Run {info.id}", info.specimen.serial[:40], info.procedure[-50:]))
        subtitle = f"{method.basis(program)} · cell {info.specimen.serial}"
        return Page(
            "Test report", program.title or info.procedure, subtitle, sections, summary, self._notices(), footer
        )

    def _notices(self) -> list[Text]:
        info = self._run.info
        notices = [outcome.SIMULATED] * is_simulated(info)
        if not info.state.ended:
            so_far = f"It is {info.state}, and this report shows what has been recorded so far."
            notices.append(Text("This run has not ended.", "warn", so_far))
        elif info.state is not RunState.COMPLETED:
            what = "was aborted" if info.state is RunState.ABORTED else "failed"
            notices.append(Text(f"This run {what}, so the test is incomplete.", "bad", f"Reason: {info.end_reason}"))
        return notices

    def _test(self) -> Facts:
        run, info = self._run, self._run.info
        people = [info.submitted_by, *(it.by for it in self.findings.answers), *(it.who for it in run.source.audit)]
        channels = (f"{it.rack}/{it.channel} in {it.chamber}" for it in info.placements)
        pauses, gaps = len(run.events_of(EventKind.PAUSED)), len(run.events_of(EventKind.GAP))
        interruptions = [wording.count(number, noun) for number, noun in ((pauses, "pause"), (gaps, "gap")) if number]
        times = {"Submitted": info.submitted, "Started": info.started, "Ended": info.ended}
        items: list[tuple[str, Entry]] = [
            ("Procedure", info.procedure),
            ("Basis", method.basis(run.program)),
            ("Campaign", f"{info.campaign_name} (no. {info.campaign})"),
            ("Run", f"{info.id}, test {info.position} on this cell"),
            ("Channel", ", ".join(dict.fromkeys(channels))),
            ("Operators", ", ".join(dict.fromkeys(filter(None, people)))),
            *((name, f"{wording.moment(unix)} UTC") for name, unix in times.items() if unix is not None),
            ("Test time", show_duration(run.steps.end_s[-1]) if len(run.steps) and info.state.ended else ""),
            ("Interruptions", ", ".join(interruptions) or "none"),
            ("End reason", info.end_reason),
        ]
        return Facts(items)

    def _record(self, files: Mapping[str, str]) -> Facts:
        run, findings = self._run, self.findings
        items: list[tuple[str, Entry]] = [
            ("Recorded", f"{wording.count(findings.samples, 'sample')} in {wording.count(len(run.steps), 'step')}"),
            ("SHA-256 of the stored samples", Text(findings.checksum, "code")),
            *((f"SHA-256 of {name}", Text(digest, "code")) for name, digest in files.items()),
            ("Digest of the program", Text(run.program.digest, "code")),
            ("Software", f"run by cellrack {run.info.version}, reported by cellrack {version('cellrack')}"),
        ]
        return Facts(items, wide=True)


def run_report(source: RunSource) -> str:
    return render(RunReport(source).page({}))
