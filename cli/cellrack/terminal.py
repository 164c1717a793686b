"""What every command prints with: results on standard output, progress and errors on standard error."""

import json
import shutil
import sys
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def tell(text: str) -> None:
    """A result, which holds users' text."""
    print(printable(text), flush=True)


def print_records(records: Iterable[Any]) -> None:
    print_json([record.model_dump(mode="json") for record in records])


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> Any:
    """A rich table whose cells are plain text, never markup."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    caption = Text(printable(title), style="bold") if title else None
    result = Table(title=caption, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    texts = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    columns = [[text for text in column if text] for column in zip_longest(headings, *texts)]
    # Where the terminal is narrow, sentences wrap before names and numbers are broken.
    words = [max((len(word) for text in column for word in text.split()), default=0) for column in columns]
    roomy = sum(words) + 3 * len(words) + 10 <= shutil.get_terminal_size().columns
    for heading, column in zip(headings, columns, strict=False):
        result.add_column(heading, overflow="fold", no_wrap=roomy and not any(" " in text for text in column))
    for row in texts:
        result.add_row(*map(Text, row))
    return result


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    show(table(headings, rows, title))


def show(*tables: Any) -> None:
    from rich.console import Console

    # A pipe has no width, and wrapped cells would defeat grep.
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    for number, each in enumerate(tables):
        if number:
            console.print()
        console.print(each)
