"""Prices for a zone of several homes, whose devices cannot be told to take turns.

All that can wait go to the same cheapest period, wherever it is, so a price of risk alone may only
herd them more. What spreads them is a flat valley, in which each starts when it arrives. So a few
shapes are tried on the beliefs, the plain price among them, and the best is kept.
"""

import math

import numpy as np
from numba import njit

from dso_controller.arrays import Floats, Ints, sum_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.exposure import Couplings
from dso_controller.strategies.risk.terms import LEAST_SPREAD, Loads, Terms, expected_excess

FLATTENED = (0.0, 0.4, 0.7, 1.0)  # the share of the periods that are raised to one level
PLAIN = 1  # among the shapes, of which the price of risk is the first
# A change of shape starts all who were waiting, which the next change does again. So it must save
# as much overload as the zone's chargers draw in this time.
WORTH_A_CHANGE_H = 0.06


class Choices:
    """The shape that each shared zone was last given."""

    def __init__(self, devices: Nameplates, zones: int, step_h: float) -> None:
        zone_of_each_home = np.unique([devices.node, devices.home], axis=1)[0]
        self.is_shared = np.bincount(zone_of_each_home, minlength=zones) > 1
        chargers_kw = sum_by(devices.node, devices.peak_kw * devices.has_sessions, zones)
        self._margin = chargers_kw * WORTH_A_CHANGE_H / step_h
        self._shape = np.full(zones, PLAIN)

    def choose(self, zones: Ints, costs: Floats, cost_per_mwh: float) -> Ints:
        """From (shapes, zones) costs."""
        changes = np.arange(len(costs))[:, None] != self._shape[zones]
        self._shape[zones] = (costs + changes * self._margin[zones] * cost_per_mwh).argmin(axis=0)
        return self._shape[zones]


def flattened_risks(terms: Terms) -> list[Floats]:
    """Each as the risk that would have that price."""
    plain = terms.plain_per_mwh
    levels = np.quantile(plain[terms.share > 0], FLATTENED)
    return [
        np.maximum(level - plain, 0) * (terms.share > 0) / terms.cost_per_mwh for level in levels
    ]


@njit(cache=True)
def expected_costs(
    zones: Ints, couplings: Couplings, peak_kw: Floats, loads: Loads, terms: Terms
) -> Floats:
    """Of each zone's energy, and of the overload with it, while it is off the limits in `loads`."""
    mean_kw, variance, excess_kw, excess_variance = loads
    periods, costs = len(terms.steps), np.zeros(len(zones))
    # Against the mean, so that energy put off beyond the last period is no saving.
    dearer = (terms.plain_per_mwh - (terms.plain_per_mwh * terms.share).sum()) * terms.steps
    for place, zone in enumerate(zones):
        assets, worst = np.zeros(periods), np.zeros(periods)
        for pair in range(couplings.first_pair[zone], couplings.first_pair[zone + 1]):
            limit, largest = couplings.limit[pair], 0.0
            mean, spread = excess_kw[limit].copy(), terms.unsteered * excess_variance[limit]
            for entry in range(couplings.first_entry[pair], couplings.first_entry[pair + 1]):
                device, effect = couplings.device[entry], couplings.effect[entry]
                mean += effect * mean_kw[device]
                spread += effect * effect * variance[device]
                largest = max(largest, abs(effect) * peak_kw[device])
            for at in range(periods):
                sigma = math.sqrt(max(spread[at], 0) + (LEAST_SPREAD * largest) ** 2)
                if couplings.is_asset[limit]:
                    assets[at] += expected_excess(mean[at], sigma)
                else:
                    worst[at] = max(worst[at], expected_excess(mean[at], sigma))
        costs[place] = terms.cost_per_mwh * ((assets + worst) * terms.steps).sum()
        entries = couplings.first_entry[couplings.first_pair[zone : zone + 2]]
        for device in np.unique(couplings.device[entries[0] : entries[1]]):
            costs[place] += (dearer * mean_kw[device]).sum()
    return costs
