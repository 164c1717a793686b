"""Samples and steps as the archive stores them."""

import zlib
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import msgpack
import numpy as np

from cellrack_analysis.source import SAMPLE_TYPE, Samples
from cellrack_schemas.samples import StepRecord

Kind: TypeAlias = Literal["samples", "steps"]


class Part(NamedTuple):
    """One run's share of a loose batch. `first` and `first_step` count what the run had before it."""

    run: int
    first: int
    offset: int
    size: int
    first_step: int
    steps: Sequence[Sequence[Any]]


def pack_parts(parts: Sequence[Part]) -> bytes:
    packed: bytes = msgpack.packb(parts)
    return packed


def unpack_parts(packed: bytes) -> list[Part]:
    return [Part(*part) for part in msgpack.unpackb(packed, use_list=False)]


def pack_samples(samples: Samples) -> bytes:
    """Column by column and, within a column, byte by byte: slow signals then differ in few of the bytes."""
    planes = samples.view(np.uint8).reshape(len(samples), SAMPLE_TYPE.itemsize).T
    return zlib.compress(planes.tobytes(), 1)


def unpack_samples(packed: bytes) -> Samples:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(SAMPLE_TYPE.itemsize, -1)
    return np.ascontiguousarray(planes.T).view(SAMPLE_TYPE).ravel()


def join_samples(pieces: Sequence[Samples]) -> Samples:
    """Far quicker than concatenating structured arrays."""
    return np.frombuffer(b"".join(piece.tobytes() for piece in pieces), SAMPLE_TYPE)


def pack_steps(steps: Sequence[Sequence[Any]]) -> bytes:
    return zlib.compress(msgpack.packb(list(zip(*steps, strict=True))), 1)


def unpack_steps(packed: bytes) -> list[StepRecord]:
    return list(map(StepRecord._make, zip(*msgpack.unpackb(zlib.decompress(packed)), strict=True)))
