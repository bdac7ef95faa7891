"""What the meters read before the run, and the prices that devices were answering then."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.demand_forecast import Profiles
from dso_controller.observation import MeterReadings
from dso_controller.price_list import PriceList


@dataclass(frozen=True)
class MeteredPast:
    """Reading i covers steps `edges[i]` to `edges[i + 1] - 1`. See `MeterReadings`."""

    edges: Ints
    home_kw: Floats  # (readings, homes)
    prices: PriceList  # to a horizon past the last reading, with one row or a row for each zone
    device_kw: Floats | None = None
    plugged: Mask | None = None

    def prices_by_zone(self, zones: int) -> tuple[Ints, Floats, Ints]:
        """Return the edges of the prices, the prices, and each zone's row of them."""
        rows = np.arange(zones) % len(self.prices.per_mwh)
        return self.prices.edges, np.ascontiguousarray(self.prices.per_mwh, float), rows

    def readings(
        self, first: int, stop: int, step_h: float, coarse_before: float
    ) -> Iterator[MeterReadings]:
        """Yield the readings between two steps. To save time, very short ones are merged.

        Those before the step `coarse_before` are merged further.
        """
        edges, (fine_h, coarse_h) = self.edges, tuning.REPLAYED_READING_H
        begin, end = int(edges.searchsorted(first)), int(edges.searchsorted(stop, "right")) - 1
        while begin < end:
            least = (coarse_h if edges[begin] < coarse_before else fine_h) / step_h
            rows = slice(begin, min(int(edges.searchsorted(edges[begin] + least - 1e-9)), end))
            span = int(edges[begin]), int(edges[rows.stop])
            if self.device_kw is None or self.plugged is None:
                yield MeterReadings(*span, _mean(self.home_kw[rows]))
            else:
                flags = self.plugged[rows].any(axis=0).astype(float)
                yield MeterReadings(
                    *span, _mean(self.home_kw[rows]), _mean(self.device_kw[rows]), flags
                )
            begin = rows.stop

    def households(self, rating_kw: Floats, stop: int, day_steps: int) -> Profiles:
        """Guess the households' own demand in the last week of house readings before `stop`.

        A reading that lies above the home's median by half its devices' `rating_kw` is replaced by
        that median. The rows are whole days that end at step 0.
        """
        homes, known = self.home_kw.shape[1], int(self.edges.searchsorted(stop, "right")) - 1
        days = min(-int(self.edges[0]) // day_steps, tuning.USUAL_DAY_MEMORY_DAYS) * (known > 0)
        reading = self.edges.searchsorted(np.arange(-days * day_steps, 0), "right") - 1
        kw = self.home_kw[np.minimum(reading, known - 1)]
        if len(kw):
            median_kw = np.ma.median(np.ma.masked_invalid(kw), axis=0).filled(0)
            is_household = (
                kw - median_kw
                < np.maximum(tuning.HOUSEHOLD_SWING_KW, tuning.HOUSEHOLD_SWING_RATIO * median_kw)
            ) | ((rating_kw == 0) & ~np.isnan(kw))
            kw = np.where(is_household, kw, median_kw)
        return Profiles(kw, np.arange(homes), np.ones(homes))


def _mean(kw: Floats) -> Floats:
    return kw[0].astype(float) if len(kw) == 1 else kw.mean(axis=0, dtype=float)
