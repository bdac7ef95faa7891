"""The layout that Figs. 5, 6 and 7 share: load over time, then cost and overload."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridnudge.phrases import counted
from gridnudge.report import charts
from gridnudge.report.page import Chart, Section, Table
from gridnudge.report.wording import amount, metric_amount
from gridnudge.results.metrics import metric_named
from gridnudge.studies.reproduction.run_cache import LITERAL, METERED, Runs

_TINT_OF_VARIANT = {METERED: "#56b4e9", LITERAL: "#332288"}
_FIGURES = (
    "overload_kwh",
    "peak_kw",
    "cost_per_mwh",
    "flexible_energy_kwh",
    "unmet_energy_kwh",
    "discomfort_kh",
)


def tint(label: str) -> str:
    """Return the colour of a run."""
    return _TINT_OF_VARIANT.get(label) or charts.colour(label)


def curve(name: str, x: Sequence[float], y: Sequence[float], shade: str, **line: Any) -> Any:
    """Return a Plotly trace with lines and markers."""
    points = {"x": charts.numbers(x), "y": charts.numbers(y), "mode": "lines+markers"}
    return {"name": name, **points, "line": {"color": shade, "width": 1.8, **line}}


def strategies_section(title: str, text: str, runs: Runs, points: Sequence[str]) -> Section:
    """Return a section with each run's load over time, and bars of cost and overload."""
    drawn = [
        *_load_panels(runs),
        _bars(runs, "Cost of the devices' energy", "cost_per_mwh", "USD/MWh", 2),
        _bars(runs, "Load above the limit", "overload_kwh", "kWh", 1),
    ]
    text += " The curves open on the day of top-down's peak; the bars are for the whole run."
    return Section(title, text, (), drawn, [*points, *caveats(runs)], run_figures(runs))


def run_figures(runs: Runs) -> tuple[str, Table]:
    """Return the title and the table of each run's main metrics."""
    shown = [metric_named(name) for name in _FIGURES]
    rows = [
        [label, *(metric_amount(m, runs.metric(label, m.name)) for m in shown)] for label in runs
    ]
    return "Each run's figures", Table(["Run", *(metric.heading("USD") for metric in shown)], rows)


def caveats(runs: Runs) -> list[str]:
    """Return sentences on repaired data, and on steps at which a solver failed."""
    repairs = next(iter(runs.values())).summary["repairs"]
    said = [
        f"Repaired in the data: {what} ({count:,})." for what, count in repairs.items() if count
    ]
    for label, run in runs.items():
        for cause, steps in run.summary["solver_failures"].items():
            said.append(f"{label}: a safe signal was sent at {counted(steps, 'step')}: {cause}.")
    return said


def _load_panels(runs: Runs) -> list[Chart]:
    """One a run, on one scale. They open on the day of top-down's peak, and hold the whole run."""
    tables = {label: runs[label].steps for label in dict.fromkeys(["top-down", *runs])}
    load_kw = {label: steps["base_kw"] + steps["flexible_kw"] for label, steps in tables.items()}
    clock_ms = charts.clock_ms(tables["top-down"]["time"]).tolist()
    day = min(round(24 / runs["top-down"].step_h), len(clock_ms) - 1)
    first = int(np.clip(load_kw["top-down"].argmax() - day // 2, 0, len(clock_ms) - 1 - day))
    limit_kw = runs["top-down"].description["scenario"]["limits"]["total_kw"]
    highest_kw = max(limit_kw, *(float(kw.max()) for kw in load_kw.values()))
    x = charts.time_axis() | {"range": [clock_ms[first], clock_ms[first + day]]}
    y = charts.axis("All meters, kW", range=[0, 1.15 * highest_kw])
    limit = charts.level(limit_kw, f"limit {limit_kw:g} kW", at="start")
    panels = []
    for label, kw in load_kw.items():
        trace = {"name": label, "x": clock_ms, "y": charts.numbers(kw), "mode": "lines"}
        trace["line"] = {"color": tint(label), "width": 1.2, "shape": "hv", "simplify": False}
        trace |= {"fill": "tozeroy", "fillcolor": tint(label) + "44"}
        drawn = charts.figure([trace], x, y, [limit], showlegend=False)
        panels.append(Chart(label, drawn, 200, half_width=label != "top-down"))
    return panels


def _bars(runs: Runs, title: str, metric: str, unit: str, decimals: int) -> Chart:
    values = [runs.metric(label, metric) for label in runs]
    bars = {
        **{"type": "bar", "orientation": "h", "x": charts.numbers(values), "y": list(runs)},
        "marker": {"color": [tint(label) for label in runs]},
        "text": [amount(value, decimals) for value in values],
        **{"textposition": "outside", "cliponaxis": False, "hoverinfo": "skip"},
    }
    x = charts.axis(unit, range=[0, 1.15 * max(1, *values)])
    y = charts.axis(autorange="reversed", showgrid=False)
    return Chart(title, charts.figure([bars], x, y, showlegend=False), 210, half_width=True)
