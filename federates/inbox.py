"""The prices in force, from either form in which the DSO sends them."""

import numpy as np

from device_fleet.tariff import Tariff
from federates.messages import PriceTable, Signal


class Inbox:
    """Holds the DSO's latest prices, whether they came as a `Signal` or as a `PriceTable`."""

    def __init__(self) -> None:
        self._table = np.zeros((0, 0))

    def take(self, message: Signal | PriceTable) -> None:
        """Accept this step's message. A table with no rows leaves the last table in force."""
        self._message = message
        if isinstance(message, Signal):
            self.wholesale_per_mwh = self.plain_per_mwh = float(message.price_per_mwh[0])
            return
        self.wholesale_per_mwh, self.plain_per_mwh = (
            message.wholesale_per_mwh,
            message.plain_per_mwh,
        )
        if len(message.per_mwh):
            self._table = np.ascontiguousarray(message.per_mwh.T)

    def in_force_per_mwh(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each zone's whole price in this step, and the adder that it includes."""
        message = self._message
        if isinstance(message, Signal):
            adder = message.adder_per_mwh[message.shape_of_node, 0]
            return self.plain_per_mwh + adder, adder
        whole = self._table[:, message.period_of_step[0]]
        adder = whole - self.plain_per_mwh
        return whole, adder * (np.abs(adder) > 1e-8)

    def tariff(self) -> Tariff:
        """Return the prices over the horizon, with one entry of `vector` for each zone."""
        message = self._message
        if isinstance(message, Signal):
            return Tariff(message.price_per_mwh + message.adder_per_mwh, message.shape_of_node)
        return Tariff(self._table.take(message.period_of_step, axis=1), np.arange(len(self._table)))
