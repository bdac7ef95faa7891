"""Load, voltage and loading over time, and the linear model against AC power flow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from federates.settings import OperatorSettings
from federates.strategies import BASELINE
from gridnudge.report.charts import (
    INK,
    Trace,
    axis,
    colour,
    dots,
    figure,
    level,
    over_time,
    time_axis,
    with_data,
)
from gridnudge.report.page import Chart, Section
from gridnudge.report.thinning import BUCKETS, extremes
from gridnudge.report.wording import amount, known
from gridnudge.results.run_folder import Run

_HOUSEHOLDS = "#d5dae0"
_MOST_DAYS_BY_STEP = 31


def load_against_limits(runs: Sequence[Run], focus: Sequence[Run]) -> Section:
    """Return the section that charts load, voltage and loading over time.

    The curves of runs that are not in `focus` are hidden until the reader clicks on them.
    """
    limits = runs[0].description["scenario"]["limits"]
    low, high = limits["voltage_pu"]
    band = [level(low, f"limit {low:g} pu"), level(high, f"limit {high:g} pu", "top")]
    voltages = _traces(runs, focus, "min_voltage_pu") + _traces(runs, focus, "max_voltage_pu")
    for trace in voltages[len(runs) :]:
        trace["showlegend"] = False
    loadings = _traces(runs, focus, "max_loading", scale=100)
    rating = axis("% of rating", rangemode="tozero")
    charts = [
        *load_charts(runs),
        Chart("Lowest and highest voltage", figure(voltages, time_axis(), axis("pu"), band)),
        Chart(
            "The most loaded line or transformer",
            figure(loadings, time_axis(), rating, [level(100, "rating")]),
        ),
    ]
    text = "The sum of all meters: households in grey, and devices on top in the strategy's colour."
    if limits["total_kw"] is None:
        text += " This scenario puts no limit on that sum, only on voltages and ratings."
    if any(run.summary["lower_bound_limits"] for run in runs):
        text += " The loading is a lower bound, since not every transformer phase was measured."
    if _is_long(runs[0]):
        text += " The run is long, so the curves show each day's highest and lowest."
    elif runs[0].description["steps"] > 2 * BUCKETS:
        text += " Curves are thinned to the highest and lowest point of each stretch."
    return Section("Load against the limits", text, charts=with_data(charts))


def load_charts(runs: Sequence[Run]) -> list[Chart]:
    """Return one chart of the total load for each strategy, all on the same scale."""
    total_kw = runs[0].description["scenario"]["limits"]["total_kw"]
    panels, reach = {}, [0.0, total_kw or 0.0]
    for run in [run for run in runs if run.description["strategy"] != BASELINE] or runs:
        name = run.description["strategy"]
        steps = run.table("steps", columns=["time", "base_kw", "flexible_kw"])
        time, base_kw = steps["time"], steps["base_kw"]
        metered_kw, tint = base_kw + steps["flexible_kw"], colour(name)
        reach += [metered_kw.min(), metered_kw.max(), base_kw.min(), base_kw.max()]
        filled = {"fill": "tozeroy", "fillcolor": tint + "55"}
        grey = {"fill": "tozeroy", "fillcolor": _HOUSEHOLDS}
        panels[name] = [
            over_time("all meters", *_legible(run, time, metered_kw, "max"), tint, **filled),
            over_time("households", *_legible(run, time, base_kw, "max"), _HOUSEHOLDS, **grey),
            # On top, for where devices feed back and the total lies in the grey.
            over_time(name, *_legible(run, time, metered_kw, "min"), tint, hoverinfo="skip"),
        ]
    shapes = [level(total_kw, f"limit {total_kw:,g} kW")] if total_kw else []
    if total_kw and min(reach) < -total_kw / 2:
        shapes.append(level(-total_kw, "limit in reverse"))
        reach.append(-total_kw)
    y = axis("kW", range=[1.08 * float(min(reach)), 1.12 * float(max(reach))])
    return [
        Chart(name, figure(traces, time_axis(), y, shapes, showlegend=False), 210, len(panels) > 1)
        for name, traces in panels.items()
    ]


def _is_long(run: Run) -> bool:
    return bool(run.description["steps"] * run.step_h > 24 * _MOST_DAYS_BY_STEP)


def _legible(
    run: Run, time: pd.Series, values: pd.Series, extreme: str
) -> tuple[pd.Series, pd.Series]:
    """For a run of months, return each day's `min` or `max`. The swing would fill the chart."""
    if not _is_long(run):
        return time, values
    daily = values.groupby(time.dt.tz_localize(None).dt.floor("D")).agg(extreme)
    return daily.index.to_series(), daily


def _traces(runs: Sequence[Run], focus: Sequence[Run], column: str, scale: int = 1) -> list[Trace]:
    traces = []
    for run in runs:
        name, steps = run.description["strategy"], run.table("steps", columns=["time", column])
        shown = True if run in focus or name == BASELINE else "legendonly"
        curve = _legible(run, steps["time"], scale * steps[column], column.partition("_")[0])
        traces.append(over_time(name, *curve, colour(name), visible=shown, legendgroup=name))
    return traces


def linear_against_ac(runs: Sequence[Run]) -> Section:
    """Return the section that plots the linear model's predictions against AC power flow."""
    charts = [
        _agreement(runs, "min_voltage_pu", "Lowest voltage", "pu", 1),
        _agreement(runs, "max_loading", "Highest loading", "% of rating", 100),
    ]
    form = runs[0].description["scenario"]["feeder"]["linear_model"]
    text = (
        f"The DSO plans on a linear model ({form}), while violations are scored by AC power flow. "
        "Each point is a step; on the diagonal the two agree."
    )
    errors = [error for run in runs if known(error := run.metrics["max_voltage_error_pu"])]
    if errors:
        text += f" The largest error in any voltage is {amount(np.max(np.array(errors)), 4)} pu."
    if runs[0].inputs("dso").read_settings(OperatorSettings).controls:
        text += " The error includes the moves of taps and capacitors that the model got wrong."
    return Section("The linear model against AC power flow", text, charts=with_data(charts))


def _agreement(runs: Sequence[Run], column: str, title: str, unit: str, scale: int) -> Chart:
    traces, reach = [], []
    for run in runs:
        steps = scale * run.table("steps", columns=[column, f"predicted_{column}"]).dropna()
        solved, predicted = steps.to_numpy().T
        kept = np.union1d(extremes(solved, 200), extremes(predicted - solved, 200))
        name = run.description["strategy"]
        traces.append(dots(name, solved[kept], predicted[kept], 4, opacity=0.65))
        reach += solved[kept].tolist()
    ends = [min(reach), max(reach)] if reach else []
    diagonal = {"x": ends, "y": ends, "mode": "lines", "line": {"color": INK, "width": 0.8}}
    traces.append(diagonal | {"showlegend": False, "hoverinfo": "skip"})
    axes = axis(f"AC power flow, {unit}"), axis(f"Linear model, {unit}")
    return Chart(title, figure(traces, *axes), 320, half_width=True)
