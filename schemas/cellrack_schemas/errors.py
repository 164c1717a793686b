"""Bad input, described so that its author can mend it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Where(NamedTuple):
    """A place in a file. Line 0 stands for the file as a whole."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


class Problem(NamedTuple):
    where: Where | None
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class InputError(Exception):
    """One or more faults in what a user gave us. Commands print it and exit with status 2."""

    def __init__(self, message: str, where: Where | None = None, more: Iterable[Problem] = ()) -> None:
        self.problems = [Problem(where, message), *more]
        super().__init__("\n".join(map(str, self.problems)))

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "InputError":
        first, *more = dict.fromkeys(problems)
        return cls(first.message, first.where, more)


def suggest(found: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name: the nearest known one, or all of them."""
    names = sorted(known)
    if close := get_close_matches(found, names, n=1):
        return f"did you mean '{close[0]}'?"
    if not names:
        return "there are none"
    return "known: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
