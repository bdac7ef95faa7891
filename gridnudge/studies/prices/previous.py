"""The prices of earlier days, from the folder of the day before, joined to the homes by account.

Each folder carries the prices of the days before its own, so one folder is all that a day needs.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dso_controller.clock import DAY_S
from dso_controller.price_list import PriceList
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.demand_steps import RECORDED_DAYS
from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.sources.accounts import account_key
from gridnudge.scenario import Scenario
from gridnudge.studies.prices.published import Published, open_published, seconds_of

EARLIER = "earlier_prices.parquet"
FILES = "prices.json", "prices.parquet", "targets.parquet"


@dataclass(frozen=True)
class Previous:
    """What was published before the day that is being priced. Its steps are below 0."""

    last_day: PriceList  # for each of today's price zones
    history: pd.DataFrame  # `time`, `account` key and `price_per_mwh`, for the enrolled accounts
    caveats: list[str]


def open_previous(folder: Path, scenario: Scenario, day: date) -> Published:
    """Open the folder of the day before. Raises `InputError`."""
    before = day - timedelta(1)
    fix = f"name the output folder of `gridnudge prices --day {before}`"
    sent = open_published(folder, scenario, "--previous", fix)
    if sent.about["day"] != before.isoformat():
        raise refusal("--previous", f"its prices are for {sent.about['day']}", fix)
    return sent


def joined(sent: Published, inputs: Inputs) -> Previous:
    """Give each home the earlier prices of its account. Raises `InputError`."""
    keys = pd.Index(map(account_key, inputs.accounts))
    node = sent.accounts["node"].reindex(keys)
    if sent.about["currency"] != inputs.prices.currency or node.isna().all():
        cause = "its currency, or every one of its accounts, is not this scenario's"
        raise refusal("--previous", cause, "name another folder, or leave it out for one day")
    per_mwh = np.where(
        node.isna(), sent.plain_per_mwh[:, None], sent.per_mwh[:, node.fillna(0).astype(int)]
    )
    by_zone = np.ascontiguousarray(per_mwh[:, _first_homes(inputs)].T)
    last_day = PriceList(_steps(sent.edges_s, inputs), by_zone, sent.plain_per_mwh)
    caveats = []
    if new := [name for name, is_new in zip(inputs.accounts, node.isna(), strict=True) if is_new]:
        caveats.append(f"These accounts had no prices the day before: {listing(new)}.")
    if gone := list(sent.accounts["account"].drop(keys, errors="ignore")):
        caveats.append(f"These accounts of the day before are no longer here: {listing(gone)}.")
    return Previous(last_day, _history(sent), caveats)


def answered_prices(history: pd.DataFrame, inputs: Inputs) -> PriceList | None:
    """Return the earlier prices that each zone's readings answer, with NaN for the plain price.

    Only charging that is in the real meters can have answered them. A past that is played from
    session files followed the plain price, whatever was published.
    """
    if history.empty:
        return None
    table = history.pivot(index="account", columns="time", values="price_per_mwh")
    keys = np.array(list(map(account_key, inputs.accounts)))
    per_mwh = table.reindex(keys[_first_homes(inputs)]).to_numpy(float, copy=True)
    played = inputs.history["device"].unique(), inputs.past_demand.metered_devices
    per_mwh[inputs.devices["node"].to_numpy()[np.setdiff1d(*played)]] = np.nan
    if np.isnan(per_mwh).all():
        return None
    return PriceList(np.append(_steps(seconds_of(table.columns), inputs), 0), per_mwh)


def _history(sent: Published) -> pd.DataFrame:
    enrolled = sent.accounts[sent.accounts["enrolled"]]
    starts = pd.to_datetime(sent.edges_s[:-1], unit="s", utc=True)
    own = pd.DataFrame(
        {
            "time": starts.repeat(len(enrolled)),
            "account": np.tile(enrolled.index.to_numpy(str), len(starts)),
            "price_per_mwh": sent.per_mwh[:, enrolled["node"]].ravel(),
        }
    )
    if not (sent.folder / EARLIER).exists():
        return own
    earlier = pd.read_parquet(sent.folder / EARLIER)
    is_recent = seconds_of(earlier["time"]) >= sent.edges_s[-1] - RECORDED_DAYS * DAY_S
    return pd.concat([earlier[is_recent], own], ignore_index=True)


def _first_homes(inputs: Inputs) -> np.ndarray:
    """Return a home of each price zone, and one that has a device where there is one."""
    order = np.argsort(~inputs.enrolled, kind="stable")
    return order[np.unique(inputs.price_zone_of_home[order], return_index=True)[1]]


def _steps(times_s: np.ndarray, inputs: Inputs) -> np.ndarray:
    return np.asarray((times_s - int(inputs.clock.start.timestamp())) // inputs.clock.step_s)
