"""YAML read into plain containers that remember their lines.

Every scalar stays text, so `007`, `1E5` and `no` reach the schema as they were typed. An empty value is None.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import yaml

from cellrack_schemas.errors import InputError, Where
from cellrack_schemas.files import Files
from cellrack_schemas.text import OTHER_CODE_PAGE, decode, garbled, is_unicode

MAX_BYTES = 4_000_000
MAX_DEPTH = 40
MAX_VALUES = 500_000
MAX_ALIASED_VALUES = 20_000


class Text(str):
    where: Where


class Items(list[Any]):
    where: Where


class Keys(dict[str, Any]):
    """A mapping. Its keys are `Text`, so they know their lines too."""

    where: Where


Value: TypeAlias = Text | Items | Keys | None


def read_document(files: Files, name: str, where: Where | None = None) -> Value:
    return parse_document(files.read(name, where), name)


def parse_document(data: bytes, name: str) -> Value:
    if len(data) > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 10**6} MB for a YAML file", Where(name))
    text = decode(data).replace("\u00a0", " ").rstrip("\x1a")
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return _Builder(name, events, guessed=not is_unicode(data)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "\t" in "".join(text.split("\n")[line : line + 1])
        hint = "; indent with spaces, not tabs" if tabs else ""
        raise InputError(f"not valid YAML: {error.problem}{hint}", Where(name, line + 1)) from None
    except yaml.YAMLError:
        raise InputError("not a YAML file: it holds control characters", Where(name)) from None


class _Builder:
    def __init__(self, name: str, events: Iterator[Any], guessed: bool) -> None:
        self._guessed = guessed
        self._name = name
        self._events = events
        self._anchors: dict[str, tuple[Value, int, int]] = {}
        self._values = 0
        self._aliased = 0
        self._deepest = 0

    def document(self) -> Value:
        found: list[Value] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if found:
                    raise InputError("a second document starts here; keep one in each file", value.where)
                found.append(value)
        return found[0] if found else None

    def _value(self, event: Any, depth: int) -> Value:
        where = Where(self._name, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor or "", depth, where)
        before, deepest = self._values, self._deepest
        self._deepest = 0
        self._count(1, depth, where)
        value: Value
        if isinstance(event, yaml.SequenceStartEvent):
            value = Items(self._value(item, depth + 1) for item in self._children())
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._keys(depth, where)
        elif self._guessed and garbled(event.value):
            raise InputError(OTHER_CODE_PAGE, where)
        else:
            value = None if not event.style and event.value in ("", "~", "null") else Text(event.value)
        if value is not None:
            value.where = where
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, self._deepest - depth
        self._deepest = max(deepest, self._deepest)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _keys(self, depth: int, where: Where) -> Keys:
        keys, merged = Keys(), Keys()
        for event in self._children():
            key, value = self._value(event, depth + 1), self._value(next(self._events), depth + 1)
            if not isinstance(key, Text):
                raise InputError("a key must be plain text", where if key is None else key.where)
            if key in keys:
                raise InputError(f"the key '{key}' appears twice", key.where)
            if key == "<<" and isinstance(value, Keys):
                merged.update(value)
            else:
                keys[key] = value
        keys.update({key: value for key, value in merged.items() if key not in keys})
        return keys

    def _alias(self, anchor: str, depth: int, where: Where) -> Value:
        if anchor not in self._anchors:
            raise InputError(f"the alias '*{anchor}' has no finished anchor before it", where)
        value, size, height = self._anchors[anchor]
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise InputError(f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values", where)
        self._count(size, depth + height, where)
        return value

    def _count(self, values: int, depth: int, where: Where) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels", where)
        if self._values > MAX_VALUES:
            raise InputError(f"more than the limit of {MAX_VALUES:,} values; put long tables in a CSV file", where)
