"""Steps written as PyBaMM's sentences, turned into the keys that mean the same."""

import re
from typing import Any

from cellrack_procedures.program import LONGEST_LOG_INTERVAL
from cellrack_schemas import units
from cellrack_schemas.fields import found

MAX_CHARACTERS = 500
_PERIOD = re.compile(r"\(([^()]*) period\)$", re.IGNORECASE)
_PART = re.compile(r" (?:or )?(for|until) ", re.IGNORECASE)
_START = re.compile(r"(rest|stabili[sz]e)|(discharge|charge|hold|stabili[sz]e) at (.+)", re.IGNORECASE)
_COMPARED = re.compile(r"([<>]=?) ?(.+)")
_SIGNALS = {"voltage": units.VOLTAGE, "current": units.CURRENT, "power": units.POWER, "temperature": units.TEMPERATURE}


def keys_of(sentence: str) -> dict[str, Any]:
    """Raises ValueError with words for the user."""
    text = " ".join(units.normalise(sentence).split()).removesuffix(".")
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"a sentence is longer than the limit of {MAX_CHARACTERS} characters")
    keys: dict[str, Any] = {}
    if period := _PERIOD.search(text):
        # A sample is logged at least every 30 s, which also meets a longer period.
        keys["log"] = {"every": f"min({period[1].replace(',', '.')}, {LONGEST_LOG_INTERVAL:g} s)"}
        text = text[: period.start()].strip()
    start, *parts = _PART.split(text)
    words = [word.lower() for word in parts[::2]]
    if not (match := _START.fullmatch(start)) or words.count("for") > 1:
        example = "Discharge at C/10 for 10 hours or until 3.3 V"
        raise ValueError(f"found {found(sentence)}, wanted a block of keys or a sentence such as '{example}'")
    for word, part in zip(words, parts[1::2], strict=True):
        if word == "for":
            keys["for"] = part
        else:
            keys.setdefault("until", []).append(_with_signal(part))
    return {(match[1] or match[2]).lower(): match[3], **keys}


def _with_signal(condition: str) -> str:
    """`> 3.6 V` is about the voltage."""
    if match := _COMPARED.fullmatch(condition):
        for signal, kind in _SIGNALS.items():
            try:
                units.parse(match[2], kind, it=1.0)
            except ValueError:
                continue
            return f"measured.{signal} {condition}"
    return condition
