"""A mild climate at 38° north: seasons, a daily swing, and spells of warmth and cloud."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from gridnudge.synthetic.draws import Draws

LATITUDE_DEG = 38.0
_LATITUDE = np.radians(LATITUDE_DEG)
_YEAR_D = 365.2425


def synthetic_weather(
    seed: int, wall_h: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return outdoor °C and irradiance in W/m² at readings of the clock, in hours since 1970."""
    draws = Draws(seed, "weather")
    day = wall_h / 24
    season = -8.0 * np.cos(2 * np.pi * (day - 20) / _YEAR_D)
    swing = 4.0 * np.cos(2 * np.pi * (wall_h - 15) / 24)
    outdoor_c = 15.0 + season + swing + 2.0 * draws.drifting("spell", day / 2)

    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / _YEAR_D)
    hour_angle = 2 * np.pi * (wall_h - 12) / 24
    sun_height = np.sin(_LATITUDE) * np.sin(declination)
    sun_height += np.cos(_LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    clearness = 0.4 + 0.6 * ndtr(0.5 + draws.drifting("cloud", day))
    return outdoor_c, 1000.0 * sun_height.clip(0) * clearness
