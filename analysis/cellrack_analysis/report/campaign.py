"""The report of a campaign."""

from collections.abc import Sequence

from cellrack_analysis.report.page import Page, Section, render
from cellrack_analysis.report.run import RunReport
from cellrack_analysis.source import RunSource


def campaign_report(sources: Sequence[RunSource]) -> str:
    pages = [RunReport(source).page({}) for source in sources]
    sections = [Section(f"{page.subtitle}: {page.title}", page.sections[0].blocks) for page in pages]
    return render(Page("Campaign report", sources[0].info.campaign_name, "", sections, notices=pages[0].notices))
