"""Counts, over possible days, how often each asset breaks its limit and what it carries."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from feeders.model.limits import Limits, asset_names

UNITS = {"total": "kW", "transformer": "kVA", "line": "A", "voltage": "pu"}
MOST_SHOWN = {"total": 1, "transformer": 8, "line": 3, "voltage": 3}  # a line's spans are all alike
AT_RISK = 0.05  # the chance of a broken limit from which an asset, or one of its hours, is at risk


@dataclass(frozen=True)
class Risks:
    """The chance that each asset breaks its limit on a day, and its expected load."""

    assets: pd.DataFrame  # a row each, the most at risk first
    loads: pd.DataFrame  # a row for each step and each of those at most risk
    days: int  # that were drawn
    chance_of_any: float
    expected_broken: float
    chance_of_any_without_adders: float


class Tally:
    """Accumulates sampled days. Its rows are the network's limits, and then the total.

    The phases of a line count as one asset.
    """

    def __init__(self, limits: Limits, total_kw: float | None, edges: np.ndarray) -> None:
        total = np.array([] if total_kw is None else [total_kw])
        names = [] if total_kw is None else ["total"]
        self._lower = np.append(limits.lower, -total)[:, None]
        self._upper = np.append(limits.upper, total)[:, None]
        kind = np.array([*limits.kind, *names])
        element = np.array([*asset_names(limits.kind, limits.element), *names])
        begins = np.append(True, (kind[1:] != kind[:-1]) | (element[1:] != element[:-1]))
        self._firsts, self._edges = np.flatnonzero(begins), edges
        self._kind, self._element = kind[begins], element[begins]
        self.mean = np.zeros((len(kind), edges[-1]))
        self._broken_hours = np.zeros((begins.sum(), len(edges) - 1))
        self._excess = np.zeros(len(kind))
        self._lowest: list[np.ndarray] = []
        self._highest: list[np.ndarray] = []
        self._broken: list[np.ndarray] = []

    def add(self, values: np.ndarray) -> None:
        """Count one sampled day, given as values of shape (rows, steps)."""
        excess = np.maximum(self._lower - values, values - self._upper).clip(0)
        hours = np.add.reduceat(np.add.reduceat(excess, self._edges[:-1], 1), self._firsts) > 0
        self.mean += values
        self._excess += excess.sum(axis=1)
        self._broken_hours += hours
        self._broken.append(np.asarray(hours.any(axis=1)))
        self._lowest.append(values.min(axis=1))
        self._highest.append(values.max(axis=1))

    def risks(self, step_h: float, without: "Tally") -> Risks:
        """Return the risks over all the days counted, beside those of days `without` adders."""
        broken, days = np.array(self._broken), len(self._broken)
        plain = without._assets()
        assets = self._assets().assign(
            expected_excess_times_h=np.add.reduceat(self._excess, self._firsts) * step_h / days,
            worst_step=np.where(broken.any(axis=0), self._edges[self._broken_hours.argmax(1)], -1),
            chance_without_adders=plain["chance"],
            expected_extreme_without_adders=plain["expected_extreme"],
        )
        order = ["chance", "chance_without_adders", "nearness"]
        assets = assets.sort_values(order, ascending=False, kind="stable")
        relieved = _first_of_each_kind(plain[plain["chance"] >= AT_RISK])
        shown = assets[assets.index.isin(_first_of_each_kind(assets).union(relieved))]
        steps, lengths = self._edges[-1], np.diff(self._edges)
        loads = shown.loc[shown.index.repeat(steps), ["kind", "element", "unit"]].assign(
            step=np.tile(np.arange(steps), len(shown)),
            expected=self.mean[shown["row"]].ravel() / days,
            expected_without_adders=without.mean[shown["row"]].ravel() / days,
            chance_in_hour=self._broken_hours[shown.index].repeat(lengths, axis=1).ravel() / days,
        )
        assets = assets.drop(columns=["row", "nearness"])
        any_without = np.array(without._broken).any(axis=1).mean()
        chance, expected = broken.any(axis=1).mean(), broken.sum(axis=1).mean()
        return Risks(assets, loads, days, chance, expected, any_without)

    def hours_at_risk(self) -> pd.DataFrame:
        """Return the `kind`, `element`, limit `row` and `period` of each hour that is at risk.

        Lines and voltages come in runs that are all alike, so only the likeliest few are kept.
        """
        assets = self._assets()
        is_kept = assets.index.isin(_first_of_each_kind(assets)) | (assets["kind"] == "transformer")
        chances = self._broken_hours / len(self._broken) * is_kept.to_numpy()[:, None]
        asset, period = np.nonzero(chances >= AT_RISK)
        return assets.loc[asset, ["kind", "element", "row"]].assign(period=period)

    def _assets(self) -> pd.DataFrame:
        return self._nearest_bounds().assign(chance=np.mean(self._broken, axis=0))

    def _nearest_bounds(self) -> pd.DataFrame:
        """For each asset, the phase and the side, upper or lower, that come nearest to breaking."""
        lower, upper = self._lower[:, 0], self._upper[:, 0]
        lowest, highest = np.array(self._lowest), np.array(self._highest)
        low, high = np.quantile(lowest, 0.1, axis=0), np.quantile(highest, 0.9, axis=0)
        is_upper = high - upper >= lower - low
        asset = np.searchsorted(self._firsts, np.arange(len(lower)), "right") - 1
        rows = pd.DataFrame(
            {
                "kind": self._kind[asset],
                "element": self._element[asset],
                "unit": pd.Series(self._kind[asset]).map(UNITS),
                "limit": np.where(is_upper, upper, lower),
                "expected_extreme": np.where(is_upper, highest.mean(axis=0), lowest.mean(axis=0)),
                "extreme_1_day_in_10": np.where(is_upper, high, low),
                "nearness": np.maximum(high - upper, lower - low) / (upper - lower),
                "row": np.arange(len(lower)),
            }
        )
        return rows.loc[rows.groupby(asset)["nearness"].idxmax()].reset_index(drop=True)


def _first_of_each_kind(assets: pd.DataFrame) -> pd.Index:
    """Return the few assets of each kind that are most likely to break their limits."""
    ranked = assets.sort_values(["chance", "nearness"], ascending=False, kind="stable")
    most = [MOST_SHOWN[kind] for kind in ranked["kind"]]
    return ranked.index[ranked.groupby("kind").cumcount().to_numpy() < most]
