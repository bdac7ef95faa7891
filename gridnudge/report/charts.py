"""The look that all charts share, as plain plotly.js data."""

import html
import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from federates.strategies import strategy_named
from gridnudge.report.page import Chart, Figure
from gridnudge.report.thinning import extremes

Trace = dict[str, Any]

INK, SOFT, RULE = "#1d2733", "#566270", "#e9ecef"
_PLUG_IN_COLOURS = ("#cc79a7", "#56b4e9", "#332288")
_GLYPHS = {"triangle-up": "▲", "square": "■", "diamond": "◆", "circle": "●", "cross": "✚"}
_FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif'


def colour(strategy: str) -> str:
    """Return a strategy's colour. That of a plug-in follows from its name."""
    spare = _PLUG_IN_COLOURS[zlib.crc32(strategy.encode()) % len(_PLUG_IN_COLOURS)]
    return strategy_named(strategy).colour or spare


def marker(strategy: str, size: float = 10) -> dict[str, Any]:
    """Return a strategy's marker, which has its own shape so that it also prints in grey."""
    symbol = strategy_named(strategy).symbol
    return {"color": colour(strategy), "symbol": symbol, "size": size}


def key_of(strategies: Iterable[str]) -> list[tuple[str, str, str]]:
    """Return the entries of a chart's key for these strategies."""
    return [(_GLYPHS[marker(name)["symbol"]], colour(name), name) for name in strategies]


def literal(text: str) -> str:
    """Escape text for a label, in which plotly.js would otherwise read tags and links."""
    return html.escape(text, quote=False)


def numbers(values: ArrayLike) -> list[float | None]:
    """Return values rounded to six digits, which keeps the page small, with None for a gap."""
    listed = np.asarray(values, float).tolist()
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in listed]


def clock_ms(times: pd.Series) -> np.ndarray:
    """Return local clock times in milliseconds, which plotly.js shows alike in every zone."""
    return times.dt.tz_localize(None).to_numpy("datetime64[ms]").astype(np.int64)


def over_time(name: str, times: pd.Series, values: ArrayLike, tint: str, **more: Any) -> Trace:
    """Return a stepped line over time, thinned so that no extreme is lost."""
    kept = extremes(values)
    return {
        "name": literal(name),
        "x": clock_ms(times)[kept].tolist(),
        "y": numbers(np.asarray(values)[kept]),
        "mode": "lines",
        "line": {"color": tint, "width": 1.3, "shape": "hv", "simplify": False},
        **more,
    }


def dots(strategy: str, x: ArrayLike, y: ArrayLike, size: float = 10, **more: Any) -> Trace:
    """Return a scatter trace in a strategy's colour and shape."""
    trace = {"name": literal(strategy), "x": numbers(x), "y": numbers(y), "mode": "markers"}
    return {**trace, "marker": marker(strategy, size), "cliponaxis": False, **more}


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    """Return an axis in the shared style. Further keywords go to plotly.js."""
    label = {"text": literal(title), "standoff": 8, "font": {"size": 12}}
    look = {"gridcolor": RULE, "zeroline": False, "automargin": True, "exponentformat": "none"}
    return {"title": label, **look, "ticklabelstandoff": 4, **more}


def time_axis() -> dict[str, Any]:
    """Return an axis of dates and times."""
    return axis(type="date", showgrid=False, ticks="outside", tickcolor=RULE, tickangle=0)


def level(value: float, label: str, side: str = "bottom", at: str = "end") -> dict[str, Any]:
    """Return a labelled, dashed horizontal line across the chart."""
    return {
        **{"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value},
        "line": {"color": INK, "width": 1, "dash": "4px,3px"},
        "label": {"text": label, "textposition": at, "yanchor": side, "font": {"size": 11}},
    }


def with_data(charts: Iterable[Chart]) -> list[Chart]:
    """Return the charts that have any value, dropping those of what was never rated or solved."""
    return [
        chart
        for chart in charts
        if any(value is not None for trace in chart.figure["data"] for value in trace["y"])
    ]


def figure(
    traces: Iterable[Trace],
    x: dict[str, Any],
    y: dict[str, Any],
    shapes: Sequence[dict[str, Any]] = (),
    **more: Any,
) -> Figure:
    """Return a figure in the shared style. Further keywords go to its layout."""
    layout = {
        "font": {"family": _FONT, "size": 12, "color": SOFT},
        "margin": {"l": 60, "r": 12, "t": 10, "b": 24},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "showlegend": True,
        "hoverlabel": {"namelength": -1},
        "hovermode": "x unified" if x.get("type") == "date" else "closest",
    }
    return {
        "data": list(traces),
        "layout": {**layout, "xaxis": x, "yaxis": y, "shapes": list(shapes), **more},
    }
