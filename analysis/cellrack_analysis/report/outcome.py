"""The parts of a report that say what was found: results, deviations and conformity."""

from collections.abc import Sequence

from cellrack_analysis import wording
from cellrack_analysis.conformity.checks import Conformity
from cellrack_analysis.conformity.line import Verdict
from cellrack_analysis.report.page import MAX_ROWS, Block, Bullets, Entry, Table, Text, Tone
from cellrack_schemas.record import Result, ResultInput, RunState

SIMULATED = Text("Simulated data.", "warn", "It comes from a model of a cell, not from a measurement.")
VERDICT_TONES: dict[Verdict, Tone] = {Verdict.MET: "good", Verdict.NOT_MET: "bad", Verdict.NOT_VERIFIABLE: "warn"}
MOST_SIDE_BY_SIDE = 8


def state_text(state: RunState, below: str = "") -> Text:
    tone: Tone = "good" if state is RunState.COMPLETED else "bad" if state.ended else "warn"
    return Text(state.capitalize(), tone, below)


def stated(result: Result) -> str:
    return f"{wording.minus(result.reported)} {wording.unit(result.unit)}".strip()


def _input(item: ResultInput) -> str:
    value = wording.minus(item.reported) if item.reported else wording.figure(item.value)
    # No-break spaces keep an input on one line.
    return f"{item.name} = {value} {wording.unit(item.unit)}".strip().replace(" ", "\xa0")


def _row(result: Result) -> list[Entry]:
    first, last = result.steps or ("", "")
    inputs = ", ".join(map(_input, result.inputs))
    return [
        wording.words(result.quantity),
        wording.conditions(result.conditions),
        Text(stated(result), "strong" if result.valid else "quiet"),
        Text(result.formula, below=". ".join(filter(None, (inputs, result.note)))),
        str(first) if first == last else f"{first}–{last}",
    ]


def _side_by_side(results: Sequence[Result]) -> Table | None:
    """A row for each set of conditions and a column for each quantity, where that is much shorter than the list."""
    rows: dict[str, dict[tuple[str, str], Result]] = {}
    for result in results:
        rows.setdefault(wording.conditions(result.conditions), {})[result.quantity, result.unit] = result
    columns = list(dict.fromkeys((result.quantity, result.unit) for result in results))
    filled = sum(map(len, rows.values()))
    dense = filled == len(results) and filled > len(rows) * len(columns) / 2
    if not (dense and len(rows) > 1 and 1 < len(columns) <= MOST_SIDE_BY_SIDE and filled > 8):
        return None
    header = ["Conditions", *(wording.heading(quantity, unit) for quantity, unit in columns)]
    body: list[list[Entry]] = [
        [name, *(Text(wording.minus(row[key].reported), "strong") if key in row else "–" for key in columns)]
        for name, row in rows.items()
    ]
    return Table(header, body, "n" + "r" * len(columns))


def result_blocks(results: Sequence[Result]) -> tuple[list[Block], list[Block]]:
    """What goes at the front of the report, and the working that goes further back if it is long."""
    header, layout = ("Quantity", "Conditions", "Result", "Formula and inputs", "Steps"), "llrlr"
    valid = [result for result in results if result.valid]
    front: list[Block] = ["There are no results."]
    back: list[Block] = []
    if valid:
        front = [Table(header, [_row(result) for result in valid], layout)]
        if table := _side_by_side(valid):
            front, back = [table], front
    if invalid := [_row(result) for result in results if not result.valid]:
        front.append(Table(header, invalid, layout, "Invalid, because the measurement was interrupted"))
    return front, back


def deviation_blocks(deviations: Sequence[str]) -> list[Block]:
    if not deviations:
        return ["None."]
    more = len(deviations) - MAX_ROWS
    # The conformity lines come last, and are never among those left out.
    shown = [*deviations[: MAX_ROWS // 2], f"... and {more:,} more, in results.json", *deviations[-MAX_ROWS // 2 :]]
    return [Bullets(shown if more > 0 else deviations)]


def conformity_blocks(conformity: Conformity) -> list[Block]:
    if not conformity.lines:
        return []
    rows: list[list[Entry]] = [
        [
            Text(line.requirement, below=f"clause {line.clause}" if line.clause else ""),
            Text(
                line.verdict.capitalize(),
                VERDICT_TONES[line.verdict],
                "" if conformity.binds(line) else "for information",
            ),
            line.evidence,
        ]
        for line in conformity.lines
    ]
    blocks: list[Block] = [Table(("Requirement", "Verdict", "Evidence"), rows, "wnl")]
    if not all(map(conformity.binds, conformity.lines)):
        text = "This procedure does not claim IEC 62660. The standard's own tolerances are given for information."
        blocks.insert(0, text)
    return blocks


def conformity_text(conformity: Conformity) -> Text:
    """The lines that bind, in a few words."""
    verdicts = [line.verdict for line in conformity.lines if conformity.binds(line)]
    if not verdicts:
        return Text("–", below="nothing to judge")
    worst = next(it for it in (Verdict.NOT_MET, Verdict.NOT_VERIFIABLE, Verdict.MET) if it in verdicts)
    others = (f"{verdicts.count(it)} {it}" for it in (Verdict.NOT_MET, Verdict.NOT_VERIFIABLE) if it in verdicts)
    return Text(f"{verdicts.count(Verdict.MET)} of {len(verdicts)} met", VERDICT_TONES[worst], ", ".join(others))
