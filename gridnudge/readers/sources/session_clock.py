"""The clock of sessions whose stamps carry no zone, where other stamps of the same record do.

A charger's export may write its start as "16:00" and its first meter value as "16:00+00:00". The
two coincide on one clock only, which is then that of the start.
"""

import re
from collections.abc import Iterator
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from gridnudge.readers.findings import refusal
from gridnudge.readers.table import DataTable
from gridnudge.readers.time.columns import date_columns
from gridnudge.readers.time.stamp_text import parse_stamp
from gridnudge.readers.time.stamps import Stamps
from gridnudge.readers.time.stated_zones import is_about_the_file, zone_in
from gridnudge.readers.time.zones import localise, offsets_s
from gridnudge.scenario.values import zone

_RECORDS_COMPARED = 60
_COINCIDENT_S = 20 * 60  # chargers send a meter value at least every quarter of an hour
_NOT_THE_SESSION = r"(?i)modif|request|sync|regist|invoic|bill|paid"


def clock_shown_by_other_stamps(
    table: DataTable, taken: set[str], times: list[Stamps], assumed: tzinfo
) -> tzinfo | None:
    """Return the clock on which the sessions' `times` meet their records' zoned stamps.

    `taken` names the columns of those times. The result is None if the records have no zoned
    stamps. If they have some and no clock fits, the file is refused.
    """
    rows = np.flatnonzero(np.isnan(times[0].offset_s) & ~np.isnan(times[0].wall_s))
    rows = rows[:: max(1, len(rows) // _RECORDS_COMPARED)]
    zoned = _zoned_stamps(table, taken, rows)
    if zoned.empty:
        return None
    offsets = [zone(f"{s / 3600:+03.0f}:00") for s in zoned["offset_s"].unique() if s % 3600 == 0]
    own_offsets = offsets if len(offsets) == 1 else []
    for clock in (assumed, UTC, *own_offsets):
        own_s = [localise(stamps[zoned["row"].to_numpy()], clock).utc_s for stamps in times]
        apart_s = np.fmin.reduce([abs(zoned["utc_s"].to_numpy() - each) for each in own_s])
        nearest_s = pd.Series(apart_s).groupby(zoned["row"].to_numpy()).min()
        if nearest_s.quantile(0.25) <= _COINCIDENT_S:
            if clock is not assumed:
                table.note(f"stamps with no zone are read in {clock}, as the other stamps show")
            return clock
    wall_s = times[0].wall_s[zoned["row"].to_numpy()]
    if (offsets_s(wall_s, assumed)[0] == zoned["offset_s"]).all():
        return assumed
    cause = (
        f"the sessions' stamps have no zone, and other stamps of the same records are not in "
        f"{assumed}"
    )
    raise refusal(table.path, cause, f'set {table.key("timezone")} to their zone, such as "UTC"')


def _zoned_stamps(table: DataTable, taken: set[str], rows: np.ndarray) -> pd.DataFrame:
    """Return `row`, `utc_s` and `offset_s` for each stamp of these rows that has a zone."""
    columns = [c for c in date_columns(table) if c not in taken and _is_of_the_session(c)]
    texts = {column: table.text(column) for column in columns} if len(rows) else {}
    found = []
    for row in rows:
        cells = [(column, text.iloc[row]) for column, text in texts.items()]
        cells += _texts_within(table.nested.get(table.cells.index[row], []), "")
        for name, text in cells:
            stamp = parse_stamp(text) if re.search(r"\d:\d\d", text) else None
            if stamp is None or stamp.orders != "ymd":
                continue
            day = pd.to_datetime("{}-{}-{}".format(*stamp[:3]), format="%Y-%m-%d", errors="coerce")
            offset_s = 0.0 if str(zone_in(name)) == "UTC" else stamp.offset_s
            if pd.notna(day) and not np.isnan(offset_s):
                found.append((row, day.timestamp() + stamp.clock_s - offset_s, offset_s))
    return pd.DataFrame(found, columns=["row", "utc_s", "offset_s"])


def _is_of_the_session(name: str) -> bool:
    return not is_about_the_file(name) and not re.search(_NOT_THE_SESSION, name)


def _texts_within(value: Any, name: str) -> Iterator[tuple[str, str]]:
    """Yield each text in nested JSON with its key. Of a long list, only the ends are searched."""
    if isinstance(value, str) and _is_of_the_session(name):
        yield name, value
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _texts_within(inner, key)
    elif isinstance(value, list):
        for inner in value if len(value) <= 8 else [*value[:4], *value[-4:]]:
            yield from _texts_within(inner, name)
