"""A time-of-use tariff: the same fixed prices for every zone, whatever the network does."""

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList
from dso_controller.strategies.controller import Outcome


class RetailPrices:
    def __init__(self, tariff_per_mwh: Floats, zones: int, limit_rows: int) -> None:
        self._per_mwh, self._zones, self._limit_rows = tariff_per_mwh, zones, limit_rows

    def publish(self, outlook: Outlook) -> PriceList:
        ahead = self._per_mwh[outlook.step : outlook.step + outlook.horizon_steps]
        starts = np.flatnonzero(np.diff(ahead, prepend=np.nan) != 0)
        edges = outlook.step + np.append(starts, len(ahead))
        return PriceList(edges, np.tile(ahead[starts], (self._zones, 1)), ahead[starts])

    def observe(self, observation: Observation) -> None:
        """Nothing that happens changes a tariff."""

    def outcome(self) -> Outcome:
        return Outcome(np.zeros(self._limit_rows, np.int64))
