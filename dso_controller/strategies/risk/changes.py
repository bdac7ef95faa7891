"""Keep forecasts from one publication to the next, and find the zones that are worth pricing anew.

Between two publications most homes' readings are as expected, and most limits' risks stay as they
were. Those zones keep their forecasts and their prices.
"""

import math

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.compiling import compiled
from dso_controller.strategies.risk.couplings import Couplings
from dso_controller.strategies.risk.overload import ExpectedLoads, chance_above_zero
from dso_controller.strategies.risk.terms import Terms

NEGLIGIBLE_SIGMAS = 3.0  # a limit that stays so far from its rating, with one more device, is safe


class StandingForecast:
    """Each device's last forecast, and the risk to each limit when its zones were last priced.

    Attributes:
        mean_kw, variance: (1, devices, periods), as `Belief.expect` fills them in.
        notable_news: The `Belief.news` above which a device needs a new forecast.
    """

    def __init__(self, edges: Ints, devices: int, zones: int) -> None:
        """It starts with no forecast, so that everything counts as changed."""
        self._edges, periods = edges, len(edges) - 1
        self.mean_kw: Floats = np.zeros((1, devices, periods))
        self.variance: Floats = np.zeros((1, devices, periods))
        self._prices: Floats = np.full((zones, periods), np.inf)
        self._chance: Floats = np.zeros((0, periods))
        size = min(zones / tuning.NOTABLE_FROM_ZONES, 1.0)
        self.notable_news, self._notable_risk = (
            size * tuning.NOTABLE_NEWS,
            size * tuning.NOTABLE_RISK_MOVE,
        )

    def move_to(self, edges: Ints) -> None:
        """Put everything on later periods. Those past the old end take its last period's values."""
        old = np.searchsorted(self._edges[1:-1], edges[:-1], "right")
        tables = self.mean_kw, self.variance, self._prices, self._chance
        self.mean_kw, self.variance, self._prices, self._chance = (
            table.take(old, axis=-1) for table in tables
        )
        # The last period takes up the balance of the adders, and few stays reach it.
        self._prices[:, old == len(self._edges) - 2] = np.nan
        self._edges = edges

    def moved_prices(self, prices: Floats, terms: Terms) -> Mask:
        """Mark the zones whose (zones, periods) prices are not those that were forecast for."""
        tolerance = max(
            1.5 * terms.resolution_per_mwh, tuning.NOTABLE_PRICE_MOVE * terms.cost_per_mwh
        )
        return np.asarray((np.abs(prices - self._prices) > tolerance).any(axis=1))

    def note_prices(self, zones: Mask, prices: Floats) -> None:
        """Record that some zones' forecasts are now for these prices."""
        self._prices[zones] = prices[zones]

    def zones_at_risk(self, couplings: Couplings, loads: ExpectedLoads) -> tuple[Mask, Mask]:
        """Mark the zones behind a limit that may bind, and those behind one whose risk has moved.

        The risk is the chance of an overload with half of one more device. Where it has moved, it
        is recorded anew.
        """
        if len(self._chance) != len(loads.excess_kw):  # limits were added
            self._chance = np.full_like(loads.excess_kw, np.inf)
        may_bind, has_moved = np.zeros((2, len(self._chance)), bool)
        work = np.zeros(self._chance.shape[1])
        _assess_limits(
            couplings.largest_kw, loads, self._chance, may_bind, has_moved, self._notable_risk, work
        )
        return _zones_behind(couplings, may_bind), _zones_behind(couplings, has_moved)


@compiled
def _assess_limits(
    largest_kw: Floats,
    loads: ExpectedLoads,
    recorded: Floats,
    may_bind: Mask,
    has_moved: Mask,
    notable: float,
    chance: Floats,
) -> None:
    for limit in range(len(recorded)):
        least_sigma = tuning.LEAST_SPREAD * largest_kw[limit] + 1e-9
        for at in range(len(chance)):
            excess_kw, variance = (
                loads.excess_kw[limit, at],
                max(loads.excess_variance[limit, at], 0.0),
            )
            sigma = math.sqrt(variance + least_sigma * least_sigma)
            chance[at] = 0.0
            if excess_kw + largest_kw[limit] > -NEGLIGIBLE_SIGMAS * sigma:
                may_bind[limit] = True
                sigma = math.sqrt(loads.counted[at] * variance + least_sigma * least_sigma)
                chance[at] = chance_above_zero(excess_kw + largest_kw[limit] / 2, sigma)
            has_moved[limit] |= abs(chance[at] - recorded[limit, at]) > notable
        if has_moved[limit]:
            for at in range(len(chance)):
                recorded[limit, at] = chance[at]


def _zones_behind(couplings: Couplings, limits: Mask) -> Mask:
    so_far = np.append(0, limits[couplings.limit].cumsum())
    return np.asarray(np.diff(so_far[couplings.first_pair]) > 0)
