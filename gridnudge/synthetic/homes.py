"""Household demand, from a small library of profiles whose mean peaks at 1 in the evening."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridnudge.synthetic.draws import Draws

LIBRARY_SIZE = 64
MEAN_PROFILE = LIBRARY_SIZE  # the library's last column
PEAK_KW_PER_HOME = 0.9  # coincident, where no model sets it
_MANY_HOMES_KW = 20.0  # a "home" above this stands for many, and follows the mean
_CHUNK_QUARTERS = 10_000
_SHARE_OF_PEAK_BY_HOUR = np.ravel(
    [
        [0.46, 0.40, 0.37, 0.36, 0.37, 0.42, 0.54, 0.64, 0.62, 0.56, 0.53, 0.52],
        [0.52, 0.51, 0.52, 0.57, 0.70, 0.88, 1.00, 1.00, 0.94, 0.85, 0.72, 0.57],
    ]
)


def profile_library(seed: int, wall_h: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return the (times, profiles) demand at readings of the local clock, in hours since 1970."""
    quarters, row = np.unique(np.floor(wall_h * 4).astype(np.int64), return_inverse=True)
    chunks = np.split(quarters, range(_CHUNK_QUARTERS, len(quarters), _CHUNK_QUARTERS))
    return np.concatenate([_profiles(Draws(seed, "homes"), chunk) for chunk in chunks])[row]


def deal_profiles(
    seed: int, homes: int, nominal_kw: NDArray[np.float64] | None, home_load: Sequence[str]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return each home's profile and its scale in kW.

    Homes differ in size, but those of one load add up to its nominal kW.
    """
    home = np.arange(homes)
    size = np.exp(0.25 * Draws(seed, "homes").normal("size", home).clip(-2, 2) - 0.25**2 / 2)
    if nominal_kw is None:
        return home % LIBRARY_SIZE, PEAK_KW_PER_HOME * size
    load = np.unique(home_load, return_inverse=True)[1] if len(home_load) else home
    size /= (np.bincount(load, size) / np.bincount(load))[load]
    profile = np.where(abs(nominal_kw) > _MANY_HOMES_KW, MEAN_PROFILE, home % LIBRARY_SIZE)
    return profile, nominal_kw * size


def _profiles(draws: Draws, quarters: NDArray[np.int64]) -> NDArray[np.float32]:
    quarter, profile = quarters[:, None], np.arange(LIBRARY_SIZE)
    hour = (quarter + 0.5) / 4
    own_day = share_of_peak(hour + 0.8 * draws.normal("early riser", profile))
    activity = draws.normal("activity", profile, (quarter + profile) // 6).clip(-2, 2)
    flicker = draws.normal("flicker", profile, quarter).clip(-2, 2)
    own = own_day * np.exp(0.22 * activity + 0.12 * flicker)
    mean = share_of_peak(hour) * (1 - 0.05 * draws.uniform("day", quarter // 96))
    return np.hstack([own * mean / own.mean(axis=1, keepdims=True), mean]).astype(np.float32)


def share_of_peak(hour: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a typical household's demand at these hours of the day, as a share of its peak."""
    return np.interp(hour, np.arange(24) + 0.5, _SHARE_OF_PEAK_BY_HOUR, period=24)
