"""The user's table of how many homes, and devices, stand at each load of the model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import numbers
from gridnudge.readers.source import Source
from gridnudge.readers.table import DataTable
from gridnudge.scenario.data_files import TableOptions
from gridnudge.scenario.fleet import group_of_kind
from gridnudge.scenario.size_limits import MAX_DEVICES, MAX_HOMES

_COUNT = r"^(?:(?:n|no|num|number)(?: of)? )?(?:{})s?(?: count)?$"


def read_placement_table(path: Path, source: Source) -> pd.DataFrame:
    """Return the count of homes, and of each kind of device given, by lower-case load name."""
    table = read_table(path, source, TableOptions())
    table = replace(table, decimal="," if table.separator == ";" else ".")
    loads = table.matching(r"^(load|name|load ?(name|id))$")
    homes = table.matching(_COUNT.format("home|house|household|customer"))
    if len(loads) != 1 or len(homes) != 1:
        cause = f"its columns are {listing(table.columns)}"
        raise refusal(path, cause, 'give it one column "load" and one column "homes"')
    columns = {kind: table.matching(_COUNT.format(kind)) for kind in group_of_kind()}
    faults, counts = Findings(), {}
    with faults.collecting():
        names = _load_names(table, loads[0])
    with faults.collecting():
        counts["homes"] = _counts(table, homes[0], MAX_HOMES, empty=np.nan)
    for kind in filter(columns.get, columns):
        with faults.collecting():
            counts[kind] = _counts(table, columns[kind][0], MAX_DEVICES, empty=0)
    faults.raise_problems()
    return pd.DataFrame(counts, index=names)


def _load_names(table: DataTable, column: str) -> list[str]:
    names = table.text(column).str.lower().str.removeprefix("load.")
    if (bad := (names.duplicated() | (names == "")).to_numpy(dtype=bool)).any():
        raise table.bad_cells(column, bad, "is empty or comes twice", "give each load one row")
    return list(names)


def _counts(table: DataTable, column: str, most: int, empty: float) -> NDArray[np.int64]:
    values = np.nan_to_num(numbers(table, column), nan=empty)
    if (bad := ~(values >= 0) | (values != np.round(values))).any():
        raise table.bad_cells(column, bad, "is not a count", "write a whole number, 0 or more")
    if values.sum() > most:
        cause = f'"{column}" adds up to {values.sum():,.0f} and the limit is {most:,}'
        raise refusal(table.path, cause, "place fewer")
    return values.astype(np.int64)
