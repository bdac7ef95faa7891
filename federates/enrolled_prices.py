"""Holds every strategy to a programme's promise: a home that is not enrolled gets no adder."""

from collections import Counter

import numpy as np

from dso_controller.arrays import Floats, Mask
from dso_controller.outlook import Adders, Outlook
from dso_controller.price_list import PriceList
from dso_controller.situation import Situation, Strategy


class EnrolledPrices:
    """Sends the zones that are not enrolled the plain price, neither rounded nor averaged."""

    def __init__(self, enrolled: Mask) -> None:
        self._enrolled = enrolled

    def as_sent(
        self, outlook: Outlook, prices: Adders | PriceList | None
    ) -> Adders | PriceList | None:
        """Return what is sent in place of a strategy's prices. None leaves the last list."""
        if isinstance(prices, Adders):
            if outlook.wholesale_per_mwh is None:
                return _without_others(prices, self._enrolled)
            prices = _as_list(outlook, prices)  # adders are sent only on the wholesale price
        if prices is not None:
            self._listed: PriceList = prices
        elif np.array_equal(self._plain_as_sent(outlook), outlook.price_per_mwh):
            return None
        listed = self._listed
        self._plain: PriceList = PriceList.of_steps(outlook.step, outlook.price_per_mwh)
        edges = np.union1d(self._plain.edges, listed.edges[listed.edges > outlook.step])
        period = listed.period_of(edges[:-1])
        plain_per_mwh = self._plain.per_mwh[:, self._plain.period_of(edges[:-1])]
        return PriceList(
            edges,
            np.where(self._enrolled[:, None], listed.per_mwh[:, period], plain_per_mwh),
            None if listed.plain_per_mwh is None else listed.plain_per_mwh[period],
        )

    def _plain_as_sent(self, outlook: Outlook) -> Floats:
        steps = outlook.step + np.arange(outlook.horizon_steps)
        return self._plain.per_mwh[0, self._plain.period_of(steps)]


class WithinProgramme:
    """Wraps a strategy that knows of no programme, so that its estimator sees what is sent.

    Only enrolled zones keep their adders. Each vector is scaled down until it takes no price below
    zero, which keeps its sum at zero.
    """

    def __init__(self, strategy: Strategy, enrolled: Mask) -> None:
        self._strategy, self._enrolled = strategy, enrolled

    @property
    def events(self) -> Counter[str]:
        """What the strategy's solver ran into."""
        return Counter(getattr(self._strategy, "events", ()))

    def adders(self, situation: Situation) -> Adders:
        """Return the strategy's adders, as far as the programme allows them."""
        asked = self._strategy.adders(situation)
        room_per_mwh = situation.outlook.price_per_mwh.clip(0)
        discount_per_mwh = np.maximum(-asked.shapes_per_mwh, 1e-12)
        fits = np.where(discount_per_mwh > room_per_mwh + 1e-9, room_per_mwh / discount_per_mwh, 1)
        shapes = asked.shapes_per_mwh * fits.min(axis=1, keepdims=True)
        return _without_others(Adders(shapes, asked.shape_of_node), self._enrolled)


def _without_others(adders: Adders, enrolled: Mask) -> Adders:
    shapes = np.vstack([adders.shapes_per_mwh, np.zeros(adders.shapes_per_mwh.shape[1])])
    return Adders(shapes, np.where(enrolled, adders.shape_of_node, len(shapes) - 1))


def _as_list(outlook: Outlook, adders: Adders) -> PriceList:
    whole_per_mwh = outlook.price_per_mwh + adders.shapes_per_mwh
    starts = np.flatnonzero((np.diff(whole_per_mwh, prepend=np.nan) != 0).any(axis=0))
    edges = outlook.step + np.append(starts, outlook.horizon_steps)
    return PriceList(edges, whole_per_mwh[:, starts][adders.shape_of_node])
