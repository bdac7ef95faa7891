"""The relief by kind of charger."""

from pathlib import Path

import pandas as pd

from gridnudge.report.page import Section, Table
from gridnudge.report.wording import amount, metric_amount, percent, rounded_down
from gridnudge.results.chargers import OVERLOADS
from gridnudge.results.metrics import metric_named


def charger_sections(folder: Path, currency: str, reference: str) -> list[Section]:
    """Return a comparison's section on kinds of charger, or none if it has only one kind."""
    if not (stored := folder / "chargers.parquet").exists():
        return []
    if (chargers := pd.read_parquet(stored))["mode"].nunique() < 2:
        return []
    text = (
        "Each step's overload is shared among the devices behind the limit by their power. In "
        f"brackets is the change from {reference}. A charger that ignores prices gains too when "
        "others make room for it. Overridden sessions count under their charger's mode. "
        "chargers.csv has these figures."
    )
    return [
        Section("Relief by kind of charger", text, [charger_table(chargers, currency, reference)])
    ]


def charger_table(chargers: pd.DataFrame, currency: str, reference: str) -> Table:
    """Return each mode's part of the overloads and its cost of energy, under each strategy."""
    by_mode = [
        (f"{mode} ({own['chargers'].iloc[0]:,})", own)
        for mode, own in chargers.groupby("mode", sort=False)
    ]
    rows = []
    for metric in (metric_named(name) for name in OVERLOADS if chargers[name].any()):
        rows.append([metric.heading()])
        for label, own in by_mode:
            cells = [label]
            figures = own[["strategy", metric.name, f"relief_{metric.name}"]].to_numpy()
            for strategy, overload, relief in figures:
                cells.append(metric_amount(metric, overload))
                if strategy != reference and pd.notna(relief):
                    cells[-1] += f" ({percent(-rounded_down(relief), '+')})"
            rows.append(cells)
    rows.append([f"Cost at wholesale, {currency}/MWh"])
    rows += ([label, *(amount(cost, 2) for cost in own["cost_per_mwh"])] for label, own in by_mode)
    return Table(["Chargers by mode", *chargers["strategy"].unique()], rows)
