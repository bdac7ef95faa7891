"""A study's tables: confidence intervals over seeds, and files that a spreadsheet opens safely."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95
_FORMULA_STARTS = ("=", "+", "-", "@")


def tidy(runs: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]) -> pd.DataFrame:
    """One row for each setting, strategy and metric, with Student's t interval of the mean.

    `seeds` counts the runs that gave the metric a value. With fewer than two there is no interval.
    """
    groups = runs.assign(failed=runs["error"].notna(), unconverged=runs["unconverged_steps"] > 0)
    by = ["setting", *keys, "strategy"]
    flags = groups.groupby(by, sort=False).agg(
        failed_runs=("failed", "sum"),
        unconverged_runs=("unconverged", "sum"),
        private=("private", "first"),
    )
    values = runs.melt(by, list(metrics), "metric").groupby([*by, "metric"], sort=False)["value"]
    table = values.agg(mean="mean", std="std", seeds="count").reset_index()
    half = (
        stdtrit(table["seeds"] - 1, (1 + CONFIDENCE) / 2) * table["std"] / np.sqrt(table["seeds"])
    )
    table.insert(len(by) + 2, "ci_low", table["mean"] - half)
    table.insert(len(by) + 3, "ci_high", table["mean"] + half)
    return flags.reset_index().merge(table, on=by)[[*table.columns, *flags.columns]]


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as plain values for JSON, with None for NaN."""
    return list(json.loads(table.to_json(orient="records", double_precision=15)))


def write_table(table: pd.DataFrame, stem: Path) -> None:
    """Write a table as Parquet and CSV. In the CSV, text that could be a formula starts with '."""
    table.to_parquet(stem.with_suffix(".parquet"), index=False)
    safe = table.map(_inert).rename(columns=_inert)
    safe.to_csv(stem.with_suffix(".csv"), index=False)


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell
