"""Which home each device stands in."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.source import Source
from gridnudge.readers.sources.placement import read_placement_table
from gridnudge.scenario import Scenario
from gridnudge.scenario.solar import SolarKeys
from gridnudge.synthetic.draws import Draws

Homes = NDArray[np.int64]

_GOLDEN_RATIO = (1 + 5**0.5) / 2


def read_placement(scenario: Scenario) -> dict[str, int] | None:
    """Return the homes at each load, by lower-case name, or None if there is no placement table."""
    table = placement_table(scenario, Findings())
    if table is None:
        return None
    return {load: int(n) for load, n in table["homes"].groupby(level=0, sort=False).sum().items()}


def placement_table(scenario: Scenario, findings: Findings) -> pd.DataFrame | None:
    """Read the file that `feeder.placement` names, or return None if it names none."""
    if scenario.feeder.placement is None:
        return None
    source = Source("feeder", findings=findings)
    tables = source.read_each(
        "placement", [scenario.feeder.placement], lambda path: read_placement_table(path, source)
    )
    if len(tables) > 1:
        raise refusal("feeder.placement", "it names several files", "name one")
    return tables[0]


def place_fleet(
    scenario: Scenario, homes: int, home_load: Sequence[str], table: pd.DataFrame | None
) -> list[Homes]:
    """Return the home of each device, group by group.

    A group continues from where the last group of the same kind and placement stopped.
    """
    placed: Counter[tuple[str, str]] = Counter()
    groups = []
    for index, group in enumerate(scenario.fleet):
        first = placed[group.kind, group.placement]
        count = group.devices_among(homes)
        if group.placement == "table":
            order = _from_table(f"fleet.{index}", group.kind, table, home_load)
            count = len(order) - first if (group.count, group.share) == (None, None) else count
            if first + count > len(order):
                cause = f"the table has room for {len(order) - first:,} and count is {count:,}"
                raise refusal(f"fleet.{index}.count", cause, "lower it, or leave it out")
        elif count and not homes:
            raise refusal(f"fleet.{index}", "the feeder has no homes", "use a model with loads")
        elif group.placement == "random":
            order = _shuffled(homes, scenario.seed, group.kind)
        else:
            order = _spread(homes, first, count)
        groups.append(order[(first + np.arange(count)) % max(1, len(order))])
        placed[group.kind, group.placement] += count
    return groups


def _spread(homes: int, first: int, count: int) -> Homes:
    """Return homes spread evenly along the feeder. A fixed stride could pick out a single phase."""
    order = np.argsort(np.arange(homes) * _GOLDEN_RATIO % 1)
    taken = (first + np.arange(min(count, homes))) % max(1, homes)
    if count <= homes or count % max(1, homes) == 0:
        order[taken] = np.sort(order[taken])
    return order


def _from_table(key: str, kind: str, table: pd.DataFrame | None, home_load: Sequence[str]) -> Homes:
    if table is None or kind not in table:
        cause = f'feeder.placement has no column "{kind}"'
        raise refusal(f"{key}.placement", cause, "add it, with the number of devices at each load")
    homes_of = pd.Series(range(len(home_load))).groupby([n.lower() for n in home_load]).indices
    # The rows of a load take its homes in order.
    first = table["homes"].groupby(level=0).cumsum().to_numpy() - table["homes"].to_numpy()
    rows = [
        (load, homes_of.get(load, [])[at : at + homes], count)
        for load, at, homes, count in zip(
            table.index, first, table["homes"], table[kind], strict=True
        )
        if count
    ]
    if homeless := [load for load, homes, _ in rows if not len(homes)]:
        cause = f"the table puts devices at loads that have no homes: {listing(homeless)}"
        raise refusal(f"{key}.placement", cause, "give those loads homes, or move the devices")
    dealt = [np.resize(homes, count) for _, homes, count in rows]
    return np.concatenate([np.empty(0, dtype=np.int64), *dealt])


def place_roofs(solar: SolarKeys, homes: int, seed: int) -> Homes:
    """Return the homes that get solar roofs, in the order in which batteries are placed.

    Batteries therefore stand in homes that have solar.
    """
    count = int(solar.share * homes + 0.5)
    if solar.placement == "random":
        return np.sort(_shuffled(homes, seed, "battery")[:count])
    return _spread(homes, 0, count)[:count]


def _shuffled(homes: int, seed: int, kind: str) -> Homes:
    return np.argsort(Draws(seed, kind).uniform("home", np.arange(homes)))
