"""Whether the programme worked: the meters, against what was expected of them without adders.

Each day's prices come with the load that the DSO expected of each home without adders, in the hours
in which an asset that it stands behind was at risk. Homes that are not enrolled show how far that
expectation errs, so the programme's effect is the difference between the two groups.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from gridnudge.readers.sources.accounts import account_key
from gridnudge.studies.prices.published import seconds_of
from gridnudge.studies.settlement.meters import AccountMeters
from gridnudge.studies.settlement.period import Period
from gridnudge.studies.tables import CONFIDENCE

METERS_AT_ONCE = 500
_COLUMNS = ["kind", "element", "hours", "accounts", "enrolled", "expected_kw", "metered_kw"]


def measure_relief(meters: AccountMeters, period: Period) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a row for each asset that was at risk, and the figures over all of them."""
    with_forecast = [i for i in period.issues if (i.folder / "expected.parquet").exists()]
    summary: dict[str, Any] = {"days_with_forecast": len(with_forecast), "confidence": CONFIDENCE}
    days = []
    for issue in with_forecast:
        day = pd.read_parquet(issue.folder / "expected.parquet")
        if len(day):
            key = day["account"].map(account_key)
            enrolled = issue.accounts["enrolled"].reindex(key).to_numpy(bool)
            days.append(day.assign(key=key, enrolled=enrolled, day=issue.about["day"]))
    cells = _with_readings(pd.concat(days, ignore_index=True), meters) if days else None
    if cells is None or cells.empty:
        return pd.DataFrame(columns=_COLUMNS), summary | {"assets": 0}
    asset = ["kind", "element"]
    hourly = cells.groupby([*asset, "time"])[["kw", "metered_kw"]].sum().groupby(asset)
    table = pd.DataFrame(
        {
            "hours": hourly.size(),
            "accounts": cells.groupby(asset)["key"].nunique(),
            "enrolled": cells["key"]
            .where(cells["enrolled"])
            .groupby([cells[n] for n in asset])
            .nunique(),
            "expected_kw": hourly["kw"].mean(),
            "metered_kw": hourly["metered_kw"].mean(),
        }
    )
    table = table.sort_values("hours", ascending=False, kind="stable").reset_index()
    return table, summary | {"assets": len(table)} | _effects(
        cells.drop_duplicates(["key", "time"])
    )


def _with_readings(cells: pd.DataFrame, meters: AccountMeters) -> pd.DataFrame:
    """Add `metered_kw`, and drop the hours that a meter did not read in full."""
    starts_s = seconds_of(cells["time"])
    edges_s = np.union1d(starts_s, starts_s + 3600)
    hour, meter = (
        np.searchsorted(edges_s, starts_s),
        meters.accounts.index.get_indexer(cells["key"]),
    )
    metered_kw = np.full(len(cells), np.nan)
    for first in range(0, len(meters.series), METERS_AT_ONCE):
        own = np.flatnonzero(meter // METERS_AT_ONCE == first // METERS_AT_ONCE)
        if len(own):
            kwh, is_read = meters.kwh(slice(first, first + METERS_AT_ONCE), edges_s)
            kw = np.where(is_read, kwh * 3600 / np.diff(edges_s)[:, None], np.nan)
            metered_kw[own] = kw[hour[own], meter[own] - first]
    return cells.assign(metered_kw=metered_kw).dropna(subset="metered_kw")


def _effects(cells: pd.DataFrame) -> dict[str, Any]:
    """Return the changes from what was expected, in kW a home. Each home and hour counts once."""
    cells = cells.assign(change_kw=cells["metered_kw"] - cells["kw"])
    by_home = cells.groupby(["enrolled", "key"])["change_kw"].mean().reset_index()
    enrolled, others = (
        by_home["change_kw"][by_home["enrolled"] == is_in] for is_in in (True, False)
    )
    effect = None
    if len(enrolled) and len(others):
        effect = _estimate(enrolled.mean() - others.mean(), [enrolled, others])
    by_day = cells.groupby("day")["change_kw"].mean()
    return {
        "expected_kw": float(cells.groupby("day")["kw"].mean().mean()),
        "all": _estimate(
            by_day.mean(), [by_day]
        ),  # days share their weather, so they are the sample
        "enrolled": _estimate(enrolled.mean(), [enrolled]) if len(enrolled) else None,
        "others": _estimate(others.mean(), [others]) if len(others) else None,
        "effect": effect,
    }


def _estimate(kw: float, samples: list[pd.Series]) -> dict[str, Any]:
    """Return a mean, or a difference of two, with Student's or Welch's interval."""
    sizes = np.array([len(sample) for sample in samples])
    figures = {"kw": float(kw), "size": int(sizes.sum()), "low_kw": None, "high_kw": None}
    if sizes.min() < 2:
        return figures
    variances = np.array([sample.var() for sample in samples]) / sizes + 1e-30
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    half_kw = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(variances.sum())
    return figures | {"low_kw": float(kw - half_kw), "high_kw": float(kw + half_kw)}
