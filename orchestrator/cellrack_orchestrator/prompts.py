"""Answers to a procedure's prompts, and the arming of abuse tests."""

import re

from cellrack_analysis.shaker.uploads import read_motion
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import Run
from cellrack_orchestrator.scheduling.loading import strangers
from cellrack_procedures.program import Program, Prompt, Question
from cellrack_schemas import units
from cellrack_schemas.api import Answers, Upload
from cellrack_schemas.errors import InputError, Problem, suggest
from cellrack_schemas.record import Answer, EventKind


def questions_of(program: Program, run: Run) -> list[Question]:
    node = program.nodes[run.gate.node] if run.gate else None
    return node.questions if isinstance(node, Prompt) else []


def simulated_answers(ledger: Ledger, run: Run) -> Answers:
    values, files = {}, {}
    for question in questions_of(ledger.floor.programs[run.program], run):
        if question.optional and not question.simulated:
            continue
        if question.type == "file":
            files[question.name] = Upload.model_construct(name="simulated.csv", data=question.simulated.encode())
        else:
            values[question.name] = question.simulated or _plausible(question)
    return Answers.model_construct(values=values, files=files)


def _plausible(question: Question) -> str:
    if question.type != "quantity":
        return question.choices[0] if question.choices else "simulated"
    bounds = [bound / _factor(question) for bound in (question.min, question.max) if bound is not None] or [1.0]
    return f"{sum(bounds) / len(bounds)!r} {question.unit}"


def _factor(question: Question) -> float:
    unit = units.unit(question.unit)
    return unit.factor if unit else 1.0


def answer(ledger: Ledger, who: str, run: Run, given: Answers) -> None:
    if not run.gate or run.gate.kind != "prompt":
        raise InputError(f"run {run.id} is not waiting for an answer")
    if given.number not in (None, run.gate.number):
        raise InputError(f"that prompt of run {run.id} has been answered; it now asks: {run.gate.text}")
    questions = questions_of(ledger.floor.programs[run.program], run)
    names = [question.name for question in questions]
    unknown = [name for name in (*given.values, *given.files) if name not in names]
    problems = [Problem(None, f"there is no question '{name}'; {suggest(name, names)}") for name in unknown]
    texts, values = {}, {}
    for question in questions:
        try:
            if text := _text(question, given, run.gate.number):
                texts[question.name] = text
                if question.type == "quantity":
                    values[question.name] = _quantity(question, text)
                elif question.motion:
                    upload = given.files[question.name]
                    read_motion(upload.data, _file_name(upload), question.motion)
            elif not question.optional:
                raise ValueError(f"wanted {'a file' if question.type == 'file' else 'an answer'}: {question.text}")
        except (ValueError, InputError) as error:
            problems.append(Problem(None, f"{question.name}: {error}"))
    if problems:
        raise InputError.of(problems)
    for question in questions:
        if text := texts.get(question.name, ""):
            if question.type == "file":
                ledger.archive.write(
                    "REPLACE INTO attachments VALUES (?, ?, ?)", run.id, text, given.files[question.name].data
                )
            record = Answer(name=question.name, question=question.text, text=text, by=who)
            ledger.tell(run, EventKind.ANSWER, f"{question.text}: {text}", **record.model_dump())
    ledger.audit(who, "answer", run.gate.text, run)
    run.values = values
    ledger.release(run)


def _text(question: Question, given: Answers, gate: int) -> str:
    if question.type == "file":
        upload = given.files.get(question.name)
        return f"{gate}-{question.name}-{_file_name(upload)}" if upload else ""
    text = given.values.get(question.name, "").strip()
    if question.type != "choices" or not text:
        return text
    choices = {choice.lower(): choice for choice in question.choices}
    chosen = [text.lower()] if text.lower() in choices else [part.strip().lower() for part in text.split(",")]
    if wrong := [part for part in chosen if part not in choices]:
        raise ValueError(f"found '{wrong[0]}', wanted one or more of: {', '.join(question.choices)}")
    return ", ".join(choices[part] for part in dict.fromkeys(chosen))


def _file_name(upload: Upload) -> str:
    """Without its folders, and fit for a run folder on any system."""
    return re.sub(r"[^\w.+ -]", "_", re.split(r"[/\\]", upload.name)[-1])[-100:]


def _quantity(question: Question, text: str) -> float:
    unit = units.unit(question.unit)
    dimension = unit.dimension if unit else units.NUMBER.dimension
    kind = units.Kind(units.describe(dimension), dimension, f"1 {question.unit}") if question.unit else units.NUMBER
    if dimension == units.TEMPERATURE.dimension and question.unit != "K":
        kind = units.TEMPERATURE
    value = units.parse(text, kind)
    for bound, wrong, word in ((question.min, float.__lt__, "at least"), (question.max, float.__gt__, "at most")):
        if bound is not None and wrong(value, bound):
            raise ValueError(f"found '{text}', wanted {word} {bound / _factor(question):g} {question.unit}".strip())
    return value


def arm(ledger: Ledger, who: str, run: Run, name: str) -> None:
    slot = ledger.floor.slot_of(run)
    if not slot or not run.gate or run.gate.kind != "arm":
        raise InputError(f"run {run.id} is not waiting to be armed")
    if name != run.name:
        raise InputError(f"found '{name}', wanted the name of run {run.id}: {run.name}")
    if not slot.rack.online:
        # Or the test would begin whenever the rack comes back, with nobody expecting it.
        raise InputError(f"the rack {slot.rack.name} is offline")
    if not slot.info.abuse:
        raise InputError(f"{slot.name} is not abuse-rated")
    if len(slot.chamber.runs) > 1 or strangers(slot.chamber):
        raise InputError(f"another cell is in {slot.chamber.name}")
    ledger.audit(who, "arm", run.name, run)
    run.armed = slot.record.abused = True
    ledger.slot_changed(slot)
    ledger.release(run)
