"""The report of one run."""

from collections.abc import Mapping

from cellrack_analysis import wording
from cellrack_analysis.report.page import Bullets, Page, Section, Table, Text, render
from cellrack_analysis.results import Findings, is_simulated
from cellrack_analysis.source import RunSource
from cellrack_analysis.survey import Reader, Survey


class RunReport:
    def __init__(self, source: RunSource, *others: Reader) -> None:
        self.findings = Findings(Survey(source), *others)

    def page(self, files: Mapping[str, str]) -> Page:
        run = self.findings.run
        rows = [(r.quantity, wording.conditions(r.conditions), r.reported, r.unit) for r in run.results if r.valid]
        sections = [
            Section("Results", [Table(("Quantity", "Conditions", "Result", "Unit"), rows)]),
            Section("Deviations", [Bullets(self.findings.conformity.deviations)]),
        ]
        notices = [Text("Simulated data.")] if is_simulated(run.info) else []
        return Page("Test report", run.info.procedure, run.info.specimen.serial, sections, notices=notices)


def run_report(source: RunSource) -> str:
    return render(RunReport(source).page({}))
