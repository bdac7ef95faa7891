"""The user's table of how many homes, and devices, stand at each load of the model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import numbers
from gridnudge.readers.source import Source
from gridnudge.readers.sources.accounts import ACCOUNT, account_key
from gridnudge.readers.table import DataTable
from gridnudge.scenario.data_files import TableOptions
from gridnudge.scenario.fleet import group_of_kind
from gridnudge.scenario.size_limits import MAX_DEVICES, MAX_HOMES

_COUNT = r"^(?:(?:n|no|num|number)(?: of)? )?(?:{})s?(?: count)?$"


def read_placement_table(path: Path, source: Source) -> pd.DataFrame:
    """Return the count of homes, and of each kind of device given, by lower-case load name.

    The column `account` is "" where a row names none. A row that does is one home, and its load may
    have further rows.
    """
    table = read_table(path, replace(source, names_heading=ACCOUNT), TableOptions())
    table = replace(table, decimal="," if table.separator == ";" else ".")
    loads, named = table.matching(r"^(load|name|load ?(name|id))$"), table.matching(ACCOUNT)
    homes = table.matching(_COUNT.format("home|house|household|customer"))
    if len(loads) != 1 or len(homes) > 1 or len(named) > 1 or not (homes or named):
        cause = f"its columns are {listing(table.columns)}"
        raise refusal(path, cause, 'give it one column "load", and one column "homes" or "account"')
    columns = {kind: table.matching(_COUNT.format(kind)) for kind in group_of_kind()}
    accounts = table.text(named[0]) if named else pd.Series("", table.cells.index)
    has_account = (accounts != "").to_numpy(bool)
    faults, counts = Findings(), {"homes": np.ones(len(accounts), np.int64)}
    with faults.collecting():
        names = _load_names(table, loads[0], has_account)
    with faults.collecting():
        if homes:
            counts["homes"] = _counts(table, homes[0], MAX_HOMES, np.where(has_account, 1, np.nan))
        if (bad := has_account & (counts["homes"] != 1)).any():
            raise table.bad_cells(homes[0], bad, "is beside an account", "give each home a row")
        if (bad := has_account & accounts.map(account_key).duplicated().to_numpy(bool)).any():
            raise table.bad_cells(named[0], bad, "comes twice", "give each account one row")
    for kind in filter(columns.get, columns):
        with faults.collecting():
            counts[kind] = _counts(table, columns[kind][0], MAX_DEVICES, empty=0)
    faults.raise_problems()
    return pd.DataFrame(counts | {"account": list(accounts)}, index=names)


def _load_names(table: DataTable, column: str, has_account: NDArray[np.bool_]) -> list[str]:
    names = table.text(column).str.lower().str.removeprefix("load.")
    is_repeat = names.mask(has_account).duplicated().to_numpy(bool) & ~has_account
    if (bad := is_repeat | (names == "").to_numpy(bool)).any():
        raise table.bad_cells(column, bad, "is empty or comes twice", "give each load one row")
    return list(names)


def _counts(table: DataTable, column: str, most: int, empty: ArrayLike) -> NDArray[np.int64]:
    values = numbers(table, column)
    values = np.where(np.isnan(values), empty, values)
    if (bad := ~(values >= 0) | (values != np.round(values))).any():
        raise table.bad_cells(column, bad, "is not a count", "write a whole number, 0 or more")
    if values.sum() > most:
        cause = f'"{column}" adds up to {values.sum():,.0f} and the limit is {most:,}'
        raise refusal(table.path, cause, "place fewer")
    return values.astype(np.int64)
