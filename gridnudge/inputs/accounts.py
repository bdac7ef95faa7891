"""Gives each home its account, on which meters, sessions, placement and enrolment join."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from gridnudge.readers.sources.accounts import account_key


def accounts_of_loads(
    homes: int, home_load: Sequence[str], table: pd.DataFrame | None
) -> list[str]:
    """Return each home's account in the placement table, or else a name made of its load's.

    The only home of load `a` is "a". Several are "a#1", "a#2" and so on.
    """
    if not len(home_load):
        return [f"home-{home}" for home in range(homes)]
    stated: dict[str, list[str]] = {}
    if table is not None:
        for load, account, count in zip(table.index, table["account"], table["homes"], strict=True):
            stated.setdefault(load, []).extend([account] * count)
    sizes, seen, accounts = Counter(home_load), Counter[str](), []
    for load in home_load:
        seen[load] += 1
        own = stated.get(load.lower(), [])[seen[load] - 1 : seen[load]]
        accounts.append("".join(own) or (load if sizes[load] == 1 else f"{load}#{seen[load]}"))
    return accounts


def with_meter_names(
    accounts: Sequence[str], meter_of_home: Sequence[str], table: pd.DataFrame | None
) -> tuple[str, ...]:
    """Name homes after their meters, unless the placement table names them.

    A meter that is dealt to several homes names the first. One that measures a whole load of
    several homes names none of them.
    """
    stated = set() if table is None else set(table["account"])
    keys = list(map(account_key, accounts))
    taken = {"", *keys, *(key.rpartition("#")[0] for key in keys)}
    named = []
    for account, own_key, meter in zip(accounts, keys, meter_of_home, strict=True):
        key = account_key(meter)
        takes_name = account not in stated and (key == own_key or key not in taken)
        named.append(meter.strip() if takes_name else account)
        if takes_name:
            taken.add(key)
    return tuple(named)


def homes_by_account(accounts: Sequence[str]) -> dict[str, int]:
    """Return the home of each account, by its `account_key`."""
    return {account_key(account): home for home, account in enumerate(accounts)}
