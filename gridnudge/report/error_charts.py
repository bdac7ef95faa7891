"""Scatter charts of the linear model: predicted against actual, and the error against loading."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from feeders.model.limits import UNIT_OF_KIND
from gridnudge.report.charts import INK, Trace, axis, figure, level, literal, numbers
from gridnudge.report.page import Chart
from gridnudge.results.model_errors import read_errors

_TITLE_OF_KIND = {"voltage": "Voltage", "line": "Line current", "transformer": "Transformer load"}
_MARKER = {"color": "#332288", "size": 4, "opacity": 0.6}
_CELLS = 70  # along each axis, of which each keeps one point


def error_charts(folder: Path, form: str) -> dict[str, list[Chart]]:
    """Return, by feeder, two charts for each kind of limit in a folder's errors.parquet."""
    thinned = defaultdict(list)
    for part in read_errors(folder, form):
        for feeder_and_kind, rows in part.groupby(["feeder", "kind"], sort=False):
            rows = rows.assign(error=rows["predicted"] - rows["actual"])
            thinned[feeder_and_kind].append(_thinned(rows, "actual", "predicted"))
            thinned[feeder_and_kind].append(_thinned(rows, "head_kw", "error"))
    charts: dict[str, list[Chart]] = defaultdict(list)
    for (feeder, kind), parts in thinned.items():
        rows = pd.concat(parts, ignore_index=True)
        charts[str(feeder)] += [_against_actual(rows, str(kind)), _against_load(rows, str(kind))]
    return charts


def _thinned(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Keep the row with the largest error in each cell of a grid over these two columns."""
    rows = rows.iloc[np.argsort(-rows["error"].abs().to_numpy(), kind="stable")]
    points = rows[[x, y]].to_numpy()
    cells = (_CELLS * (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-12)).astype(int)
    return rows.iloc[np.unique(cells @ [_CELLS + 1, 1], return_index=True)[1]]


def _dots(rows: pd.DataFrame, x: str, y: str) -> Trace:
    rows = _thinned(rows, x, y)
    points = {"x": numbers(rows[x]), "y": numbers(rows[y]), "mode": "markers", "marker": _MARKER}
    return points | {"text": [literal(name) for name in rows["element"]], "hoverinfo": "x+y+text"}


def _against_actual(rows: pd.DataFrame, kind: str) -> Chart:
    unit, ends = UNIT_OF_KIND[kind], numbers([rows["actual"].min(), rows["actual"].max()])
    diagonal = {"x": ends, "y": ends, "mode": "lines", "line": {"color": INK, "width": 0.8}}
    traces = [_dots(rows, "actual", "predicted"), diagonal | {"hoverinfo": "skip"}]
    axes = axis(f"AC power flow, {unit}"), axis(f"Linear model, {unit}")
    title = f"{_TITLE_OF_KIND[kind]}: predicted against actual"
    return Chart(title, figure(traces, *axes, showlegend=False), half_width=True)


def _against_load(rows: pd.DataFrame, kind: str) -> Chart:
    axes = (
        axis("Load at the feeder's head, kW"),
        axis(f"Predicted less actual, {UNIT_OF_KIND[kind]}"),
    )
    drawn = figure([_dots(rows, "head_kw", "error")], *axes, [level(0, "")], showlegend=False)
    return Chart(f"{_TITLE_OF_KIND[kind]}: error against loading", drawn, half_width=True)
