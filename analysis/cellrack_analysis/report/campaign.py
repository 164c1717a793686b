"""The report of a campaign, which compares its cells."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import NamedTuple

from cellrack_analysis import wording
from cellrack_analysis.report import method, outcome
from cellrack_analysis.report.comparison import MOST_CELLS, CellName, Comparison
from cellrack_analysis.report.page import Block, Entry, Facts, Page, Section, Table, Text, render
from cellrack_analysis.results import Findings, is_simulated
from cellrack_analysis.source import RunSource
from cellrack_analysis.survey import Survey
from cellrack_procedures.program import Program
from cellrack_schemas.errors import InputError
from cellrack_schemas.record import Answer, Result, RunInfo, RunState

_STATISTICS = (
    "Statistics are computed from the unrounded valid results, and include the outliers. SD is the sample standard "
    "deviation. Among four or more cells, an outlier (*) is one whose modified z-score is above 3.5 and which lies "
    "more than 1 % from the median. Each run's own report gives its formulas, inputs and evidence."
)


class _Run(NamedTuple):
    """What is kept of a run, since a campaign can have thousands."""

    info: RunInfo
    results: list[Result]
    deviations: list[str]
    conformity: Text
    checksum: str
    answers: list[Answer]


def _summarise(source: RunSource) -> _Run:
    findings = Findings(Survey(source))
    conformity = findings.conformity
    return _Run(
        findings.run.info,
        findings.results,
        conformity.deviations,
        outcome.conformity_text(conformity),
        findings.checksum,
        findings.answers,
    )


def campaign_report(sources: Sequence[RunSource]) -> str:
    if not sources:
        raise InputError("there are no runs to report")
    runs = sorted(map(_summarise, sources), key=lambda run: run.info.id)
    programs = {source.info.position: source for source in sources}
    serials = dict.fromkeys(run.info.specimen.serial for run in runs)
    cells = {serial: CellName(number, serial) for number, serial in enumerate(serials, 1)}
    tests, outlying = [], set()
    for position in sorted(programs):
        # If a test was run again on a cell, the later run counts.
        latest = {cells[run.info.specimen.serial]: run for run in runs if run.info.position == position}
        comparison = Comparison({cell: run.results for cell, run in latest.items()})
        outlying |= comparison.outlying_cells
        tests.append(_test(programs[position].program, comparison, latest))
    cell, info = sources[0].program.cell, runs[0].info
    sections = [
        Section("Campaign", [_facts(runs), Text(_STATISTICS, "quiet")]),
        *tests,
        Section("Deviations", _deviations(runs)),
        Section("Runs", [_runs(runs)]),
        Section("Cell", method.cell_blocks(cell)),
        Section("Instruments", method.instrument_blocks(it for run in runs for it in run.info.placements)),
    ]
    completed = sum(run.info.state is RunState.COMPLETED for run in runs)
    deviating = sum(bool(run.deviations) for run in runs)
    summary = [
        ("Cells", Text(f"{len(cells):,}")),
        ("Runs completed", Text(f"{completed:,} of {len(runs):,}", "good" if completed == len(runs) else "warn")),
        ("Runs with deviations", Text(f"{deviating:,}", "bad") if deviating else Text("None", "good")),
        ("Outlying cells", Text(f"{len(outlying):,}", "bad") if outlying else Text("None")),
    ]
    notices = _notices(runs)
    footer = " · ".join(
        (*(it.text.rstrip(".") for it in notices), f"Campaign {info.campaign}", info.campaign_name[:50])
    )
    subtitle = f"{cell.name} · {wording.count(len(tests), 'test')} on {wording.count(len(cells), 'cell')}"
    return render(Page("Campaign report", info.campaign_name, subtitle, sections, summary, notices, footer))


def _test(program: Program, comparison: Comparison, runs: dict[CellName, _Run]) -> Section:
    blocks: list[Block] = [Text(f"{method.basis(program)} · {program.name}", "quiet"), *comparison.blocks()]
    if answers := [(cell.serial, it.question, it.text) for cell, run in runs.items() for it in run.answers if it.text]:
        blocks.append(Table(("Cell", "Question", "Answer"), answers, "nll", "Operators' answers"))
    return Section(program.title or program.name, blocks)


def _notices(runs: list[_Run]) -> list[Text]:
    notices = []
    if simulated := sum(is_simulated(run.info) for run in runs):
        some = outcome.SIMULATED._replace(below=f"{simulated:,} of the {len(runs):,} runs come from a model of a cell.")
        notices.append(outcome.SIMULATED if simulated == len(runs) else some)
    if going := sum(not run.info.state.ended for run in runs):
        so_far = f"With {wording.count(going, 'run')} still to end, this report shows what has been recorded so far."
        notices.append(Text("This campaign has not ended.", "warn", so_far))
    return notices


def _facts(runs: list[_Run]) -> Facts:
    infos = [run.info for run in runs]
    times = {
        "Submitted": min(info.submitted for info in infos),
        "Started": min((info.started for info in infos if info.started), default=None),
        "Ended": max(info.ended or 0 for info in infos) if all(info.state.ended for info in infos) else None,
    }
    items: list[tuple[str, Entry]] = [
        ("Number", str(infos[0].campaign)),
        ("Submitted by", ", ".join(dict.fromkeys(info.submitted_by for info in infos))),
        ("Software", f"cellrack {version('cellrack')}"),
        *((name, f"{wording.moment(unix)} UTC") for name, unix in times.items() if unix),
    ]
    return Facts(items)


def _deviations(runs: list[_Run]) -> list[Block]:
    """Each once, with the runs that have it."""
    found: dict[str, list[str]] = {}
    for run in runs:
        for deviation in run.deviations:
            found.setdefault(deviation, []).append(f"{run.info.id} ({run.info.specimen.serial})")
    rows = [
        (text, ", ".join(who[:20]) + f" and {len(who) - 20:,} more" * (len(who) > 20)) for text, who in found.items()
    ]
    return [Table(("Deviation", "Runs"), rows, "lw") if rows else "None."]


def _runs(runs: list[_Run]) -> Table:
    all_simulated = all(is_simulated(run.info) for run in runs)
    rows: list[list[Entry]] = [
        [
            str(info.id),
            info.specimen.serial,
            info.procedure + " (simulated)" * (is_simulated(info) and not all_simulated),
            outcome.state_text(info),
            ", ".join(dict.fromkeys(f"{it.rack}/{it.channel}" for it in info.placements)),
            conformity._replace(below=""),
            Text(checksum[:12], "code"),
        ]
        for info, _, _, conformity, checksum, _ in runs
    ]
    header = "Run", "Cell", "Procedure", "State", "Channel", "Conformity", "SHA-256 begins"
    return Table(header, rows, "rnlllnn", limit=MOST_CELLS)
