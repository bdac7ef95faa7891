"""The output folder of `gridnudge prices`, opened again by a later day or by `settle`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from federates.folder import Folder
from federates.migrations import migrate_table
from gridnudge.readers.findings import refusal
from gridnudge.readers.sources.accounts import account_key
from gridnudge.results.versions import check_format_version
from gridnudge.scenario import Scenario


@dataclass(frozen=True)
class Published:
    """Prices that were sent, and the accounts to which they were sent."""

    folder: Path
    about: dict[str, Any]  # prices.json
    edges_s: np.ndarray  # the bounds of the periods, in seconds since 1970
    per_mwh: np.ndarray  # (periods, price zones)
    plain_per_mwh: np.ndarray  # (periods,)
    accounts: pd.DataFrame  # `account`, `node` and `enrolled`, by `account_key`


def open_published(folder: Path, scenario: Scenario, option: str, fix: str) -> Published:
    """Read a day's prices. Raises `InputError`, naming `option`, unless they fit the scenario."""
    try:
        about = Folder(folder).read_json("prices")
        check_format_version(about, folder)
        prices = pd.read_parquet(folder / "prices.parquet")
        table = prices.pivot(index="time", columns="node", values="price_per_mwh")
        targets = migrate_table("targets.parquet", pd.read_parquet(folder / "targets.parquet"))
        starts_s, length_s = seconds_of(table.index), about["steps"] * about["step_s"]
    except (OSError, ValueError, KeyError):
        raise refusal(option, f"{folder} holds no prices that can be read", fix) from None
    check_same_terms(folder, about["scenario"], scenario, option)
    edges_s, plain = np.append(starts_s, starts_s[0] + length_s), np.array(about["plain_per_mwh"])
    return Published(folder, about, edges_s, table.to_numpy(), plain, by_key(targets))


def check_same_terms(folder: Path, stored: dict[str, Any], scenario: Scenario, option: str) -> None:
    """Refuse prices that were made in another time zone, or on another plain price."""
    base = (stored["programme"] or {}).get("base", "wholesale")
    for key, theirs, ours in (
        ("time.timezone", stored["time"]["timezone"], scenario.time.timezone),
        ("programme.base", base, "tariff" if scenario.on_tariff else "wholesale"),
    ):
        if theirs != ours:
            cause = f'{folder} was made with {key} = "{theirs}", and this scenario has "{ours}"'
            raise refusal(option, cause, "use the scenario with which those prices were made")


def by_key(homes: pd.DataFrame) -> pd.DataFrame:
    """Return the `account`, `node` and `enrolled` of a table of homes, by `account_key`."""
    return homes[["account", "node", "enrolled"]].set_axis(homes["account"].map(account_key))


def seconds_of(times: Any) -> np.ndarray:
    """Return zoned times as whole seconds since 1970."""
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").asi8)
