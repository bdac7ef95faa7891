"""Tells a meter's running total, as its dial shows it, from the energy of each interval."""

import numpy as np
from numpy.typing import NDArray

LEAST_TOTAL_KWH = 50  # more than a home uses in an interval


def count_rises(values: NDArray[np.float64]) -> int:
    """Count how often values in time order rise, or return 0 if they also fall.

    A rare fall is allowed, because a meter can be changed or reset.
    """
    changes = np.sign(np.diff(values[~np.isnan(values)]))
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    return rises if falls <= rises / 50 else 0


def is_running_total(kwh: NDArray[np.float64]) -> bool:
    """Tell whether energies in time order only ever rise, and exceed any interval's."""
    return count_rises(kwh) >= 3 and bool(np.nanmax(kwh) > LEAST_TOTAL_KWH)
