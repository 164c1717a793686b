"""A report as data, and its rendering as one HTML file without scripts. It knows nothing of runs."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, TypeVar

from cellrack_analysis.report.chart import Chart, draw

if TYPE_CHECKING:
    from jinja2 import Template

MAX_ROWS = 400
LONGEST_UNBROKEN = 30

Item = TypeVar("Item")
Tone: TypeAlias = Literal["", "good", "bad", "warn", "quiet", "strong", "code"]


class Text(NamedTuple):
    """Text with an emphasis, and perhaps a second line in small print."""

    text: str
    tone: Tone = ""
    below: str = ""


Entry: TypeAlias = str | Text


@dataclass(frozen=True)
class Table:
    """A longer one than `limit` shows its beginning and its end, and says how much is left out."""

    header: Sequence[Entry]
    rows: Sequence[Sequence[Entry]]
    layout: str = ""
    """A letter for each column: `l` wraps, `w` is wide and wraps, `n` does not, `r` is a number."""
    caption: str = ""
    limit: int = MAX_ROWS
    left_out: int = 0
    """Rows that the caller has already taken out of the middle."""

    def align(self, column: int, entry: Entry) -> str:
        """A long text wraps in any column, so that the table fits the sheet."""
        letter = self.layout[column : column + 1]
        text = entry if isinstance(entry, str) else entry.text
        return "l" if letter == "n" and len(text) > LONGEST_UNBROKEN else letter

    @property
    def parts(self) -> tuple[Sequence[Sequence[Entry]], int, Sequence[Sequence[Entry]]]:
        half = min(self.limit, len(self.rows)) // 2
        if missing := self.left_out + max(0, len(self.rows) - self.limit):
            return self.rows[:half], missing, self.rows[len(self.rows) - half :]
        return self.rows, 0, ()


@dataclass(frozen=True)
class Facts:
    """Names and values in two columns. Those without a value are left out."""

    items: Sequence[tuple[str, Entry]]
    wide: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    data: bytes
    media_type: str
    caption: str


Block: TypeAlias = str | Text | Table | Facts | Bullets | Chart | Picture


class Section(NamedTuple):
    """One without blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    kind: str
    """Such as `Test report`."""
    title: str
    subtitle: str
    sections: Sequence[Section]
    summary: Sequence[tuple[str, Text]] = ()
    """A few boxes under the title."""
    notices: Sequence[Text] = ()
    footer: str = ""
    """On every printed sheet."""


def evenly(columns: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Columns shared out among as few tables as will fit the sheet."""
    tables = -(-len(columns) // most)
    return [columns[n * len(columns) // tables : (n + 1) * len(columns) // tables] for n in range(tables)]


def _data_url(data: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def _css_text(text: str) -> str:
    return "".join(char if char.isascii() and char.isalnum() else f"\\{ord(char):06x}" for char in text)


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("cellrack_analysis.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(data_url=_data_url, css_text=_css_text, draw=draw, kind=lambda it: type(it).__name__)
    return environment.get_template("page.html")


def render(page: Page) -> str:
    return _template().render(page=page, sections=[section for section in page.sections if section.blocks])
