"""InfluxDB's line protocol. Every number is a float, so that no value can fix a field to another type."""

import re
from collections.abc import Mapping, Sequence
from math import isfinite
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellrack_analysis.source import Samples
from cellrack_orchestrator.archive.codec import join_samples

SAMPLE_FIELDS = ("voltage", "current", "temperature", "ambient", "force", "displacement")
TEXT_KEPT = 1000

Value: TypeAlias = float | str | None

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
# The versions of InfluxDB disagree about a backslash in these places, and none takes one at the end.
_AMBIGUOUS = re.compile(r"\\(?=[\\, =]|$)")
_SPECIAL = re.compile(r"[, =]")


class Piece(NamedTuple):
    """Consecutive samples of one series. `first` is the index in their run."""

    series: str
    first: int
    samples: Samples


def _tag(value: object) -> str:
    return _SPECIAL.sub(r"\\\g<0>", _AMBIGUOUS.sub("⧵", _CONTROL.sub(" ", str(value))))


def series(measurement: str, **tags: object) -> str:
    """An empty tag is left out."""
    return ",".join([measurement, *(f"{key}={_tag(tags[key])}" for key in sorted(tags) if tags[key] not in ("", None))])


def stamp(unix: float, index: int = 0) -> int:
    """Microseconds of time, and below them the index, since points of one series with equal times become one."""
    return round(unix * 1e6) * 1000 + index % 1000 if isfinite(unix) else 0


def line(key: str, fields: Mapping[str, Value], nanoseconds: int) -> bytes:
    written = []
    for name, value in fields.items():
        if isinstance(value, str):
            text = _CONTROL.sub(" ", value[:TEXT_KEPT]).replace("\\", "\\\\").replace('"', '\\"')
            written.append(f'{name}="{text}"')
        elif value is not None and isfinite(value):
            written.append(f"{name}={float(value)!r}")
    return f"{key} {','.join(written)} {nanoseconds}\n".encode(errors="replace")


def sample_lines(pieces: Sequence[Piece]) -> bytes:
    """One line for each sample, built column by column."""
    if not pieces:
        return b""
    samples = join_samples([piece.samples for piece in pieces])
    sizes = np.array([len(piece.samples) for piece in pieces])
    firsts = np.array([piece.first for piece in pieces])
    index = np.arange(len(samples)) + np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)
    with np.errstate(invalid="ignore", over="ignore"):
        stamps = np.rint((samples["time"] + samples["unix_offset"]) * 1e6).astype(np.int64) * 1000 + index % 1000
    keys = pa.array([f"{piece.series} step=" for piece in pieces]).take(np.repeat(np.arange(len(pieces)), sizes))
    parts = [keys, pa.array(samples["step"]).cast(pa.string())]
    for name in SAMPLE_FIELDS:
        absent = ~np.isfinite(samples[name])
        if not absent.any():
            parts += [f",{name}=", pa.array(samples[name]).cast(pa.string())]
        elif not absent.all():
            values = pa.array(samples[name], mask=absent).cast(pa.string())
            parts.append(pc.binary_join_element_wise(f",{name}=", values, "").fill_null(""))
    joined = pc.binary_join_element_wise(*parts, " ", pa.array(stamps).cast(pa.string()), "\n", "")
    _, offsets, text = joined.buffers()
    return bytes(text[: np.frombuffer(offsets, np.int32)[len(joined)]])
