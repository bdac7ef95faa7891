"""A programme's bills: the plain bill, less a reward that is measured against a subscription.

A home's subscription is its usual day before the programme began. Its reward for a calendar month
is

    max(0, sum over the month of adder * (subscription - reading))

Runs and `gridnudge settle` both use these functions.
"""

import numpy as np
from numpy.typing import ArrayLike

from dso_controller.arrays import Floats, Ints
from dso_controller.clock import DAY_S

SUBSCRIPTION_DAYS = 28
_WEEKDAY_OF_1970 = 3  # 1 January 1970 was a Thursday, and Monday is 0
_SATURDAY = 5


def energy_cost(kwh: Floats, price_per_mwh: ArrayLike, export_per_mwh: float | None) -> Floats:
    """Return the cost of energy. Exports, below 0 kWh, are paid at most `export_per_mwh`."""
    most_per_mwh = np.inf if export_per_mwh is None else export_per_mwh
    paid_per_mwh = np.where(kwh < 0, np.minimum(price_per_mwh, most_per_mwh), price_per_mwh)
    return np.asarray(kwh * paid_per_mwh / 1000)


def credit(
    kwh: Floats,
    subscribed_kwh: Floats,
    plain_per_mwh: ArrayLike,
    whole_per_mwh: ArrayLike,
    export_per_mwh: float | None,
) -> Floats:
    """Return adder * (subscription - reading) for each interval, or 0 where any part is unknown.

    Where exports have a price of their own, an adder counts only as far as it changes that price.
    Otherwise a home that exports could lower its bill by wasting energy.
    """

    def adder_cost(energy_kwh: Floats) -> Floats:
        whole = energy_cost(energy_kwh, whole_per_mwh, export_per_mwh)
        return whole - energy_cost(energy_kwh, plain_per_mwh, export_per_mwh)

    return np.nan_to_num(adder_cost(subscribed_kwh) - adder_cost(kwh))


def slot_of(wall_s: Ints, slot_s: int) -> Ints:
    """Return the row of a subscription that applies at each reading of the local clock.

    The rows are a weekday's times of day, in slots of `slot_s` seconds, and then a weekend day's.
    """
    days, time_of_day_s = np.divmod(wall_s, DAY_S)
    is_weekend = (days + _WEEKDAY_OF_1970) % 7 >= _SATURDAY
    return np.asarray(is_weekend * (DAY_S // slot_s) + time_of_day_s // slot_s)


def usual_day_kw(total_kw: Floats, readings: Floats) -> Floats:
    """Return subscriptions from the sum and the number of readings, all as (slots, homes).

    Where a time of day was read only on weekdays, or only at weekends, that stands for both. Where
    it was never read, the subscription is NaN.
    """
    mean_kw = total_kw / np.where(readings > 0, readings, np.nan)
    return np.where(np.isnan(mean_kw), np.roll(mean_kw, len(mean_kw) // 2, axis=0), mean_kw)
