"""Answering a procedure's prompts, and arming abuse tests."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from cellrack.commands.control import describe
from cellrack.failures import Refused
from cellrack.targets import Target, connect, find_run
from cellrack.terminal import printable, say
from cellrack_schemas.errors import InputError

if TYPE_CHECKING:
    from cellrack.client import Client
    from cellrack_schemas.api import PromptView, QuestionView, RunView

app = typer.Typer()


def _prompt_of(run: "RunView", kind: str) -> "PromptView":
    from cellrack.display import reply_to

    if not run.prompt:
        raise InputError(f"run {run.id} ({run.name}) asks for nothing now; it is {run.state}")
    if run.prompt.kind != kind:
        raise InputError(f"run {run.id} waits for something else: {reply_to(run)}")
    say(f"Run {run.id} ({run.cell} on {run.channel}): {run.prompt.text}")
    return run.prompt


def _wording(question: "QuestionView") -> str:
    wanted = {"file": "a file's path", "choices": " / ".join(question.choices), "quantity": question.unit}
    hints = ", ".join(filter(None, (wanted.get(question.type), "optional" * question.optional)))
    return printable(question.text + (f" [{hints}]" if hints else ""))


def _ask(question: "QuestionView") -> str:
    text = str(
        typer.prompt(_wording(question), default="" if question.optional else None, show_default=False, err=True)
    )
    try:
        float(text)
    except ValueError:
        return text
    # The question has just shown its unit.
    return f"{text} {question.unit}".strip()


def _send(client: "Client", run: "RunView", prompt: "PromptView", given: dict[str, str]) -> "RunView":
    files = {q.name: given[q.name] for q in prompt.questions if q.type == "file" and given.get(q.name)}
    values = {name: text for name, text in given.items() if name not in files}
    return client.answer(run.id, values, files, prompt.number)


@app.command()
def answer(
    target: Target,
    answers: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="For a file, the value is its path.")
    ] = None,
) -> None:
    """Answer the prompt that a run waits at.

    With no answers, a terminal asks each question in turn.
    """
    given = {}
    for pair in answers or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"found '{pair}', wanted NAME=VALUE; put quotes round a value with spaces")
        given[name.strip()] = value
    with connect() as client:
        run = find_run(client, target)
        prompt = _prompt_of(run, "prompt")
        if not given and sys.stdin.isatty():
            describe(_converse(client, run, prompt))
        elif not given and not all(question.optional for question in prompt.questions):
            lines = (f"  {question.name}=...  {_wording(question)}" for question in prompt.questions)
            raise InputError("\n".join(("wanted these answers:", *lines)))
        else:
            describe(_send(client, run, prompt, given))


def _converse(client: "Client", run: "RunView", prompt: "PromptView") -> "RunView":
    if not prompt.questions:
        typer.confirm("Done?", abort=True, err=True)
    while True:
        try:
            return _send(client, run, prompt, {question.name: _ask(question) for question in prompt.questions})
        except InputError as error:
            if (isinstance(error, Refused) and error.status != 400) or client.run(run.id).run.prompt != prompt:
                raise
            say(str(error))


@app.command()
def arm(
    target: Target,
    name: Annotated[str | None, typer.Argument(help="The run's name, SERIAL:PROCEDURE, as `status` shows it.")] = None,
) -> None:
    """Allow a run's abuse steps, by giving its name.

    Do so only once the chamber is shut and everybody is clear of it.
    """
    with connect() as client:
        run = find_run(client, target)
        _prompt_of(run, "arm")
        if name is None and not sys.stdin.isatty():
            raise InputError(f"to arm it, give its name too: {run.name}")
        describe(client.arm(run.id, name or typer.prompt(printable(f"To arm it, type {run.name}"), err=True)))
