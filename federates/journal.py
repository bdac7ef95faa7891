"""Tables that grow on disk step by step, in Arrow's stream format.

Each step is one record batch, written whole and flushed. A journal therefore stays readable up to
its last whole step, wherever its writer was killed or the disk filled.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from federates.migrations import Arrays, has_row_journal, read_row_journal

SUFFIX = ".arrows"
_BYTES_AT_ONCE, _BATCHES_AT_ONCE = 2**23, 2000
_arrow_type = cache(pa.from_numpy_dtype)


class Journal:
    """Writes one journal. Its first step sets the names and types of the columns."""

    def __init__(self, path: Path) -> None:
        self._path = path.with_suffix(SUFFIX)
        self._file: BinaryIO | None = None

    def append(self, step: int, columns: Mapping[str, np.ndarray]) -> None:
        """Write a step's rows. Each column has shape (rows,) or (rows, width)."""
        rows = len(next(iter(columns.values())))
        if self._file is not None and not rows:
            return
        arrays = [_as_arrow(each) for each in (np.full(rows, step, np.int32), *columns.values())]
        if self._file is None:
            names = ("step", *columns)
            self._schema = pa.schema(zip(names, (array.type for array in arrays), strict=True))
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("wb")
            self._file.write(self._schema.serialize())
        self._file.write(pa.RecordBatch.from_arrays(arrays, schema=self._schema).serialize())
        self._file.flush()

    def close(self) -> None:
        """Close the file. A stream needs no footer."""
        if self._file is not None:
            self._file.close()


def has_journal(path: Path) -> bool:
    """Tell whether a journal has been begun, so that at least its columns can be read."""
    return next(_pieces(path), None) is not None


def read_journal(path: Path, stop_step: int, steps_at_once: int) -> Iterator[Arrays]:
    """Yield the rows of steps [0, stop_step), for `steps_at_once` steps at a time."""
    pieces = _pieces(path)
    pending = next(pieces)
    for first in range(0, max(stop_step, 1), steps_at_once):
        stop, held = min(first + steps_at_once, stop_step), [pending]
        while not (held[-1]["step"][-1:] >= stop).any() and (more := next(pieces, None)):
            held.append(more)
        joined = {name: np.concatenate([piece[name] for piece in held]) for name in pending}
        count = np.searchsorted(joined["step"], stop)
        yield {name: column[:count] for name, column in joined.items()}
        pending = {name: column[count:] for name, column in joined.items()}


def _pieces(path: Path) -> Iterator[Arrays]:
    """Yield the whole steps in pieces. There is none if not even the columns were written."""
    if has_row_journal(path):
        yield from read_row_journal(path)
        return
    with suppress(FileNotFoundError), path.with_suffix(SUFFIX).open("rb") as file:
        try:
            stream = pa.ipc.open_stream(file)
        except (pa.ArrowInvalid, OSError):
            return
        yield _as_numpy([], stream.schema)
        batches, start = [], 0
        with suppress(pa.ArrowInvalid, OSError):  # the last batch was cut short
            for batch in stream:
                batches.append(batch)
                if file.tell() - start > _BYTES_AT_ONCE or len(batches) == _BATCHES_AT_ONCE:
                    yield _as_numpy(batches, stream.schema)
                    batches, start = [], file.tell()
        yield _as_numpy(batches, stream.schema)


def _as_arrow(values: np.ndarray) -> pa.Array:
    """Wrap the array's memory. `pyarrow.array` would import pandas, for 0.2 s and 50 MB."""
    if values.ndim == 2:
        flat = _as_arrow(values.ravel())
        kind = pa.list_(flat.type, values.shape[1])
        return pa.Array.from_buffers(kind, len(values), [None], children=[flat])
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffer = pa.py_buffer(np.ascontiguousarray(data))
    return pa.Array.from_buffers(_arrow_type(values.dtype), len(values), [None, buffer])


def _as_numpy(batches: list[pa.RecordBatch], schema: pa.Schema) -> Arrays:
    table, columns = pa.Table.from_batches(batches, schema), {}
    for name in schema.names:
        column, shape = table[name].combine_chunks(), [table.num_rows]
        if pa.types.is_fixed_size_list(column.type):
            column, shape = column.flatten(), [table.num_rows, column.type.list_size]
        columns[name] = column.to_numpy(zero_copy_only=False).reshape(shape)
    return columns
