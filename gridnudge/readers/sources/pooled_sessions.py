"""Sessions that often overlap are those of several chargers, or of one charger's several ports."""

import heapq

import pandas as pd

from gridnudge.phrases import counted
from gridnudge.readers.table import DataTable


def apart_if_pooled(table: DataTable, sessions: pd.DataFrame) -> pd.DataFrame:
    """Spread sessions that often overlap over as few chargers as will hold them.

    `sessions` must be sorted by start.
    """
    distinct = sessions.drop_duplicates()
    overlaps = distinct.groupby("charger")["start_s"].shift(-1) < distinct["end_s"]
    tally = overlaps.groupby(distinct["charger"]).agg(["sum", "size"])
    pools = tally.index[tally["sum"] > (tally["size"] / 5).clip(lower=5)]
    if pools.empty:
        return sessions
    names = distinct["charger"].copy()
    pooled = distinct[names.isin(pools)]
    for pool, stays in pooled.groupby("charger"):
        names[stays.index] = [f"{pool or table.path.name} {n:06d}" for n in _dealt(stays)]
    cause = f"often overlap at {counted(len(pools), 'charger')}, as those of several ports do"
    if list(pools) == [""]:
        cause = "overlap and no column names their charger"
    table.note(
        f"the sessions {cause}, so they are dealt to {names[pooled.index].nunique():,} chargers; "
        f"{table.key('charger_column')} can name one"
    )
    return distinct.assign(charger=names)


def _dealt(stays: pd.DataFrame) -> list[int]:
    free_at: list[tuple[float, int]] = []
    chargers = []
    for start_s, end_s in zip(stays["start_s"], stays["end_s"], strict=True):
        is_free = free_at and free_at[0][0] <= start_s
        chargers.append(heapq.heappop(free_at)[1] if is_free else len(free_at))
        heapq.heappush(free_at, (end_s, chargers[-1]))
    return chargers
