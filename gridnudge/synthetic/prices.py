"""Hourly prices like a day-ahead market's: cheap at night and at midday, dear in the evening."""

import numpy as np
from numpy.typing import NDArray

from gridnudge.synthetic.draws import Draws

_USD_PER_MWH_BY_HOUR = np.ravel(
    [
        [32, 30, 29, 29, 30, 34, 41, 42, 33, 27, 24, 22],
        [21, 21, 23, 30, 43, 57, 54, 48, 44, 40, 37, 34],
    ]
)


def synthetic_prices(seed: int, wall_h: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return prices in USD/MWh at readings of the local clock, in hours since 1970."""
    draws = Draws(seed, "prices")
    hour = np.floor(wall_h).astype(np.int64)
    level = 0.08 * draws.drifting("level", hour / 24) + 0.03 * draws.normal("hour", hour)
    sunshine = np.exp(-(((hour % 24 - 12) / 3) ** 2)) * draws.normal("sun", hour // 24)
    return np.round(_USD_PER_MWH_BY_HOUR[hour % 24] * np.exp(level - 0.15 * sunshine), 2)
