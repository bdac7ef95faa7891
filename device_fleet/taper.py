"""A car's real charging power: at most its own rating, and less as its battery fills.

The taper is that of ACN-Sim's two-stage battery, with a floor so that a charge ends. Over the last
`taper_kwh` of a need, the power falls in a straight line with the energy stored, from full to
`LAST_SHARE` of it. A need is planned by its *full-power equivalent*: the energy that full power
would deliver in the time that the need really takes.
"""

import numpy as np

from device_fleet.tariff import Floats, Table

LAST_SHARE = 0.25
_SLOPE = 1 - LAST_SHARE


def real_power_kw(devices: Table) -> Floats:
    """Return each device's nameplate power, or its car's `car_kw` where that is less."""
    return np.asarray(np.fmin(devices["power_kw"], devices.get("car_kw", np.nan)))


def full_power_kwh(need_kwh: Floats, taper_kwh: Floats) -> Floats:
    """Return the full-power equivalent of each need."""
    tapered_kwh = np.clip(need_kwh, 0, taper_kwh)
    share = tapered_kwh / np.maximum(taper_kwh, 1e-12)
    slowed_kwh = taper_kwh / _SLOPE * np.log1p(_SLOPE / LAST_SHARE * share)
    return np.asarray(need_kwh - tapered_kwh + slowed_kwh)


def need_for(equivalent_kwh: Floats, taper_kwh: Floats) -> Floats:
    """Return the need that has this full-power equivalent. It inverts `full_power_kwh`."""
    slowed_kwh = np.clip(equivalent_kwh, 0, full_power_kwh(taper_kwh, taper_kwh))
    growth = np.expm1(_SLOPE * slowed_kwh / np.maximum(taper_kwh, 1e-12))
    return np.asarray(equivalent_kwh - slowed_kwh + taper_kwh * LAST_SHARE / _SLOPE * growth)
