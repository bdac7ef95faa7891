"""Each account's statement for each calendar month, to the cent."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from dso_controller.clock import DAY_S
from federates.rewards import credit, energy_cost, slot_of, usual_day_kw
from gridnudge.studies.settlement.meters import AccountMeters
from gridnudge.studies.settlement.period import Period

VALUES_AT_ONCE = 1_000_000  # slots times meters, which bounds the memory


@dataclass(frozen=True)
class Statements:
    """The statements, and what was missing from the meters."""

    table: pd.DataFrame  # a row for each account and month
    gaps: pd.DataFrame  # `account`, `start` and `end`
    unsubscribed: list[str]  # enrolled accounts that lack a subscription at some time of day


def make_statements(
    meters: AccountMeters, period: Period, on_tariff: bool, export_per_mwh: float | None
) -> Statements:
    """Bill every meter over the period."""
    slots, names = period.slots, meters.accounts
    wall_month = slots.wall_s.astype("datetime64[s]").astype("datetime64[M]")
    months, month = np.unique(wall_month, return_inverse=True)
    by_month, usual_row = _summing(month, len(months)), slot_of(slots.wall_s, slots.slot_s)
    size = max(VALUES_AT_ONCE // max(len(month), len(period.subscribed.edges_s)), 1)
    nodes = [_enrolled_nodes(issue.accounts, names.index) for issue in period.issues]
    tables, gaps, unsubscribed, times = [], [], [], slots.times
    for first in range(0, len(names), size):
        own = slice(first, first + size)
        accounts = names.to_numpy()[own]
        kwh, is_read = meters.kwh(own, slots.edges_s)
        plain, whole, enrolled = _prices(period, [node[own] for node in nodes], on_tariff)
        subscribed_kwh = _subscriptions_kwh(meters, own, period)[usual_row]
        credits = is_read * credit(kwh, subscribed_kwh, plain, whole, export_per_mwh)
        plain_cents = _cents(by_month @ energy_cost(kwh, plain, export_per_mwh))
        reward_cents = _cents((by_month @ credits).clip(0))
        columns = {
            "kwh": (by_month @ kwh).round(3),
            "bill_plain": plain_cents / 100,
            "reward": reward_cents / 100,
            "bill": (plain_cents - reward_cents) / 100,
            "enrolled": by_month @ enrolled > 0,
            "unread_h": by_month @ ~is_read * slots.slot_s / 3600,
        }
        keys = {
            "account": accounts.repeat(len(months)),
            "month": np.tile(months.astype(str), len(accounts)),
        }
        tables.append(pd.DataFrame(keys | {name: v.T.ravel() for name, v in columns.items()}))
        meter, edge = np.nonzero(np.diff(is_read.T, prepend=True, append=True))
        spans = {"start": times[edge[::2]], "end": times[edge[1::2]]}
        gaps.append(pd.DataFrame({"account": accounts[meter[::2]], **spans}))
        unsubscribed += list(accounts[(np.isnan(subscribed_kwh) & enrolled).any(axis=0)])
    table, unread = (pd.concat(parts, ignore_index=True) for parts in (tables, gaps))
    return Statements(table, unread, unsubscribed)


def _enrolled_nodes(accounts: pd.DataFrame, keys: pd.Index) -> np.ndarray:
    """Return each meter's price zone on a day, or -1 if it was not enrolled then."""
    return np.asarray(accounts.loc[accounts["enrolled"], "node"].reindex(keys, fill_value=-1))


def _prices(
    period: Period, nodes: list[np.ndarray], on_tariff: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the plain price, the whole price and who was enrolled, each as (slots, meters)."""
    plain = np.tile(period.plain_per_mwh[:, None], len(nodes[0]))
    whole, enrolled = plain.copy(), np.zeros(plain.shape, bool)
    for issue, node in zip(period.issues, nodes, strict=True):
        (own, row), members = period.slots.covered_by(issue), node >= 0
        enrolled[own] = members
        whole[own, members] = issue.per_mwh[:, node[members]][row]
        if not on_tariff:  # their adders lay on the wholesale price as it was known the day before
            plain[own, members] = issue.plain_per_mwh[row, None]
    return plain, whole, enrolled


def _subscriptions_kwh(meters: AccountMeters, own: slice, period: Period) -> np.ndarray:
    """Return the energy in each slot of the meters' usual days, in the rows of `slot_of`."""
    before = period.subscribed
    kwh, is_read = meters.kwh(own, before.edges_s)
    by_row = _summing(slot_of(before.wall_s, before.slot_s), 2 * DAY_S // before.slot_s)
    return usual_day_kw(by_row @ (kwh * is_read), by_row @ is_read)


def _summing(group: np.ndarray, groups: int) -> sparse.csr_array:
    """Return the matrix that sums the slots of each group."""
    cells = np.ones(len(group)), (group, np.arange(len(group)))
    return sparse.csr_array(cells, (groups, len(group)))


def _cents(amount: np.ndarray) -> np.ndarray:
    """Round to whole cents, with a half going away from zero."""
    return np.asarray(np.sign(amount) * np.floor((100 * np.abs(amount)).round(6) + 0.5)) + 0.0
