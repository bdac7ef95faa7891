"""errors.parquet: every value that the linear model predicted, beside that of AC power flow.

A long run on a large feeder has many millions of rows, so the file is written and read in parts.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from feeders.model.limits import UNIT_OF_KIND, Limits
from feeders.validation import Comparison, Keep

ERRORS_FILE = "errors.parquet"
_ROWS_AT_ONCE = 250_000
_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("feeder", "model", "kind", "element", "unit")),
        ("predicted", pa.float64()),
        ("actual", pa.float64()),
        ("rating", pa.float64()),
        ("head_kw", pa.float64()),
        ("step", pa.int32()),
        ("added_load", pa.float64()),
    ]
)


class ErrorsFile:
    """Writes errors.parquet at `path`. The file is whole only after `close`."""

    def __init__(self, path: Path) -> None:
        self.path, self._writer = path, pq.ParquetWriter(path, _SCHEMA)
        self._pending: list[pa.Table] = []
        self._pending_rows = 0

    def keeper(self, feeder: str, limits: Limits) -> Keep:
        """Return a function that adds one comparison on this feeder to the file."""
        unrated = (limits.kind == "voltage") | np.isinf(limits.rating)
        of_row = {
            "kind": pa.array(limits.kind.tolist()),
            "element": pa.array(limits.element.tolist()),
            "unit": pa.array([UNIT_OF_KIND[kind] for kind in limits.kind]),
            "rating": pa.array(limits.rating, mask=unrated),
        }

        def keep(case: Comparison) -> None:
            of_case = {"feeder": feeder, "model": case.form, "head_kw": case.solution.head_kw}
            of_case |= {"step": case.step, "added_load": case.added_load}
            repeated = {
                name: pa.repeat(pa.scalar(value, _SCHEMA.field(name).type), len(unrated))
                for name, value in of_case.items()
            }
            values = {"predicted": case.predicted, "actual": case.solution.values}
            self._pending.append(pa.table(of_row | repeated | values, _SCHEMA))
            self._pending_rows += len(unrated)
            if self._pending_rows >= _ROWS_AT_ONCE:
                self._flush()

        return keep

    def close(self) -> None:
        """Write the last rows and the file's footer."""
        self._flush()
        self._writer.close()

    def _flush(self) -> None:
        if self._pending:
            self._writer.write_table(pa.concat_tables(self._pending))
        self._pending, self._pending_rows = [], 0


def read_errors(folder: Path, form: str) -> Iterator[pd.DataFrame]:
    """Yield one form's rows of a folder's errors.parquet in parts, or nothing if it has none."""
    if not (folder / ERRORS_FILE).exists():
        return
    with pq.ParquetFile(folder / ERRORS_FILE) as file:
        for batch in file.iter_batches(_ROWS_AT_ONCE):
            part = batch.to_pandas()
            yield part[part["model"] == form]
