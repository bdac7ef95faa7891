"""Sessions of EVs and appliances. Each owner has habits, so a meter's past says something.

Times are readings of the local clock, in hours from 1970. The EVs follow the home chargers of the
Electric Nation trial: 0.85 sessions a day, with its hours of arrival, stays and energies.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from gridnudge.synthetic.draws import Draws

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_ARRIVAL_PERCENT_BY_HOUR = np.ravel(
    [
        [0.8, 0.3, 0.1, 0.1, 0.1, 0.1, 0.5, 1.3, 2.3, 3.2, 2.8, 3.3],
        [4.0, 4.3, 4.2, 6.6, 8.1, 12.8, 12.7, 9.4, 8.5, 7.3, 5.6, 1.8],
    ]
)
_DAY_BEGINS_H = 4  # an arrival after midnight belongs to the evening before
_ENERGY_KWH_AT_QUANTILE = {
    0: 0.3,
    0.1: 2.0,
    0.25: 4.5,
    0.5: 7.4,
    0.75: 13.7,
    0.9: 19.8,
    0.98: 34,
    1: 55,
}
_CHANCE_OF_SESSION = np.array([0.69, 0.165])  # the day's usual one, and one at any hour
_SHORTEST_TRIP_H = 0.25


def ev_sessions(draws: Draws, devices: Integers, days: Integers) -> pd.DataFrame:
    """Return EV stays as `device`, `start_h`, `end_h` and `energy_kwh`, by device and then time."""
    keenness = 0.7 + 0.6 * draws.uniform("keenness", devices)
    chance = keenness[:, None, None] * _CHANCE_OF_SESSION
    plugs_in = draws.uniform("plugs in", devices[:, None, None], days[:, None], [0, 1]) < chance
    device_index, day_index, slot = np.nonzero(plugs_in)
    device, day = devices[device_index], days[day_index]

    def habitual(topic: str, share: Floats | float) -> Floats:
        """A normal draw that owes `share` of its variance to the driver."""
        habit = draws.normal(f"{topic} habit", devices)[device_index]
        return np.sqrt(share) * habit + np.sqrt(1 - share) * draws.normal(topic, device, day, slot)

    hour = _arrival_hour(ndtr(habitual("arrival", np.where(slot == 0, 0.5, 0.0))))
    overnight = ndtr(habitual("overnight", 0.2)) < np.interp(hour, [11, 15, 19], [0.25, 0.6, 0.93])
    lie_in_h = 1.9 * np.exp(0.7 * habitual("departure", 0.6))
    lie_in_h += 14 * (draws.uniform("day at home", device, day, slot) < 0.12)
    thirst = habitual("energy", 0.6)
    errand = 0.6 * thirst + 0.8 * draws.normal("short stay", device, day, slot)
    short_stay_h = np.exp(0.7 + 0.9 * errand)
    stay_h = np.where(overnight, 24 + 6 + lie_in_h - hour, short_stay_h)
    appetite = 0.87 * thirst + np.where(overnight, 0.3, -0.65)
    quantiles, energies_kwh = zip(*_ENERGY_KWH_AT_QUANTILE.items(), strict=True)
    energy_kwh = np.interp(ndtr(appetite), quantiles, energies_kwh)
    return _one_at_a_time(device, 24 * day + hour, stay_h, energy_kwh)


def appliance_sessions(
    draws: Draws, devices: Integers, days: Integers, cycle_kwh: Floats, cycle_h: Floats
) -> pd.DataFrame:
    """Return appliance stays: on most days one cycle, loaded in the morning or the evening."""
    index, day_index = np.nonzero(draws.uniform("runs", devices[:, None], days) < 0.7)
    device, day = devices[index], days[day_index]
    usual_hour = np.where(draws.uniform("mornings", device) < 0.3, 8.5, 19.5)
    hour = usual_hour + draws.normal("hour habit", device) + 0.7 * draws.normal("hour", device, day)
    patience_h = 3 + 7 * draws.uniform("patience", device) + 2 * draws.uniform("wait", device, day)
    return _one_at_a_time(device, 24 * day + hour, cycle_h[index] + patience_h, cycle_kwh[index])


def _arrival_hour(quantile: Floats) -> Floats:
    cumulative = np.r_[0, np.cumsum(np.roll(_ARRIVAL_PERCENT_BY_HOUR, -_DAY_BEGINS_H))]
    return np.interp(quantile, cumulative / cumulative[-1], _DAY_BEGINS_H + np.arange(25))


def _one_at_a_time(
    device: Integers, start_h: Floats, stay_h: Floats, energy_kwh: Floats
) -> pd.DataFrame:
    order = np.lexsort((start_h, device))
    device, start_h = device[order], start_h[order]
    next_h = np.where(np.roll(device, -1) == device, np.roll(start_h, -1), np.inf)
    next_h[-1:] = np.inf
    end_h = np.minimum(start_h + stay_h[order], next_h - _SHORTEST_TRIP_H)
    columns = {
        "device": device,
        "start_h": start_h,
        "end_h": end_h,
        "energy_kwh": energy_kwh[order],
    }
    return pd.DataFrame(columns)[end_h > start_h]
