"""The transformers and lines that each strategy overloads."""

import pandas as pd

from gridnudge.report.page import Section, Table
from gridnudge.report.wording import UNKNOWN, amount

MOST_SHOWN, MOST_FOLDED = 10, 500


def overload_section(assets: pd.DataFrame, strategies: list[str]) -> Section:
    """Return the section on overloaded assets, from `overloaded_assets`."""
    title = "Overloaded assets"
    if assets.empty:
        return Section(title, "No rated transformer or line was seen past its limit.")
    text = (
        "Each cell gives the overload over time, the highest loading as a share of the rating, and "
        "the hours past the limit. The largest overload comes first. overloads.csv has them all."
    )
    count = assets["element"].nunique()
    folded = (
        f"The worst {min(count, MOST_FOLDED):,}",
        overload_table(assets, strategies, MOST_FOLDED),
    )
    table = overload_table(assets, strategies)
    return Section(title, text, [table], folded=folded if count > MOST_SHOWN else None)


def overload_table(assets: pd.DataFrame, strategies: list[str], most: int = MOST_SHOWN) -> Table:
    """Return the `most` assets with the largest overload over time, with a column per strategy."""
    worst = assets.groupby("element")["overload_kvah"].max().nlargest(most).index
    cells = {
        (row.element, row.strategy): (
            f"{amount(row.overload_kvah)} kVAh\n{row.max_loading:.0%}, {amount(row.violation_h)} h"
        )
        for row in assets[assets["element"].isin(worst)].itertuples()
    }
    counts = assets["strategy"].value_counts()
    rows = [[name, *(cells.get((name, s), UNKNOWN) for s in strategies)] for name in worst]
    in_all = ["In all", *(f"{counts.get(name, 0):,}" for name in strategies)]
    return Table(["Overloaded assets", *strategies], [in_all, *rows])
