"""The base class and field types of the files that people write, and their validation with line numbers."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from cellrack_schemas import units
from cellrack_schemas.document import Items, Keys
from cellrack_schemas.errors import InputError, Problem, Where, suggest

ROOM_TEMPERATURE = 25.0
TEMPERATURE_TOLERANCE = 2.0
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"


@lru_cache(maxsize=1024)
def fold(key: str) -> str:
    """A key as the schemas spell it, whatever its letter case and separators."""
    return re.sub(r"[ -]", "_", key.strip().lower())


class FileModel(BaseModel):
    """A block of a file. Text is read with its unit; a Python number is taken as SI, so a dump loads again."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        folded = {}
        for key, value in data.items():
            name = fold(str(key))
            if name in folded:
                raise fault(f"the key '{key}' appears twice", key)
            if name in known:
                folded[name] = value
            else:
                # The unknown key travels with its own message, so that the block's other faults are found too.
                folded[key] = _unknown(key, known)
        return {key: value for key, value in folded.items() if value is not None}


def _unknown(key: str, known: list[str]) -> str:
    if str(key)[:1].isdigit():
        return f"unknown key '{key}'; inside {{...}} a decimal comma ends the value, so use a point or quotes"
    return f"unknown key '{key}'; {suggest(fold(str(key)), known)}"


def fault(message: str, *path: str | int) -> PydanticCustomError:
    """An error for a validator to raise, which points at `path` below the block that is being checked."""
    return PydanticCustomError("cellrack", "{message}", {"message": message, "path": path})


def quantity(kind: units.Kind) -> Any:
    """Metadata that makes a float field read `kind` with its unit."""

    def read(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            return units.parse(value, kind, (info.context or {}).get("it"))
        if isinstance(value, list | dict):
            raise ValueError(f"found {found(value)}, wanted {kind.name} such as '{kind.example}'")
        return value

    written = Annotated[Any, WithJsonSchema({"type": "string", "examples": [kind.example]})]
    return BeforeValidator(read, json_schema_input_type=float if kind == units.NUMBER else written)


def names_a_server(url: str, *schemes: str) -> bool:
    """Whether a URL has one of these schemes, a host, and a valid port if any."""
    try:
        parts = urlsplit(url)
        return parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _name(value: str) -> str:
    if not re.fullmatch(NAME_PATTERN, value):
        raise ValueError(f"found '{value}', wanted a name of up to 64 letters, digits, '.', '_' and '-'")
    return value


Number = Annotated[float, quantity(units.NUMBER)]
Fraction = Annotated[float, quantity(units.FRACTION)]
Volts = Annotated[float, quantity(units.VOLTAGE)]
Amperes = Annotated[float, quantity(units.CURRENT)]
Watts = Annotated[float, quantity(units.POWER)]
Coulombs = Annotated[float, quantity(units.CHARGE)]
Ohms = Annotated[float, quantity(units.RESISTANCE)]
Seconds = Annotated[float, quantity(units.DURATION)]
Celsius = Annotated[float, quantity(units.TEMPERATURE)]
Kelvins = Annotated[float, quantity(units.TEMPERATURE_DIFFERENCE)]
Kilograms = Annotated[float, quantity(units.MASS)]
Metres = Annotated[float, quantity(units.LENGTH)]
Name = Annotated[str, AfterValidator(_name)]
Label = Annotated[str, Field(min_length=1, max_length=200)]


def _positive(value: float) -> float:
    if value <= 0:
        raise PydanticCustomError("greater_than", "Input should be above zero")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise PydanticCustomError("greater_than_equal", "Input should be zero or more")
    return value


POSITIVE = AfterValidator(_positive)
NOT_NEGATIVE = AfterValidator(_not_negative)

Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], document: Any, where: Where) -> Model:
    """Check a document against a schema. `where` is blamed for what has no line of its own."""
    try:
        return model.model_validate(document, context={})
    except ValidationError as error:
        problems = (_problem(details, document, where) for details in error.errors(include_url=False))
        raise InputError.of(sorted(problems, key=lambda problem: problem.where or where)) from None


def found(value: Any) -> str:
    """A value as an error quotes it."""
    if value is None:
        return "nothing"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a block of keys"
    text = str(value)
    return f"'{text[:80]}...'" if len(text) > 80 else f"'{text}'"


def locate(document: Any, path: Iterable[str | int], where: Where) -> tuple[Any, Where]:
    """The deepest value that `path` reaches in a document, and its place."""
    value, where = document, getattr(document, "where", where)
    for part in path:
        if isinstance(value, Keys):
            keys = [key for key in value if key == part] or [key for key in value if fold(key) == part]
            if keys:
                value, where = value[keys[0]], getattr(keys[0], "where", where)
        elif isinstance(value, Items) and isinstance(part, int) and part < len(value):
            value = value[part]
            where = getattr(value, "where", where)
    return value, where


def _problem(details: ErrorDetails, document: Any, where: Where) -> Problem:
    path = [*details["loc"], *details.get("ctx", {}).get("path", ())]
    value, where = locate(document, path, where)
    kind = details["type"]
    if kind == "extra_forbidden":
        path, message = path[:-1], details["input"]
    elif kind == "missing":
        missing = path.pop()
        message = f"the key '{missing}' is missing" if isinstance(missing, str) else "this row is too short"
    elif kind in ("cellrack", "value_error"):
        message = details["msg"].removeprefix("Value error, ")
    elif kind in ("model_type", "dict_type"):
        message = f"found {found(value)}, wanted a block of keys"
    elif kind in ("list_type", "tuple_type"):
        message = f"found {found(value)}, wanted a list"
    else:
        message = f"found {found(value)}, " + details["msg"].replace("Input should be", "wanted")
    label = ".".join(part for part in path if isinstance(part, str) and not part.startswith("<"))
    return Problem(where, f"{label}: {message}" if label else message)
