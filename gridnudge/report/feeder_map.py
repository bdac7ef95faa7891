"""The feeder from above, coloured by the worst that each place saw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from feeders.model.geometry import Geometry, read_geometry
from gridnudge.report.charts import INK, Trace, axis, figure, literal
from gridnudge.report.page import Chart, Figure, Section
from gridnudge.report.thinning import worst_nearby
from gridnudge.results.run_folder import Run

MOST_POINTS, MOST_EDGES = 2000, 6000
_SIDE = 4000  # coordinates are whole numbers up to this, which keeps the page small
_UNRATED = "#c5ccd3"
# Blues well within the limit, amber close to it, and reds beyond it.
_COLOURS = ("#b5d0e3", "#5b9bc8", "#f2c14e", "#e0603a", "#7f0f24")
_VOLTAGE_EDGES_PU = (-0.02, -0.01, 0, 0.01)
_VOLTAGE_CLASSES = ("margin > 0.02 pu", "> 0.01", "> 0", "broken", "broken by > 0.01")
_LOADING_EDGES = (0.5, 0.8, 1, 1.2)
_LOADING_CLASSES = ("to 50%", "50 to 80%", "80 to 100%", "100 to 120%", "over 120%")


def feeder_maps(runs: Sequence[Run]) -> Section:
    """Return the section with maps of the worst voltage and the worst loading in each run."""
    geometry = read_geometry(runs[0].inputs("dso").network)
    points = _on_grid(geometry)
    wires = [_lines(points, geometry.edges, _UNRATED, 1)]
    width, height = (np.ptp(points, axis=0) + 1).tolist()
    height_px = int(np.clip(440 * height / width, 120, 380))
    charts = [
        Chart(
            f"{title}, {run.description['strategy']}",
            _map([*wires, *draw(geometry, points, run.elements)], width, height),
            height_px,
            half_width=True,
            key=[("●", tint, label) for tint, label in zip(_COLOURS, classes, strict=True)],
        )
        for title, draw, classes in (
            ("Worst voltage", _voltages, _VOLTAGE_CLASSES),
            ("Worst loading", _loadings, _LOADING_CLASSES),
        )
        for run in runs
    ]
    text = (
        "Dots are customers' voltages, by their distance from the nearer end of the band. Lines "
        "and transformers (squares) are coloured by their share of the rating, and are grey if "
        "they have none. The triangle is the source; where places crowd, the worst is shown."
    )
    if geometry.schematic:
        text += " The model has no coordinates, so it is drawn as a tree."
    if any(run.summary["unconverged_times"] for run in runs):
        text += " Steps that did not converge are missing, and may have been worse."
    if any(run.summary["unmeasured_limits"] for run in runs):
        text += " What the external feeder did not measure has no colour, and may have been worse."
    if any(run.summary["lower_bound_limits"] for run in runs):
        text += " A transformer whose worst phase was not measured is shown at a lower bound."
    return Section("Where on the feeder", text, charts=charts)


def marked_map(
    geometry: Geometry, buses: list[int], tints: list[str], symbols: list[str], labels: list[str]
) -> tuple[Figure, int]:
    """Return a map of the feeder in grey with a mark at some buses, and its height in pixels."""
    points = _on_grid(geometry)
    width, height = (np.ptp(points, axis=0) + 1).tolist()
    traces = [_lines(points, geometry.edges, _UNRATED, 1), _source(points)]
    if buses:
        marks = _marks(points[buses], np.zeros(len(buses), int), labels, symbols)
        traces.append(marks | {"marker": marks["marker"] | {"color": tints}})
    return _map(traces, width, height), int(np.clip(440 * height / width, 120, 380))


def _on_grid(geometry: Geometry) -> np.ndarray:
    points = np.column_stack([geometry.x, geometry.y])
    points = points - points.min(axis=0)
    span = points.max(axis=0) * [1, 1.6] if geometry.schematic else points.max()
    return np.round(_SIDE * points / np.where(span > 0, span, 1)).astype(int)


def _voltages(geometry: Geometry, points: np.ndarray, elements: pd.DataFrame) -> list[Trace]:
    rows = elements[(elements["kind"] == "voltage") & elements["lowest"].notna()]
    beyond_pu = np.maximum(rows["lower"] - rows["lowest"], rows["highest"] - rows["upper"])
    at = points[geometry.row_bus[rows.index]]
    kept = worst_nearby(at, beyond_pu.to_numpy(), MOST_POINTS)
    labels = [
        f"{row.element}: {row.lowest:.4f} to {row.highest:.4f} pu"
        for row in rows.iloc[kept].itertuples()
    ]
    grade = np.digitize(beyond_pu.to_numpy()[kept], _VOLTAGE_EDGES_PU, right=True)
    return [_source(points), _marks(at[kept], grade, labels, "circle")]


def _loadings(geometry: Geometry, points: np.ndarray, elements: pd.DataFrame) -> list[Trace]:
    rows = elements[(elements["kind"] != "voltage") & elements["highest"].notna()]
    loading = (rows["highest"] / rows["upper"]).to_numpy()
    grade = np.digitize(loading, _LOADING_EDGES, right=True)
    edge, at = geometry.row_edge[rows.index], points[geometry.row_bus[rows.index]]
    is_transformer = (rows["kind"] == "transformer").to_numpy()
    traces = []
    for level, tint in enumerate(_COLOURS):
        own = (grade == level) & (edge >= 0) & ~is_transformer
        edges = geometry.edges[edge[own]]
        traces.append(_lines(points, edges, tint, 1.6 + 0.5 * level, MOST_EDGES // 2))
    # An overloaded line may be too short to see, so it is marked as well.
    marked = np.flatnonzero(is_transformer | (loading > 1))
    kept = marked[worst_nearby(at[marked], loading[marked], MOST_POINTS)]
    labels = [f"{rows['element'].iloc[row]}: {loading[row]:.1%}" for row in kept]
    symbols = np.where(is_transformer[kept], "square", "x")
    return [*traces, _source(points), _marks(at[kept], grade[kept], labels, symbols.tolist())]


def _lines(
    points: np.ndarray,
    edges: np.ndarray,
    tint: str,
    width: float,
    most: int = MOST_EDGES,
) -> Trace:
    """Too many edges are drawn on a coarser grid, where they merge and stay connected."""
    ends, cell = np.unique(points[edges].reshape(-1, 4), axis=0), 2
    while len(ends) > most:
        ends = np.unique(points[edges].reshape(-1, 4) // cell * cell + cell // 2, axis=0)
        ends, cell = ends[(ends[:, :2] != ends[:, 2:]).any(axis=1)], cell + cell // 2
    x, y = ([v for pair in ends[:, k::2].tolist() for v in (*pair, None)] for k in (0, 1))
    style = {"mode": "lines", "line": {"color": tint, "width": width}}
    return {"x": x, "y": y, **style, "hoverinfo": "skip"}


def _marks(at: np.ndarray, grade: np.ndarray, labels: Sequence[str], symbol: Any) -> Trace:
    size = 9 if len(at) < 100 else 6 if len(at) < 600 else 4
    marker = {
        "color": [_COLOURS[level] for level in grade],
        "size": (size + 2 * (grade > 2)).tolist(),
        **{"symbol": symbol, "opacity": 1, "line": {"width": 0}},
    }
    x, y = at.T.tolist()
    text = list(map(literal, labels))
    return {"x": x, "y": y, "text": text, "mode": "markers", "marker": marker, "hoverinfo": "text"}


def _source(points: np.ndarray) -> Trace:
    x, y = points[0].tolist()
    style = {"mode": "markers", "marker": {"symbol": "triangle-up-open", "color": INK, "size": 15}}
    return {"x": [x], "y": [y], **style, "text": "source", "hoverinfo": "text"}


def _map(traces: list[Trace], width: int, height: int) -> Figure:
    border = _SIDE // 25
    return figure(
        traces,
        axis(visible=False, range=[-border, width + border]),
        axis(visible=False, range=[-border, height + border], scaleanchor="x"),
        margin={"l": 4, "r": 4, "t": 4, "b": 4},
        showlegend=False,
    )
