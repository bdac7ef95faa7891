"""Refuses rows that are several series, and names the column that tells them apart."""

import numpy as np

from gridnudge.readers.findings import listing, refusal
from gridnudge.readers.table import Table, words
from gridnudge.readers.time_axis import TimeAxis


def check_times_differ(table: Table, axis: TimeAxis, value_columns: list[str]) -> None:
    """Where most times come again, some column must tell several series apart."""
    times = np.unique(axis.stamps.wall_s - np.nan_to_num(axis.stamps.offset_s))
    if len(times) >= 0.75 * len(table.cells):
        return
    most = 2 * len(table.cells) / len(times)
    others = [c for c in table.columns if c not in (*axis.columns, *value_columns)]
    labels = [column for column in others if len(table.distinct(column)) <= most]
    for column in sorted(labels, key=lambda column: table.text(column).str.isdigit().all()):
        refuse_several(table, column)  # a name is easier to pick by than a number


def refuse_several(table: Table, column: str) -> None:
    labels = table.distinct(column)
    if len({words(label) for label in labels}) > 1:
        name = column if column.isidentifier() else f'"{column}"'
        raise refusal(
            table.path,
            f'it holds {len(labels):,} series, with {listing(labels)} under "{column}"',
            f'pick one: {table.key("where")} = {{ {name} = "{labels[0]}" }}',
        )
