"""Samples in the Battery Data Format, written piece by piece."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cellrack_analysis.source import SAMPLE_TYPE, RunSource, Samples

# The last three are not in the format's list, which allows further columns.
_LABELS = {
    "time": "Test Time / s",
    "voltage": "Voltage / V",
    "current": "Current / A",
    "unix_offset": "Unix Time / s",
    "step": "Step Count / 1",
    "cycle": "Cycle Count / 1",
    "node": "Step ID",
    "temperature": "Surface Temperature / degC",
    "ambient": "Ambient Temperature / degC",
    "charge_ah": "Step Net Capacity / Ah",
    "energy_wh": "Step Net Energy / Wh",
    "target": "Chamber Target / degC",
    "force": "Force / N",
    "displacement": "Displacement / m",
}
_WHERE_MEASURED = ("force", "displacement")
_ROW_GROUP = 500_000


def fields_of(source: RunSource) -> list[str]:
    """The fields of a sample that this run's export holds."""
    measured = {name for needs in source.program.needs.values() for name in needs.inputs}
    return [name for name in _LABELS if name not in _WHERE_MEASURED or name in measured]


def _array(values: NDArray[Any]) -> Any:
    """NaN becomes null. This way round, pyarrow does not spend half a second on importing pandas."""
    import pyarrow as pa

    known = np.isfinite(values)
    valid = None if known.all() else pa.py_buffer(np.packbits(known, bitorder="little"))
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _batch(samples: Samples, fields: list[str]) -> Any:
    import pyarrow as pa

    # Microseconds are finer than any clock here, and drop the binary dust.
    times = {"time": samples["time"].round(6), "unix_offset": (samples["time"] + samples["unix_offset"]).round(6)}
    arrays = [_array(times[name] if name in times else samples[name]) for name in fields]
    return pa.RecordBatch.from_arrays(arrays, [_LABELS[name] for name in fields])


class CsvWriter:
    """Each number has the fewest digits that give the stored value back."""

    def __init__(self, file: BinaryIO, fields: list[str]) -> None:
        self._file = file
        self._fields = fields
        self.hash = hashlib.sha256()
        self._put(",".join(_LABELS[name] for name in fields).encode() + b"\n")

    def write(self, samples: Samples) -> None:
        import pyarrow as pa
        from pyarrow import csv

        text = pa.BufferOutputStream()
        csv.write_csv(_batch(samples, self._fields), text, csv.WriteOptions(include_header=False))
        self._put(text.getvalue())

    def _put(self, data: bytes) -> None:
        self.hash.update(data)
        self._file.write(data)


def write_csv(file: BinaryIO, pieces: Iterable[Samples], fields: list[str]) -> None:
    writer = CsvWriter(file, fields)
    for piece in pieces:
        writer.write(piece)


def write_parquet(file: BinaryIO, pieces: Iterable[Samples], fields: list[str], metadata: Mapping[str, str]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    schema = _batch(np.empty(0, SAMPLE_TYPE), fields).schema.with_metadata(metadata)
    with parquet.ParquetWriter(file, schema, compression="zstd", use_dictionary=False) as writer:
        held = []
        for piece in pieces:
            held.append(_batch(piece, fields))
            if sum(map(len, held)) >= _ROW_GROUP:
                writer.write_table(pa.Table.from_batches(held, schema))
                held = []
        if held:
            writer.write_table(pa.Table.from_batches(held, schema))
