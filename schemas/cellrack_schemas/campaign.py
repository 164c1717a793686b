"""The campaign file: which tests to run on which cells."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from cellrack_schemas.cell import Cell, Size
from cellrack_schemas.fields import POSITIVE, FileModel, Kilograms, Label, Name, fold


def _serial(text: str) -> str:
    text = text.strip()
    if not text or len(text) > 100 or not text.isprintable():
        raise ValueError(f"found {text[:100]!r}, wanted a serial number of 1 to 100 printable characters")
    if not any(map(str.isalnum, text)):
        raise ValueError(f"found '{text}', wanted a serial number with a letter or a digit")
    return text


Serial = Annotated[str, BeforeValidator(lambda value: "" if value is None else value), AfterValidator(_serial)]


class Specimen(FileModel):
    """One cell. What was measured on it overrides the data sheet."""

    serial: Serial
    mass: Annotated[Kilograms, POSITIVE] | None = None
    size: Size | None = None


class Test(FileModel):
    procedure: str
    """A built-in procedure, or the path of a procedure file."""
    parameters: dict[str, Any] = Field(default_factory=dict, alias="with")


def _text_or(model: Any, text: Any = str) -> Any:
    return Annotated[
        Annotated[text, Tag("<text>")] | Annotated[model, Tag("<block>")],
        Discriminator(lambda value: "<text>" if value is None or isinstance(value, str) else "<block>"),
    ]


class Campaign(FileModel):
    """Tests to run, in order, on each of a list of cells."""

    name: Label
    cell: _text_or(Cell)  # type: ignore[valid-type]
    """A cell block, or the path of a file that holds one."""
    cells: _text_or(Annotated[list[_text_or(Specimen, Serial)], Field(min_length=1)])  # type: ignore[valid-type]
    """Serial numbers, or the path of a CSV or xlsx list."""
    tests: Annotated[list[_text_or(Test)], Field(min_length=1)]  # type: ignore[valid-type]
    priority: Annotated[int, Field(ge=-10, le=10)] = 0
    """Higher goes first. Each day of waiting adds one, so no campaign starves."""
    racks: list[Name] = []
    """Use only these racks."""
    channels: list[Annotated[str, Field(pattern=r"^[^/]+/[^/]+$")]] = []
    """Use only these channels, each as `RACK/CHANNEL`."""

    @model_validator(mode="before")
    @classmethod
    def _one_as_list(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        lists = ("tests", "racks", "channels")
        return {key: [item] if fold(key) in lists and isinstance(item, str) else item for key, item in data.items()}
