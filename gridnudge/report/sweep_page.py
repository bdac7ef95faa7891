"""The page of `sweep`. The command line prints its table too."""

from pathlib import Path
from typing import Any

import pandas as pd

from gridnudge.phrases import counted
from gridnudge.report.assumptions import assumptions, study_caveats, warnings
from gridnudge.report.charts import axis, colour, dots, figure, key_of, literal, numbers
from gridnudge.report.page import Chart, Page, Section, Table
from gridnudge.report.sweep_answer import Content, answer, cautions, intervals
from gridnudge.report.wording import (
    UNKNOWN,
    amount,
    known,
    listed,
    meanings,
    metric_amount,
    scale_of,
)
from gridnudge.results.metrics import Metric, shown_in

MOST_ROWS, MOST_SETTINGS_DRAWN = 500, 200


def lay_out(folder: Path, content: Content) -> Page:
    """Return the page of a sweep, from its sweep.json and its tables."""
    table = pd.read_parquet(folder / "sweep.parquet")
    not_private = list(table.loc[table["private"].eq(False).fillna(False), "strategy"].unique())
    flags = warnings(content, not_private)
    if content["failures"]:
        flags.append(f"{counted(len(content['failures']), 'run')} failed")
    figures = results_table(content, table)
    text = intervals(content)
    if len(figures.rows) > MOST_ROWS:
        text += f" These are the first {MOST_ROWS} rows; sweep.csv has all {len(figures.rows):,}."
        figures = Table(figures.header, figures.rows[:MOST_ROWS], figures.text_columns)
    points = [*cautions(content, table), *meanings(content["strategies"])]
    caveats = study_caveats(content, not_private)
    caveats.append("The settings and notes here are those of the sweep's first run.")
    return Page(
        kind="Sweep",
        name=content["scenario"]["name"],
        answer=answer(content, pd.read_parquet(folder / "runs.parquet")),
        facts=[
            f"Varied: {listed(content['keys']) or 'nothing'}",
            counted(content["seeds"], "seed"),
            counted(content["runs"], "run"),
        ],
        warnings=flags,
        sections=[
            Section("The strategies", text, [figures], points=points),
            *_charts(content, table),
            assumptions(content | {"input_hashes": {}}, caveats),
        ],
    )


def results_table(content: Content, table: pd.DataFrame) -> Table:
    """Return the means and confidence intervals, with a row for each setting and strategy."""
    shown, rows = _shown(table), []
    for _, group in table.groupby(["setting", "strategy"], sort=False):
        by_metric = {row["metric"]: row for row in group.to_dict("records")}
        first = next(iter(by_metric.values()))
        finished = f"{content['seeds'] - first['failed_runs']}"
        names = [str(first[key]) for key in (*content["keys"], "strategy")]
        rows.append([*names, finished, *(_cell(m, by_metric[m.name]) for m in shown)])
    headings = (metric.heading(content["currency"]) for metric in shown)
    header = [*content["keys"], "Strategy", "Seeds", *headings]
    return Table(header, rows, len(content["keys"]) + 1)


def _shown(table: pd.DataFrame) -> list[Metric]:
    """Whichever violations and shortfalls occur, then the peak and the cost."""
    occurs = set(table.loc[table["mean"].abs() > 1e-9, "metric"])
    some = [metric for metric in shown_in("sweep if it occurs") if metric.name in occurs]
    always = [metric for metric in shown_in("sweep") if metric.name in set(table["metric"])]
    return sorted(some, key=lambda metric: not metric.limit_kind) + always


def _cell(metric: Metric, row: Content) -> str:
    if not known(row["mean"]):
        return UNKNOWN
    bound = f"{metric.bound} " if row["unconverged_runs"] and metric.bound else ""
    half = round(row["ci_high"] - row["mean"], 6) * scale_of(metric)
    spread = f" ± {amount(half, metric.decimals)}" if known(half) and row["mean"] else ""
    return f"{bound}{metric_amount(metric, row['mean'])}{spread}"


def _charts(content: Content, table: pd.DataFrame) -> list[Section]:
    keys, names = content["keys"], content["strategies"]
    drawn = table[table["setting"] < MOST_SETTINGS_DRAWN]
    numeric = len(keys) == 1 and pd.api.types.is_numeric_dtype(table[keys[0]])
    drawn = drawn.sort_values(keys[0], kind="stable") if numeric else drawn
    charts = []
    for metric in _shown(table):
        rows = drawn[drawn["metric"] == metric.name]
        rows = rows.assign(**{key: rows[key] * scale_of(metric) for key in ("mean", "ci_high")})
        traces = [_series(name, rows[rows["strategy"] == name], keys, numeric) for name in names]
        title, unit = metric.label, metric.unit_in(content["currency"])
        x = axis(" · ".join(keys), type="linear" if numeric else "category")
        y = axis(unit, rangemode="nonnegative" if metric.limit_kind else "normal")
        more: Content = {} if numeric else {"scattermode": "group", "scattergap": 0.6}
        shown = figure(traces, x, y, showlegend=False, **more)
        charts.append(Chart(title, shown, 300, drawn["setting"].nunique() <= 8, key_of(names)))
    text = "Violations here are totals, including any that the feeder has without devices."
    if len(drawn) < len(table):
        text += f" The first {MOST_SETTINGS_DRAWN} settings are drawn."
    return [Section("Violations and cost", text, charts=charts)] if charts else []


def _series(strategy: str, rows: pd.DataFrame, keys: list[str], numeric: bool) -> dict[str, Any]:
    bars = {"array": numbers(rows["ci_high"] - rows["mean"]), "color": colour(strategy)}
    trace = dots(strategy, [], rows["mean"], 8, error_y=bars | {"thickness": 1, "width": 3})
    if numeric:
        return trace | {"x": numbers(rows[keys[0]]), "mode": "lines+markers"}
    settings = (" · ".join(str(row[key]) for key in keys) for row in rows.to_dict("records"))
    return trace | {"x": [literal(setting or "as given") for setting in settings]}
