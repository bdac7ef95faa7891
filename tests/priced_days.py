"""Days priced one by one by `gridnudge prices`, and a run in which the fleet follows them."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from unittest.mock import patch

import pandas as pd

import gridnudge
from dso_controller.clock import first_step_at
from dso_controller.strategies.risk.day_ahead import DayAheadPrices
from feeders.model.limits import asset_names
from gridnudge.scenario import resolve
from gridnudge.scenario.plan import Window
from gridnudge.studies.plan.years import moved
from gridnudge.studies.prices.prices import publish_prices


def priced(scenario, days, folder):
    folders = {}
    for day in days:
        previous = folders.get(day - timedelta(1))
        folders[day], _ = publish_prices(scenario, day, folder / str(day), previous=previous)
    return folders


def over(scenario, days):
    start, drain = datetime.combine(min(days), time()), {"time.drain": "1d"}
    return moved(resolve(scenario), Window(start=start, duration=f"{len(days)}d", set=drain))


def followed(scenario, folders, out):
    """A `day-ahead` run that publishes the prices in these folders, in place of its own."""

    def fix(self, day):
        steps = (first_step_at(self._setup.clock, d) for d in (day, day + timedelta(1)))
        prices = pd.read_parquet(folders[min(day, max(folders))] / "prices.parquet")
        table = prices.pivot(index="node", columns="time", values="price_per_mwh")
        return replace(self._plain_list(*steps), per_mwh=table.to_numpy())

    with patch.object(DayAheadPrices, "_best_prices", fix):
        gridnudge.run(over(scenario, folders), "day-ahead", out=out, in_process=True)
    return gridnudge.Run(out)


def chances_and_outcomes(run, folders):
    """A row for each day and asset, with whether AC power flow found its limit `broken`.

    The first day is left out, since a run begins with no car plugged in.
    """
    violations, steps = run.violations, run.steps
    names = asset_names(violations["kind"].to_numpy(), violations["element"].to_numpy())
    broken = set(zip(violations["time"].dt.date, names, strict=True))
    total_kw = run.description["scenario"]["limits"]["total_kw"] or float("inf")
    above = steps[(steps["base_kw"] + steps["flexible_kw"]).abs() > total_kw]
    broken |= {(day, "total") for day in above["time"].dt.date}
    days = sorted(folders)[1:]
    table = pd.concat(pd.read_parquet(folders[d] / "risks.parquet").assign(day=d) for d in days)
    pairs = zip(table["day"], table["element"], strict=True)
    return table.assign(broken=[pair in broken for pair in pairs])


def reliability(table, edges):
    """For each band of chance: the cases, their mean chance, and the share that was broken."""
    bands = table.groupby(pd.cut(table["chance"], edges, include_lowest=True), observed=True)
    return bands.agg(cases=("chance", "size"), said=("chance", "mean"), seen=("broken", "mean"))
