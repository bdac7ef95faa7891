"""The strategies side by side: their table, and cost against violations."""

from collections.abc import Mapping, Sequence

from gridnudge.report.answer import Amounts, Summary
from gridnudge.report.charts import axis, dots, figure, key_of, with_data
from gridnudge.report.page import Chart, Section, Table
from gridnudge.report.wording import (
    UNKNOWN,
    VIOLATIONS,
    amount,
    decimals_of,
    meanings,
    percent,
    violation_label,
)
from gridnudge.results.metrics import VIOLATION_METRIC_OF_KIND
from gridnudge.strategies import BASELINE

# metric, label, decimals, and its sign as a bound when not all was solved and measured
_NETWORK = (
    ("peak_kw", "Peak of all meters, kW", 1, ""),
    ("min_voltage_pu", "Lowest voltage, pu", 4, "≤ "),
    ("max_voltage_pu", "Highest voltage, pu", 4, "≥ "),
    ("max_voltage_error_pu", "Linear model's largest error, pu", 4, "≥ "),
    ("max_hot_spot_c", "Hottest transformer winding, °C", 0, ""),
    ("transformer_ageing_h", "Worst transformer's life used, h", 1, ""),
)
_OWNERS = (
    ("cost_per_mwh", "Cost at wholesale, {currency}/MWh", 2, ""),
    ("flexible_cost", "Cost at wholesale, {currency}", 2, ""),
    ("flexible_energy_kwh", "Net energy drawn, kWh", 1, ""),
    ("unmet_energy_kwh", "Energy unmet, kWh", 1, ""),
    ("discomfort_kh", "Discomfort, K·h", 1, ""),
)


def strategy_section(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> Section:
    title = "The strategies" if added else "The figures"
    text = "A violation is the excess over a limit times its duration, summed over all limits."
    points = meanings([summary["strategy"] for summary in summaries])
    return Section(title, text, [strategy_table(summaries, added)], points=points)


def strategy_table(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> Table:
    """`added` is what devices cause under each strategy, if the first run is the baseline."""
    first, names = summaries[0], [summary["strategy"] for summary in summaries]

    def row(metric: str, label: str, decimals: int, bound: str) -> list[str]:
        cells = [_cell(s, s["metrics"][metric], decimals, bound) for s in summaries]
        if metric == "line_overload_ah" and first["unrated_lines"] == first["lines"] > 0:
            cells = ["unrated"] * len(cells)
        return [label.format(currency=first["currency"]), *cells]

    has_total = first["scenario"]["limits"]["total_kw"] is not None
    kinds = [name for name in VIOLATIONS if has_total or name != "overload_kwh"]
    rows = [["Violations"], *(row(m, violation_label(m), decimals_of(m), _bound(m)) for m in kinds)]
    if added and (broken := [name for name in kinds if first["metrics"][name]]):
        rows.append(["Of these, caused by devices"])
        blind = first["network_figures_are_lower_bounds"]
        for name in broken:
            values = [None if blind and _bound(name) else added[s][name] for s in names]
            pairs = zip(summaries, values, strict=True)
            cells = [_cell(s, value, decimals_of(name), _bound(name)) for s, value in pairs]
            rows.append([violation_label(name), *cells])
    loadings = (_cell(s, s["metrics"]["max_loading"], 1, "≥ ", 100) for s in summaries)
    rows += [["Network"], ["Highest loading, % of rating", *loadings]]
    rows += [*(row(*line) for line in _NETWORK), ["Devices"], *(row(*line) for line in _OWNERS)]
    rises = (percent(summary["metrics"]["max_bill_increase"], "+") for summary in summaries)
    rows.append(["Worst bill change from adders", *rises])
    return Table(["", *names], rows)


def cost_against_violations(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> Section:
    title = "Cost against violations"
    priced = [
        summary
        for summary in summaries
        if summary["strategy"] != BASELINE and summary["metrics"]["cost_per_mwh"] is not None
    ]
    if not priced:
        return Section(title, "The devices drew no energy on balance, so there is no cost to show.")
    amounts = {s["strategy"]: added.get(s["strategy"], s["metrics"]) for s in priced}
    kinds = [name for name in VIOLATIONS if any(found[name] for found in amounts.values())]
    x = axis(f"Devices' cost, {priced[0]['currency']}/MWh")
    charts = []
    for name in kinds or ["voltage_violation_puh"]:
        traces = [
            dots(s["strategy"], [s["metrics"]["cost_per_mwh"]], [amounts[s["strategy"]][name]], 12)
            for s in priced
        ]
        y = axis(VIOLATIONS[name][1], rangemode="tozero", visible=bool(kinds))
        label = violation_label(name).partition(",")[0] if kinds else "No violations to show"
        drawn = figure(traces, x, y, showlegend=False)
        charts.append(Chart(label, drawn, 220, half_width=True, key=key_of(amounts)))
    charts = with_data(charts)
    text = "Lower and further left is better. " + (
        "These are the violations that devices cause, beyond those of the feeder without them."
        if added
        else "The compare command sets the other strategies and the bare feeder beside this one."
    )
    if any(summary["network_figures_are_lower_bounds"] for summary in summaries):
        text += " They are lower bounds: what was not solved or not measured is not counted."
    return Section(title, text, charts=charts)


def _bound(metric: str) -> str:
    return "≥ " if metric in VIOLATION_METRIC_OF_KIND.values() else ""


def _cell(summary: Summary, value: float | None, decimals: int, bound: str, scale: int = 1) -> str:
    if value is None:
        return UNKNOWN
    return bound * summary["network_figures_are_lower_bounds"] + amount(scale * value, decimals)
