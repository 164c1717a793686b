"""The parts of a report that say what happened: answers, events, the audit trail, cycles and steps."""

import hashlib
from collections.abc import Mapping, Sequence

from cellrack_analysis import wording
from cellrack_analysis.cycle_table import cycles_of
from cellrack_analysis.report.page import Block, Entry, Picture, Table, Text, Tone
from cellrack_analysis.step_table import StepTable
from cellrack_analysis.wording import figure, moment
from cellrack_schemas.record import Answer, AuditEntry, Event, EventKind
from cellrack_schemas.units import show_duration

MOST_ROWS = 60
MOST_PICTURE_BYTES = 40_000_000
# By their first bytes. An SVG is left out, since it can hold scripts.
_PICTURES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}
_TONES: dict[EventKind, Tone] = {
    EventKind.ALARM: "bad",
    EventKind.REFUSED: "bad",
    EventKind.DEVIATION: "bad",
    EventKind.GAP: "warn",
    EventKind.PAUSED: "warn",
}
_SHOWN_ELSEWHERE = (EventKind.RESULT, EventKind.ANSWER, EventKind.RELEASED)
_GATES = {"prompt": "Prompt", "arm": "Arming", "move": "Move"}
_UNITS = {"current": "A", "power": "W", "voltage": "V"}


def _media_type(data: bytes) -> str | None:
    if data[:4] == b"RIFF" and data[8:12] == b"WEBP":
        return "image/webp"
    return next((media for magic, media in _PICTURES.items() if data.startswith(magic)), None)


def answer_blocks(answers: Sequence[Answer], attachments: Mapping[str, bytes]) -> list[Block]:
    blocks: list[Block] = []
    if answers:
        rows = [(it.question, Text(it.text, "strong") if it.text else "–", it.by) for it in answers]
        blocks.append(Table(("Question", "Answer", "By"), rows, "lll"))
    files = [
        (name, f"{len(data):,}", Text(hashlib.sha256(data).hexdigest(), "code")) for name, data in attachments.items()
    ]
    if files:
        blocks.append(Table(("File", "Bytes", "SHA-256"), files, "lrl", "Attachments"))
    room = MOST_PICTURE_BYTES
    for name, data in attachments.items():
        if (media := _media_type(data)) and len(data) <= room:
            room -= len(data)
            blocks.append(Picture(data, media, name))
    return blocks


def _worth_a_row(event: Event) -> bool:
    if event.kind is EventKind.GATE:
        return event.data.get("gate") in _GATES
    return event.kind not in _SHOWN_ELSEWHERE


def event_blocks(events: Sequence[Event], audit: Sequence[AuditEntry]) -> list[Block]:
    rows = [
        (
            moment(event.unix),
            "" if event.time is None else show_duration(event.time),
            Text(_GATES.get(event.data.get("gate", ""), event.kind.capitalize()), _TONES.get(event.kind, "")),
            event.text or str(event.data.get("name", "")),
        )
        for event in events
        if _worth_a_row(event)
    ]
    blocks: list[Block] = [Table(("Time (UTC)", "Test time", "Event", "Detail"), rows, "nrnl")] if rows else []
    if audit:
        trail = [(moment(entry.unix), entry.who, entry.action, entry.detail) for entry in audit]
        blocks.append(Table(("Time (UTC)", "Who", "Action", "Detail"), trail, "nlll", "Audit trail"))
    return blocks


def _ends(count: int) -> list[int]:
    half = MOST_ROWS // 2
    return list(range(count)) if count <= MOST_ROWS else [*range(half), *range(count - half, count)]


def _fixed(value: float, decimals: int) -> str:
    return wording.minus(f"{value:z.{decimals}f}").replace("nan", "–")


def _step_row(steps: StepTable, index: int, decimals: int) -> list[Entry]:
    step = steps.record(index)
    driven = step.mode in _UNITS
    return [
        str(step.step),
        (step.label or step.mode) + f", row {step.row}" * bool(step.row),
        f"{figure(step.setpoint, 4)} {_UNITS[step.mode]}" if driven else Text(step.mode, "quiet"),
        show_duration(step.start_s),
        show_duration(step.duration_s),
        _fixed(step.charge_ah, decimals) if driven else "",
        _fixed(step.energy_wh, decimals) if driven else "",
        _fixed(step.end_voltage, 3),
        wording.formula(step.end_reason),
    ]


def step_blocks(steps: StepTable) -> list[Block]:
    blocks: list[Block] = []
    decimals = wording.decimals(float(abs(steps.charge_ah).max(initial=0)))
    if cycles := [cycle for cycle in cycles_of(steps) if cycle.cycle]:
        header = "Cycle", "Start", "Duration", "Charged / Ah", "Discharged / Ah", "Charged / Wh", "Discharged / Wh"
        rows = [
            (str(it.cycle), *map(show_duration, it[1:3]), *(_fixed(total, decimals) for total in it[3:7]))
            for it in (cycles[index] for index in _ends(len(cycles)))
        ]
        blocks.append(Table(header, rows, "rrrrrrr", "Cycles", left_out=len(cycles) - len(rows)))
    if len(steps):
        names = "Step", "Label", "Set to", "Start", "Duration", "Ah", "Wh", "End\xa0/\xa0V", "Ended by"
        shown = [_step_row(steps, index, decimals) for index in _ends(len(steps))]
        blocks.append(Table(names, shown, "rlrrrrrrl", "Steps" * bool(blocks), left_out=len(steps) - len(shown)))
    if max(len(steps), len(cycles)) > MOST_ROWS:
        blocks.append(Text("The exports of steps and cycles hold every row.", "quiet"))
    return blocks
