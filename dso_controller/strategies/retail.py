"""A time-of-use tariff: the same fixed prices for every zone, whatever the network does."""

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList
from dso_controller.strategies.protocols import Outcome


class RetailPrices:
    """Sends every zone the tariff."""

    def __init__(self, tariff_per_mwh: Floats, zones: int, limit_rows: int) -> None:
        self._per_mwh, self._zones, self._limit_rows = tariff_per_mwh, zones, limit_rows

    def publish(self, outlook: Outlook) -> PriceList:
        """Return the tariff over the horizon."""
        ahead = self._per_mwh[outlook.step : outlook.step + outlook.horizon_steps]
        listed = PriceList.of_steps(outlook.step, ahead)
        return PriceList(listed.edges, listed.per_mwh.repeat(self._zones, 0), listed.per_mwh[0])

    def observe(self, observation: Observation) -> None:
        """Ignore the readings, since nothing that happens changes a tariff."""

    def outcome(self) -> Outcome:
        """Report nothing."""
        return Outcome(np.zeros(self._limit_rows, np.int64))
