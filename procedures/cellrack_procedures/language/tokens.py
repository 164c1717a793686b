"""A formula's text as a tree. Numbers, units and names are read here, and Python's parser only arranges them."""

import ast
import math
import re
from functools import lru_cache
from typing import NamedTuple

from cellrack_procedures.language.values import Quantity
from cellrack_schemas import units
from cellrack_schemas.fields import found

MAX_CHARACTERS = 1000
MAX_DEPTH = 40
KEYWORDS = ("and", "or", "not", "if", "else")

_WORD = r"[^\W\d]\w*"
_FRACTION_OF_IT = re.compile(r"(\d+)\s*/\s*(\d+)\s*(?:c|it)\b", re.IGNORECASE)
_NUMBERS = {
    in_call: re.compile(rf"(?:\d+(?:{mark}\d+|\.)?|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
    for in_call, mark in ((True, r"\."), (False, "[.,]"))
}
_UNIT = re.compile(rf"\s*(?!(?:{'|'.join(KEYWORDS)})\b)(%|°\s*[cf]\b|{_WORD}(?:[.·]h\b)?)", re.IGNORECASE)
# Few words count as a unit after a slash, so that `5 Ah/n` divides by the variable n and not by a newton.
_PER = re.compile(r"\s?/(s2?|sec|second|min|minute|h|hr|hour|d|day|week|k?g|l|k|mm|mol)(?![\w.(])", re.IGNORECASE)
_NAME = re.compile(rf"{_WORD}(?:\.{_WORD})*")
_TEXT = re.compile(r""""[^"]*"|'[^']*'""")
_SIGN = re.compile(r"[<>=!]=|[-+*/<>=(),≤≥≠×]")
_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "×": "*"}


class Atom(NamedTuple):
    """A name, or with a `value` a literal."""

    text: str
    value: Quantity | str | None = None
    of_it: bool = False
    """The literal is a C-rate."""


class Tree(NamedTuple):
    root: ast.expr
    atoms: dict[str, Atom]
    """By the identifiers that stand for them in the tree."""

    def text(self, node: ast.expr) -> str:
        return re.sub(r"_\d+", lambda match: self.atoms[match[0]].text, ast.unparse(node))


@lru_cache(maxsize=2048)
def parse(text: str) -> Tree:
    """Raises ValueError with words for the user."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"a formula is longer than the limit of {MAX_CHARACTERS} characters")
    atoms: dict[str, Atom] = {}
    source = []
    for token in _tokens(units.normalise(text)):
        if isinstance(token, Atom):
            source.append(f"_{len(atoms)}")
            atoms[source[-1]] = token
        else:
            source.append(token)
    try:
        root = ast.parse(" ".join(source), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"found {found(text)}, which is not a value or a formula") from None
    level: list[ast.AST] = [root]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise ValueError(f"a formula is nested deeper than the limit of {MAX_DEPTH} levels")
    return Tree(root, atoms)


def _tokens(text: str) -> list[Atom | str]:
    tokens: list[Atom | str] = []
    # Between the brackets of a function a comma separates; elsewhere it is a decimal mark.
    brackets: list[bool] = []
    while text := text.lstrip():
        token: Atom | str
        if (match := _FRACTION_OF_IT.match(text)) and float(match[2]):
            token = Atom(match[0], Quantity(float(match[1]) / float(match[2]), units.CURRENT.dimension), of_it=True)
        elif match := _NUMBERS[any(brackets)].match(text):
            token = _literal(text, match[0])
        elif match := _TEXT.match(text):
            token = Atom(match[0], match[0][1:-1])
        elif match := _NAME.match(text):
            token = match[0].lower() if match[0].lower() in KEYWORDS else Atom(match[0])
        elif match := _SIGN.match(text):
            token = _SPELLINGS.get(match[0], match[0])
            if token == "(":
                brackets.append(bool(tokens) and isinstance(tokens[-1], Atom))
            elif token == ")" and brackets:
                brackets.pop()
        else:
            raise ValueError(f"found {text[0]!r}, which has no meaning in a formula")
        text = text[len(token.text if isinstance(token, Atom) else match[0]) :]
        if tokens and (joined := _joined(tokens[-1], token)):
            tokens[-1] = joined
        else:
            tokens.append(token)
    return tokens


def _joined(first: Atom | str, second: Atom | str) -> Atom | None:
    """`1 h 30 min` is one duration."""
    if isinstance(first, str) or isinstance(second, str):
        return None
    parts = [atom.value for atom in (first, second) if isinstance(atom.value, Quantity)]
    seconds = [part.constant or 0.0 for part in parts if part.dimension == units.DURATION.dimension]
    if len(seconds) < 2:
        return None
    return Atom(f"{first.text} {second.text}", Quantity(sum(seconds), units.DURATION.dimension, parts[1].unit))


def _literal(text: str, digits: str) -> Atom:
    number, end, symbol = units.number(digits), len(digits), ""
    if match := _UNIT.match(text, end):
        symbol, end = match[1].replace(" ", ""), match.end()
    if symbol.lower() in ("c", "it"):
        return Atom(text[:end], Quantity(number, units.CURRENT.dimension), of_it=True)
    while match := _PER.match(text, end):
        symbol, end = f"{symbol}/{match[1]}", match.end()
    if not (unit := units.unit(symbol)):
        raise ValueError(f"found '{text[:end]}' with the unknown unit '{symbol}'")
    if not math.isfinite(value := float(f"{number * unit.factor:.12g}")):
        raise ValueError(f"found '{text[:end]}', which is too large")
    if symbol.lower() in ("degc", "oc", "celsius", "°c"):
        symbol = "°C"
    return Atom(text[:end], Quantity(value, unit.dimension if symbol or value else None, symbol))
