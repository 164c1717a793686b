"""The parts of a report that say what was found: the state, deviations and conformity."""

import textwrap
from collections.abc import Sequence

from cellrack_analysis.conformity.checks import Conformity
from cellrack_analysis.conformity.line import Verdict
from cellrack_analysis.effect import CLASSES, CLASSIFICATION, Effect
from cellrack_analysis.report.page import MAX_ROWS, Block, Bullets, Entry, Facts, Table, Text, Tone
from cellrack_schemas.record import Answer, RunInfo, RunState

SIMULATED = Text("Simulated data.", "warn", "It comes from a model of a cell, not from a measurement.")
VERDICT_TONES: dict[Verdict, Tone] = {Verdict.MET: "good", Verdict.NOT_MET: "bad", Verdict.NOT_VERIFIABLE: "warn"}


def state_text(info: RunInfo) -> Text:
    state, below = info.state, "" if info.end_reason == "finished" else textwrap.shorten(info.end_reason, 80)
    tone: Tone = "good" if state is RunState.COMPLETED else "bad" if state.ended else "warn"
    return Text(state.capitalize(), tone, below)


def effect_summary(effect: Effect | None, answers: Sequence[Answer]) -> list[tuple[str, Text]]:
    if not effect or not effect.classification:
        return []
    by = [answer.by for answer in answers if answer.name == CLASSIFICATION][-1]
    return [("Classification", Text(", ".join(effect.classification), below=f"by {by}"))]


def effect_blocks(effect: Effect | None, simulated: bool) -> list[Block]:
    if not effect:
        return []
    classes = [Text(name, "strong", CLASSES.get(name, "")) for name in effect.classification]
    items: list[tuple[str, Entry]] = [("Classification (clause 7)" * (n == 0), it) for n, it in enumerate(classes)]
    criterion = effect.end_criterion
    items = [
        *(items or [("Classification (clause 7)", Text("not given", "warn"))]),
        ("End criterion that held", Text(criterion[0].upper() + criterion[1:], "strong") if criterion else ""),
        ("The rig was made safe", Text(effect.made_safe, "bad") if effect.made_safe else ""),
        ("Fixture and wiring", effect.fixture or ""),
    ]
    stand_in = Text("The cell is simulated, so its classification is a stand-in that need not fit the data.", "quiet")
    return [Facts(items, wide=True), *[stand_in] * (simulated and bool(classes))]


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
