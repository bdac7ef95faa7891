"""Fewer points than the data has, chosen so that no extreme is lost."""

import numpy as np
from numpy.typing import ArrayLike

BUCKETS = 800


def extremes(values: ArrayLike, buckets: int = BUCKETS) -> np.ndarray:
    """Return the indices of both ends, and of each bucket's lowest, highest and first gap."""
    series = np.asarray(values, float)
    if len(series) <= 2 * buckets:
        return np.arange(len(series))
    size = -(-len(series) // buckets)
    rows = np.pad(series, (0, -len(series) % size), mode="edge").reshape(-1, size)
    gap = np.isnan(rows)
    first = np.arange(len(rows)) * size
    lowest = first + np.where(gap, np.inf, rows).argmin(axis=1)
    highest = first + np.where(gap, -np.inf, rows).argmax(axis=1)
    gaps = (first + gap.argmax(axis=1))[gap.any(axis=1)]
    return np.unique(np.concatenate([[0, len(series) - 1], lowest, highest, gaps]))


def worst_nearby(points: np.ndarray, severity: np.ndarray, most: int) -> np.ndarray:
    """Return the indices of the most severe point in each cell of a grid, mildest first.

    The grid is made coarser until at most `most` points remain.
    """
    order = np.argsort(-severity, kind="stable")
    cell = max(float(np.ptp(points)), 1.0) / 4096 if len(points) else 1.0
    while len(order) > most:
        cells = (points[order] - points.min()) // cell
        order = order[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        cell *= 1.5
    return order[::-1]
