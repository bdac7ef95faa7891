"""The prices in force, from either form in which the DSO sends them."""

import numpy as np

from device_fleet.tariff import Tariff
from federates.messages import PriceTable, Signal


class Inbox:
    def __init__(self) -> None:
        self._table = np.zeros((0, 0))

    def take(self, message: Signal | PriceTable) -> None:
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
        """Each zone's whole price now, and the adder in it."""
        message = self._message
        if isinstance(message, Signal):
            adder = message.adder_per_mwh[message.shape_of_node, 0]
            return self.plain_per_mwh + adder, adder
        whole = self._table[:, message.period_of_step[0]]
        adder = whole - self.plain_per_mwh
        return whole, adder * (np.abs(adder) > 1e-8)

    def tariff(self) -> Tariff:
        """With one entry of `vector` for each zone."""
        message = self._message
        if isinstance(message, Signal):
            return Tariff(message.price_per_mwh + message.adder_per_mwh, message.shape_of_node)
        return Tariff(self._table.take(message.period_of_step, axis=1), np.arange(len(self._table)))
