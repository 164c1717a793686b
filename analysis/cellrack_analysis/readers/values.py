"""Columns of cells as numbers, durations, dates and modes. A cell that is none of these becomes NaN."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellrack_analysis.readers.grid import Cells
from cellrack_analysis.readers.vocabulary import MODES
from cellrack_analysis.recording import Flags, Floats, Ints
from cellrack_schemas.tables import Notation

# Instruments write 9.9E37 for a reading that is out of range.
_LARGEST = 1e20
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SECONDS = r"(?P<s>\d+)(?:[.,:](?P<f>\d{1,9})\d*)?"
_DURATION = rf"(?i)^(?:(?P<d>\d+)(?: ?d(?:ays?)?,? *|[-. ]))?(?P<h>\d+):(?P<m>\d+):{_SECONDS} *(?P<half>[ap]m)?$"
_SHORT_DURATION = r"^(?P<a>\d+):(?P<b>\d\d)(?:[.,](?P<f>\d+))?$"
_DATE = r"(?P<a>\d{1,4})[-/. ](?P<b>\d{1,2}|[a-z]{3})[-/. ](?P<c>\d{1,4})"
_MOMENT = (
    rf"(?i)^{_DATE}[t ,_]+(?P<h>\d+):(?P<m>\d+)(?::{_SECONDS})? *(?P<half>[ap]m)? *"
    r"(?P<zone>z|utc|(?P<zh>[-+]\d\d):?(?P<zm>\d\d)?)?$"
)
_MONTHS = pa.array(["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"])
_MODE_WORDS = {word: float(direction) for direction, words in MODES.items() for word in words.split()}


class AmbiguousError(ValueError):
    """A cell that can be read in two ways."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


def is_text(cells: Cells) -> bool:
    return not pa.types.is_floating(cells.type)


def sample(cells: Cells, most: int = 1000) -> list[str]:
    """Some of the cells that are not empty, from all parts of a column."""
    if not is_text(cells):
        return []
    return [cell for cell in cells.take(np.arange(0, len(cells), len(cells) // most + 1)).to_pylist() if cell]


def with_digits(cells: Cells) -> Flags:
    if not is_text(cells):
        return np.zeros(len(cells), dtype=bool)
    return np.asarray(pc.match_substring_regex(cells, r"\d"), dtype=bool)


def shape(cells: Cells) -> str:
    """What most of a column looks like: `moment`, `date`, `duration`, `short duration` or `number`."""
    texts = sample(cells, 200)
    patterns = {"moment": _MOMENT, "date": f"(?i)^{_DATE}$", "duration": _DURATION, "short duration": _SHORT_DURATION}
    counts = {name: sum(bool(re.match(pattern, text)) for text in texts) for name, pattern in patterns.items()}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > len(texts) / 4 else "number"


def numbers(cells: Cells, notation: Notation) -> Floats:
    values = _from_text(cells, notation) if is_text(cells) else _floats(cells)
    size = np.abs(values)
    return np.where(size < 1 / _LARGEST, 0.0, np.where(size < _LARGEST, values, np.nan))


def _floats(cells: Cells) -> Floats:
    return np.array(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False), dtype=np.float64)


def _from_text(cells: Cells, notation: Notation) -> Floats:
    plain = cells
    if notation.decimal == ",":
        plain = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    try:
        return _floats(plain)
    except pa.ArrowInvalid:
        valid = pc.match_substring_regex(plain, _NUMBER)
    values = _floats(pc.if_else(valid, plain, None))
    odd = pc.and_not(pc.match_substring_regex(cells, r"^[^a-df-zA-DF-Z:/]*\p{Nd}[^a-df-zA-DF-Z:/]*$"), valid)
    for row, text in zip(np.flatnonzero(odd).tolist(), cells.filter(odd).to_pylist(), strict=True):
        try:
            values[row] = notation.number(text)
        except ValueError as error:
            if "ambiguous" in str(error):
                raise AmbiguousError(str(error), row) from None
    return values


def _fields(cells: Cells, pattern: str) -> tuple[Cells, Callable[[str], Floats]]:
    """The groups of a pattern, and a way to read one as numbers: 0 if it is empty, NaN if the cell does not match."""
    groups = pc.extract_regex(cells, pattern)

    def read(name: str) -> Floats:
        texts = pc.struct_field(groups, name)
        values = _floats(pc.if_else(pc.equal(texts, ""), "0", pc.utf8_slice_codeunits(texts, 0, 15)))
        return values / 10.0 ** _floats(pc.utf8_length(texts)).clip(max=15) if name == "f" else values

    return groups, read


def _time_of_day(groups: Cells, read: Callable[[str], Floats]) -> Floats:
    half = pc.fill_null(pc.ascii_lower(pc.struct_field(groups, "half")), "")
    hours = np.where(pc.equal(half, ""), read("h"), read("h") % 12 + 12 * np.asarray(pc.equal(half, "pm")))
    return np.asarray(3600 * hours + 60 * read("m") + read("s") + read("f"))


def durations(cells: Cells) -> Floats:
    """Seconds, from `26:03:04.5`, `1d 02:03:04` and the like."""
    groups, read = _fields(cells, _DURATION)
    return 86400 * read("d") + _time_of_day(groups, read)


def short_durations(cells: Cells) -> Floats:
    """`12:30.5` as 750.5, in the unit of its second part."""
    _, read = _fields(cells, _SHORT_DURATION)
    return 60 * read("a") + read("b") + read("f")


def moments(cells: Cells) -> tuple[Floats, bool]:
    """Seconds since 1970, and whether the cells name their time zone.

    Of day first and month first, the order is taken that fits the most cells and then makes the smallest jumps.
    """
    groups, read = _fields(cells, _MOMENT)
    middle = pc.ascii_lower(pc.struct_field(groups, "b"))
    named = _floats(pc.index_in(middle, _MONTHS.cast(middle.type))) + 1
    a, c = read("a"), read("c")
    b = np.where(np.isnan(named), _floats(pc.if_else(pc.ascii_is_decimal(middle), middle, None)), named)
    offset = read("zh")
    seconds = _time_of_day(groups, read) - 3600 * offset - 60 * np.copysign(read("zm"), offset)
    orders = [(a, b, c)] if (a > 31).any() else [(c, b, a), (c, a, b), (a, b, c)]
    readings = [86400 * _days(*order) + seconds for order in orders]
    best = min(readings, key=lambda each: (np.isnan(each).sum(), np.abs(np.diff(each[~np.isnan(each)])).sum()))
    return best, bool(pc.any(pc.not_equal(pc.struct_field(groups, "zone"), "")).as_py())


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (year >= 0)
    months = np.where(valid, (np.where(year < 100, year + 2000, year) - 1970) * 12 + month - 1, 0).astype(np.int64)
    return np.where(valid, months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + day - 1, np.nan)


def codes(cells: Cells) -> tuple[Ints, list[str]]:
    """For each cell, its place in the list of distinct cells."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64), [str(each) for each in encoded.dictionary.to_pylist()]


@lru_cache(maxsize=1024)
def mode(text: str) -> float:
    """1 for `CC_Chg`, -1 for `D`, 0 for `Rest`, and NaN for what names no direction, or two."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    # A single letter counts alone, or beside a kind of regulation as in `D_CC`, but not as the C of `0.5C`.
    letters = re.fullmatch(r"[cdr]([_ ](c[cvpr]|cccv|rate))?", text.lower())
    found = {_MODE_WORDS[word] for word in words if word in _MODE_WORDS and (len(word) > 1 or letters)}
    return found.pop() if len(found) == 1 else np.nan
