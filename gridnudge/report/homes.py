"""What households see: one home's prices and response, and everyone's bills."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from federates.strategies import TOU, reference_of
from gridnudge.report.charts import SOFT, axis, colour, figure, numbers, over_time, time_axis
from gridnudge.report.essentials import LEAST_LOSS
from gridnudge.report.page import Chart, Section, Table
from gridnudge.report.thinning import extremes
from gridnudge.report.wording import amount, money_change, plain_price
from gridnudge.results.run_folder import Run

_WINDOW_H, _MOST_STEPS = 48, 1440


def one_home(runs: Sequence[Run]) -> Section:
    """Return the section on one typical home's prices and device power.

    The last of `runs` is the one of interest, and any before it is shown for contrast.
    """
    title, run = "One home's prices and response", runs[-1]
    steps = _around_peak(runs[0])
    time, home_of_device = steps["time"], run.inputs("feeder").read_table("devices")["home"]
    during = [("time", ">=", time.iloc[0]), ("time", "<=", time.iloc[-1])]
    peak = [("time", "==", time[steps["flexible_kw"].abs().idxmax()])]
    drawing = runs[0].table("devices", columns=["device", "kw"], filters=peak)
    if drawing.empty:
        return Section(title, "No device drew any power in this run.")
    homes = np.unique(home_of_device[drawing["device"]])
    home = int(homes[run.homes["energy_kwh"].to_numpy()[homes].argsort()[len(homes) // 2]])
    own = [*during, ("device", "in", np.flatnonzero(home_of_device == home).tolist())]
    node = [*during, ("node", "==", int(run.homes["node"].iloc[home]))]
    adder = _summed(run, "signals", "adder_per_mwh", node, time)
    name, price = run.description["strategy"], steps["price_per_mwh"].to_numpy()
    plain = run.steps.set_index("time")["plain_price_per_mwh"]
    whole = adder + (price if plain is None else plain[time].to_numpy())
    label = "wholesale"
    if reference_of(run.description["scenario"]) == TOU:
        label, price = "tariff", plain[time].to_numpy()
    prices = [over_time(label, time, price, SOFT)]
    if (whole != price).any():
        prices.insert(0, over_time("as sent", time, whole, colour(name)))
    per_mwh = axis(f"{run.description['currency']}/MWh")
    charts = [Chart("The price in force", figure(prices, time_axis(), per_mwh), 240)]
    for each in runs:
        name, kw = each.description["strategy"], _summed(each, "devices", "kw", own, time)
        power = over_time(name, time, kw, colour(name), fill="tozeroy")
        drawn = figure([power], time_axis(), axis("kW"), showlegend=False)
        charts.append(Chart(f"What its devices draw, {name}", drawn, 130))
    text = (
        f"Home {home:,}, around the devices' peak under {runs[0].description['strategy']}. Of the "
        "homes whose devices ran at that peak, it is the middle one by energy used."
    )
    return Section(title, text, charts=charts)


def _around_peak(run: Run) -> pd.DataFrame:
    steps = run.table("steps", columns=["time", "price_per_mwh", "flexible_kw"])
    length = min(max(2, round(_WINDOW_H / run.step_h)), _MOST_STEPS, len(steps))
    first = np.clip(steps["flexible_kw"].abs().argmax() - length // 2, 0, len(steps) - length)
    return steps.iloc[first : first + length]


def _summed(run: Run, table: str, column: str, filters: list[Any], time: pd.Series) -> np.ndarray:
    rows = run.table(table, columns=["time", column], filters=filters)
    return rows.groupby("time")[column].sum().reindex(time, fill_value=0.0).to_numpy()


def bills(runs: Sequence[Run]) -> Section:
    """Return the section on how bills change under the last of `runs`, against the first."""
    run, homes, reference = runs[-1], runs[-1].homes, runs[0].homes["bill_plain"]
    name, currency = run.description["strategy"], run.description["currency"]
    programme = run.description["scenario"]["programme"]
    options = {"plain price": homes["bill_plain"], "adders billed": homes["bill_with_adder"]}
    groups = {"with devices": homes["devices"] > 0, "without devices": homes["devices"] == 0}
    if programme:
        options = {"with rewards": homes["bill"]} | options
        groups = {name: own & ~homes["enrolled"] for name, own in groups.items()}
        groups = {"that are enrolled": homes["enrolled"]} | {
            f"that are not, {name}": own for name, own in groups.items()
        }
    against = runs[0].description["strategy"]
    if len(runs) == 1:
        against = "the plain bill"
    columns = {against: reference} | {f"{name}, {how}": bill for how, bill in options.items()}
    rows = []
    for group, own in groups.items():
        if own.any():
            means = (amount(bill[own].mean(), 2) for bill in columns.values())
            rises = (money_change((bill - reference)[own].max()) for bill in columns.values())
            losers = (
                f"{((bill - reference)[own] >= LEAST_LOSS).sum():,}" for bill in columns.values()
            )
            rows += [
                [f"Homes {group} ({own.sum():,})"],
                [f"Mean bill, {currency}", *means],
                [f"Change for the worst-off home, {currency}", "", *list(rises)[1:]],
                ["Homes that pay more", "", *list(losers)[1:]],
            ]
    traces = []
    for (how, bill), dash in zip(options.items(), ("solid", "dot", "dash"), strict=False):
        change = np.sort((bill - reference).to_numpy())
        kept = extremes(change, 300)
        line = {"color": colour(name), "dash": dash, "width": 2}
        mode = "lines" if len(change) > 1 else "markers"
        trace = {"name": how, "x": (kept + 1).tolist(), "y": numbers(change[kept])}
        traces.append(trace | {"mode": mode, "line": line})
    y = axis(f"{currency} over the run", zeroline=True, zerolinecolor=SOFT, rangemode="tozero")
    x = axis("Homes, from best off to worst off", showgrid=False)
    chart = Chart(f"Change in each home's bill, against {against}", figure(traces, x, y))
    text = (
        f"A home can be billed at {plain_price(run.description['scenario'])}, so that adders only "
        "steer, or with its price zone's adders as well. Bills are for all its energy over the "
        "run, with no fixed charges or taxes."
    )
    if programme:
        text += (
            " This programme bills the plain price, less a reward for drawing less than usual when "
            "adders are high and more when they are low."
        )
    elif collected := round(float((homes["bill_with_adder"] - homes["bill_plain"]).sum()), 6):
        text += (
            f" If adders are billed, the DSO {'collects' if collected > 0 else 'pays out'} "
            f"{amount(abs(collected), 2)} {currency} in all: they sum to zero over each horizon, "
            "not over what homes draw."
        )
    return Section("Who pays", text, [Table(["", *columns], rows)], [chart])
