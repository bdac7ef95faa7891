"""The strategies side by side: their table, and cost against violations."""

from collections.abc import Mapping, Sequence
from typing import get_args

from dso_controller.devices.catalogue import MODELS
from federates.strategies import BASELINE, HINDSIGHT, reference_of, strategy_named
from gridnudge.report.answer import Amounts, Summary
from gridnudge.report.charts import axis, dots, figure, key_of, with_data
from gridnudge.report.page import Chart, Section, Table
from gridnudge.report.wording import (
    UNKNOWN,
    meanings,
    metric_amount,
    percent,
    rounded_down,
)
from gridnudge.results.ageing import any_transformer_fails
from gridnudge.results.comparison import avoidable_share
from gridnudge.results.metrics import METRICS, VIOLATIONS, Concern, Group, Metric


def strategy_section(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> Section:
    """Return the section with every strategy's metrics."""
    title = "The strategies" if added else "The figures"
    text = "A violation is the excess over a limit times its duration, summed over all limits."
    points = meanings([summary["strategy"] for summary in summaries])
    return Section(title, text, [strategy_table(summaries, added)], points=points)


def strategy_table(
    summaries: Sequence[Summary], added: Mapping[str, Amounts], brief: bool = False
) -> Table:
    """Return the table of metrics, with a column per strategy.

    In a comparison, `added` holds the violations that devices cause under each strategy, and the
    first run is the baseline. A `brief` table omits rows of zeros about things that the runs lack.
    """
    first, names = summaries[0], [summary["strategy"] for summary in summaries]
    present, reference = _concerns(summaries), reference_of(first["scenario"])

    def says_something(metric: Metric) -> bool:
        return metric.concerns in present or any(s["metrics"][metric.name] for s in summaries)

    def rows_of(group: Group) -> list[list[str]]:
        # A folder from an earlier release lacks the metrics added since.
        stored = [m for m in METRICS if m.group == group and m.name in first["metrics"]]
        # A programme pays rewards in place of billing the adders.
        other_billing = "adders" if first["scenario"]["programme"] else "programme"
        stored = [metric for metric in stored if metric.concerns != other_billing]
        stored = list(filter(says_something, stored)) if brief else stored
        has_total = first["scenario"]["limits"]["total_kw"] is not None
        return [[group], *(row(m) for m in stored if has_total or m.limit_kind != "total")]

    def row(metric: Metric) -> list[str]:
        cells = [_cell(s, metric, s["metrics"][metric.name]) for s in summaries]
        if metric.limit_kind == "line" and first["unrated_lines"] == first["lines"] > 0:
            cells = ["unrated"] * len(cells)
        return [metric.heading(first["currency"]), *cells]

    rows = rows_of("Violations")
    if added and (broken := [m for name, m in VIOLATIONS.items() if first["metrics"][name]]):
        rows.append(["Of these, caused by devices"])
        for metric in broken:
            blind = first["network_figures_are_lower_bounds"] and metric.bound
            values = [None if blind else added[name][metric.name] for name in names]
            cells = [_cell(s, metric, value) for s, value in zip(summaries, values, strict=True)]
            rows.append([metric.heading(), *cells])
    if HINDSIGHT in added and (kinds := [name for name in VIOLATIONS if added[reference][name]]):
        rows.append(["Avoidable violations removed"])
        for kind in kinds:
            plain, least = added[reference][kind], added[HINDSIGHT][kind]
            shares = (avoidable_share(plain, added[name][kind], least) for name in names[1:])
            rows.append([VIOLATIONS[kind].label, UNKNOWN, *map(percent, map(rounded_down, shares))])
    others = (row for group in get_args(Group) if group != "Violations" for row in rows_of(group))
    return Table(["", *names], [*rows, *others])


def _concerns(summaries: Sequence[Summary]) -> set[Concern]:
    scenario, chosen = summaries[0]["scenario"], [strategy_named(s["strategy"]) for s in summaries]
    models = [MODELS.get(group["kind"], MODELS["ev"]) for group in scenario["fleet"]]
    has: dict[Concern, object] = {
        "": True,
        "sessions": any(model.has_sessions for model in models),
        "comfort": any(model.is_thermal for model in models),
        "adders": any(each.has_adders for each in chosen),
        "programme": scenario["programme"],
        "caps": any(each.caps for each in chosen) or scenario["dso"]["backstop"],
        "solar": (scenario["solar"] or {}).get("volt_watt_pu"),
    }
    return {concern for concern, there in has.items() if there}


def cost_against_violations(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> Section:
    """Return the section that plots each strategy's cost against its violations."""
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
    # Below zero, a cost per MWh falls as less is used, so only the sums can be compared.
    earning = any(s["metrics"]["flexible_cost"] < 0 for s in priced)
    cost, per = ("flexible_cost", "") if earning else ("cost_per_mwh", "/MWh")
    x = axis(f"Devices' cost, {priced[0]['currency']}{per}")
    charts = []
    for name in kinds or ["voltage_violation_puh"]:
        traces = [
            dots(s["strategy"], [s["metrics"][cost]], [amounts[s["strategy"]][name]], 12)
            for s in priced
        ]
        y = axis(VIOLATIONS[name].unit, rangemode="tozero", visible=bool(kinds))
        label = VIOLATIONS[name].label if kinds else "No violations to show"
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


def _cell(summary: Summary, metric: Metric, value: float | None) -> str:
    if metric.name == "transformer_ageing_h" and any_transformer_fails(summary["metrics"]):
        return "fails"
    if value is None:
        return UNKNOWN
    if metric.bound and summary["network_figures_are_lower_bounds"]:
        return f"{metric.bound} {metric_amount(metric, value)}"
    return metric_amount(metric, value)
