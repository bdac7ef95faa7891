"""The strategies side by side: their table, and cost against violations."""

from collections.abc import Mapping, Sequence

from gridnudge.report.answer import Amounts, Summary
from gridnudge.report.charts import axis, dots, figure, key_of
from gridnudge.report.page import Chart, Section, Table
from gridnudge.report.wording import (
    UNKNOWN,
    VIOLATIONS,
    amount,
    meanings,
    percent,
    violation_label,
)
from gridnudge.results.metrics import VIOLATION_METRIC_OF_KIND
from gridnudge.runs.strategies import BASELINE

# metric, label, decimals, and its sign as a bound when a power flow did not converge
_NETWORK = (
    ("peak_kw", "Peak of all meters, kW", 1, ""),
    ("min_voltage_pu", "Lowest voltage, pu", 4, "≤ "),
    ("max_voltage_pu", "Highest voltage, pu", 4, "≥ "),
    ("max_hot_spot_c", "Hottest transformer winding, °C", 0, ""),
    ("transformer_ageing_h", "Life used by the most aged transformer, h", 1, ""),
)
_OWNERS = (
    ("cost_per_mwh", "Cost at the wholesale price, {currency}/MWh", 2, ""),
    ("flexible_energy_kwh", "Energy drawn, kWh", 0, ""),
    ("unmet_energy_kwh", "Energy unmet, kWh", 1, ""),
    ("discomfort_kh", "Discomfort, K·h", 1, ""),
)


def strategy_table(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> Section:
    def row(metric: str, label: str, decimals: int, bound: str) -> list[str]:
        cells = (_cell(s, s["metrics"].get(metric), decimals, bound) for s in summaries)
        return [label.format(currency=summaries[0]["currency"]), *cells]

    has_total = summaries[0]["scenario"]["limits"]["total_kw"] is not None
    kinds = [name for name in VIOLATIONS if has_total or name != "overload_kwh"]
    rows = [["Violations"], *(row(m, violation_label(m), 1, _bound(m)) for m in kinds)]
    names = [summary["strategy"] for summary in summaries]
    if added and (broken := [name for name in kinds if summaries[0]["metrics"][name]]):
        rows.append(["Of these, caused by devices (beyond no-devices, limit by limit)"])
        blind = summaries[0]["network_figures_are_lower_bounds"]
        for name in broken:
            values = [None if blind and _bound(name) else added[s][name] for s in names]
            cells = [_cell(s, v, 1, _bound(name)) for s, v in zip(summaries, values, strict=True)]
            rows.append([violation_label(name), *cells])
    loadings = (_cell(s, s["metrics"]["max_loading"], 1, "≥ ", 100) for s in summaries)
    rows += [["Network"], ["Highest loading, % of rating", *loadings]]
    rows += [*(row(*line) for line in _NETWORK), ["Devices"], *(row(*line) for line in _OWNERS)]
    rises = (percent(summary["metrics"]["max_bill_increase"], "+") for summary in summaries)
    rows.append(["Adders' effect on the worst-off home's bill", *rises])
    title = "The strategies" if added else "The figures"
    text = "A violation is the excess over a limit times its duration, summed over all limits."
    return Section(title, text, [Table(["", *names], rows)], points=meanings(names))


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
    text = "Lower and further left is better. " + (
        "These are the violations that devices cause, beyond those of the feeder without them."
        if added
        else "The compare command sets the other strategies and the bare feeder beside this one."
    )
    if any(summary["network_figures_are_lower_bounds"] for summary in summaries):
        text += " Steps at which power flow did not converge are not counted."
    return Section(title, text, charts=charts)


def _bound(metric: str) -> str:
    return "≥ " if metric in VIOLATION_METRIC_OF_KIND.values() else ""


def _cell(summary: Summary, value: float | None, decimals: int, bound: str, scale: int = 1) -> str:
    if value is None:
        return UNKNOWN
    return bound * summary["network_figures_are_lower_bounds"] + amount(scale * value, decimals)
