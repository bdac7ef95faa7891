"""Columns of stamps as clock readings. Day against month is settled by evidence, or asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from gridnudge.readers.table import MISSING, TEXT, DataTable
from gridnudge.readers.time.stamp_text import Written, parse_stamp
from gridnudge.scenario.size_limits import FIRST_YEAR, LAST_YEAR

DAY_S = 86_400
_ORDERS = ("dmy", "mdy", "ymd")
_YEARS_S = [pd.Timestamp(year, 1, 1).timestamp() for year in (FIRST_YEAR, LAST_YEAR + 1)]
_NO_STAMP = Written(0, 0, 0, "", False, 0, np.nan)


@dataclass(frozen=True)
class Stamps:
    """A column of clock readings, with the UTC offset of each that carries one."""

    wall_s: NDArray[np.float64]  # the clock's reading, from 1970; NaN for an empty cell
    offset_s: NDArray[np.float64]  # from UTC; NaN where the stamp carries none

    def __getitem__(self, rows: NDArray[Any] | slice) -> "Stamps":
        return Stamps(self.wall_s[rows], self.offset_s[rows])


def read_stamps(
    table: DataTable,
    columns: Sequence[tuple[str, pd.Series]],
    date_order: str | None,
    usual_order: str = "",
) -> list[Stamps]:
    """Stamps for each pair of a column's name and its cells. All share one order of dates.

    `usual_order` is that of the file's publisher, and decides only where the dates do not.
    """
    quick = [_iso(cells) for _, cells in columns]
    if all(stamps is not None for stamps in quick):
        return [stamps for stamps in quick if stamps is not None]
    texts = pd.concat([cells.astype(TEXT).fillna("") for _, cells in columns])
    codes, distinct = pd.factorize(texts)
    written = pd.DataFrame([parse_stamp(text) or _NO_STAMP for text in distinct])
    blank = np.asarray(distinct.str.lower().isin(MISSING))

    def refuse(bad: NDArray[np.bool_], cause: str, fix: str) -> None:
        for (name, _), rows in zip(columns, np.split(bad[codes], len(columns)), strict=True):
            if rows.any():
                raise table.bad_cells(name, rows, cause, fix)

    days = {order: _days(written, order) for order in ([date_order] if date_order else _ORDERS)}
    failures = {order: (np.isnan(found) & ~blank).sum() for order, found in days.items()}
    best, *rivals = [order for order in days if failures[order] == min(failures.values())]
    if usual_order in (best, *rivals):
        best, rivals = usual_order, []
    key = table.key("date_order")
    hint = f" in the order {best}" if (written["orders"].str.len() > 3).any() else ""
    fix = "write it as in 2021-01-31 17:30" + (f", or set {key}" if hint else "")
    refuse(np.isnan(days[best]) & ~blank, f"is not a date and time{hint}", fix)
    for rival in rivals:
        fix = f'set {key} to "{best}" or "{rival}" (d for day, m for month, y for year)'
        refuse((days[rival] != days[best]) & ~blank, "could be more than one date", fix)
    wall_s = days[best] * DAY_S + written["clock_s"].to_numpy()
    if (outside := (wall_s < _YEARS_S[0]) | (wall_s >= _YEARS_S[1])).any():
        year = str(np.datetime64(int(wall_s[outside][0]), "s"))[:4]
        meant = f" (20{year[2:]}?)" if year.startswith("00") else ""
        cause = f"has the year {year}, outside {FIRST_YEAR} to {LAST_YEAR}"
        refuse(outside, cause, f"write the years in full{meant}")
    stamps = Stamps(wall_s, written["offset_s"].to_numpy(dtype=float))
    return [stamps[rows] for rows in np.split(codes, len(columns))]


def _iso(cells: pd.Series) -> Stamps | None:
    """Read typed times or uniform ISO 8601 text quickly. Return None for any other form."""
    typed = pd.api.types.is_datetime64_any_dtype(cells)
    stored = pa.array(cells if typed else cells.astype(TEXT))
    for zone in [stored.type.tz] if typed else [None, "UTC"]:
        try:
            times = stored.cast(pa.timestamp("us", zone), safe=not typed)
        except pa.ArrowInvalid:
            continue
        wall_s = np.round(times.cast(pa.int64()).to_numpy(zero_copy_only=False) / 1e6)
        if not ((wall_s < _YEARS_S[0]) | (wall_s >= _YEARS_S[1])).any():
            return Stamps(wall_s, np.full(len(wall_s), 0.0 if zone else np.nan))
    return None


def _days(written: pd.DataFrame, order: str) -> NDArray[np.float64]:
    """Days from 1970, with `order` for the dates that leave it open; NaN for no real date."""
    fields = written[["first", "second", "third"]].to_numpy()
    days = np.full(len(written), np.nan)
    for orders, rows in written.groupby("orders").indices.items():
        own = orders if len(orders) == 3 else order
        if own in orders:
            year, month, day = (fields[rows, own.index(part)] for part in "ymd")
            century = np.where(year < 70, 2000, 1900) * written["short_year"].to_numpy()[rows]
            days[rows] = calendar_days(year + century, month, day)
    return days


def calendar_days(
    year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Return the days from 1970 to each date, with NaN for a date that does not exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(float) for m in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(real, first + day - 1, np.nan)
