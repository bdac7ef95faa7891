"""A heat pump's indoor temperature and comfort band, from its switching in every step.

For each side of the band, a grid of hypotheses pairs a set point with a mode. Each hypothesis holds
the interval of temperatures that fits the responses so far. The RC model moves that interval, and
each step cuts it at the temperature below which the unit would have run. A hypothesis is weighted
by the share of it that has survived. Cooling is heating with the sign of the temperature turned.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.beliefs.belief import BeliefContext, PriceInterval
from dso_controller.beliefs.stores import StoreBelief
from dso_controller.devices.buildings import Buildings
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook

HEATING_SET_POINTS_C = np.arange(*tuning.HEATING_SET_POINT_GRID_C)
COOLING_SET_POINTS_C = np.arange(*tuning.COOLING_SET_POINT_GRID_C)


class BandSide:
    """The hypotheses about one side of the band, as (devices, modes, set points).

    Mode 0 follows prices, and mode 1 ignores them.
    """

    def __init__(self, set_points_c: Floats, devices: int) -> None:
        self.set_points_c = set_points_c
        self.low_c = np.tile(set_points_c, (devices, 2, 1))
        self.high_c = self.low_c + tuning.PRIOR_SLACK_K
        prior = np.array(
            [[1 - tuning.PRIOR_OPTED_OUT_THERMAL], [tuning.PRIOR_OPTED_OUT_THERMAL]]
        ) / len(set_points_c)
        self._prior = prior
        self.weight = prior * np.ones_like(self.low_c)

    def cut(self, switching_c: Floats, on: Mask, heard: Mask, step_k: Floats) -> None:
        """Keep the part of each interval that explains whether the device ran."""
        ran, told = on[:, None, None], heard[:, None, None]
        low_c = np.where(ran | ~told, self.low_c, np.maximum(self.low_c, switching_c))
        high_c = np.where(ran & told, np.minimum(self.high_c, switching_c), self.high_c)
        fits = high_c > low_c
        self.weight *= np.maximum(
            (high_c - low_c) / (self.high_c - self.low_c), tuning.UNEXPLAINED_SWITCHING
        )
        self.weight /= self.weight.sum(axis=(1, 2), keepdims=True)
        self.weight += 1e-9 * self._prior  # owners change their settings
        # An interval that missed starts again, just on the right side of the switching point.
        width_k = step_k[:, None, None] + 1e-3
        self.low_c = np.where(fits, low_c, switching_c - ran * width_k)
        self.high_c = np.where(fits, high_c, switching_c + ~ran * width_k)

    def advance(self, retention: Floats, rise_k: Floats) -> None:
        """Move each interval on by one step of the RC model."""
        kept = retention[:, None, None]
        # The true set point lies between those of the grid, so the leak is a little off.
        blur_k = (1 - kept) * abs(self.set_points_c[1] - self.set_points_c[0]) / 2 + 1e-9
        self.low_c = kept * self.low_c + rise_k[:, None, None] - blur_k
        self.high_c = kept * self.high_c + rise_k[:, None, None] + blur_k

    def mean(self, values: Floats) -> Floats:
        """Return each device's weighted mean of a value over its hypotheses."""
        return np.asarray((self.weight * values).sum(axis=(1, 2)))

    def slack_k(self) -> tuple[Floats, Floats]:
        """Return the distance from the set point, and the half-width of a like uniform error."""
        slack_k = (self.low_c + self.high_c) / 2 - self.set_points_c
        mean_k = self.mean(slack_k)
        spread = 3 * (slack_k - mean_k[:, None, None]) ** 2 + ((self.high_c - self.low_c) / 2) ** 2
        return mean_k, np.sqrt(self.mean(spread))


class ThermostatBelief(StoreBelief):
    """The store filter made exact, for a planner that reads every unit's meter in every step.

    A planner must know which unit will start in the next step, which a few particles cannot tell.
    """

    def __init__(self, devices: Nameplates, context: BeliefContext, *model: Any) -> None:
        super().__init__(devices, context, *model)
        self._devices, self._last_kw = devices, np.zeros(len(devices))
        self._buildings = buildings = Buildings.of(devices, context.step_h)
        self._heating = BandSide(HEATING_SET_POINTS_C, len(devices))
        self._cooling = BandSide(-COOLING_SET_POINTS_C, len(devices))
        _, self._design = np.unique(
            np.array(list(vars(buildings).values())), axis=1, return_inverse=True
        )

    def advance(
        self, intervals: Sequence[PriceInterval], plugged: Floats | None
    ) -> tuple[Floats, Floats]:
        """Note the prices of the step that is about to be read."""
        self._interval = intervals[-1]
        return self._last_kw, 0 * self._last_kw

    def project(self, intervals: Sequence[PriceInterval], edges: Ints) -> Floats:
        """Do nothing, since every step is read as it ends."""
        return self._last_kw

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        """Cut each hypothesis by whether the unit ran, and move it on by one step."""
        buildings, context, interval, heard = (
            self._buildings,
            self._context,
            self._interval,
            ~np.isnan(kw),
        )
        self._last_kw = kw = np.where(heard, kw, self._last_kw)
        steps = interval.first + np.arange(context.horizon_steps)
        by_step = interval.per_mwh[:, interval.edges[1:-1].searchsorted(steps, "right")]
        outlook = Outlook(interval.first, context.step_h, by_step[0], *context.weather(steps))
        heats, cools = self._running(kw, float(outlook.outdoor_c.mean()))
        shape = interval.row_of_zone[self._devices.node]
        case = self._design.ravel() * len(by_step) + shape
        _, example, case = np.unique(case, return_index=True, return_inverse=True)
        few = Buildings(*(column[example] for column in vars(buildings).values()))
        prices = by_step[shape[example]]
        drift_k = few.drift_k(outlook)
        # A device that is paid to run says nothing of its set point.
        telling = heard & (prices[:, 0] >= 0)[case]
        rise_k = drift_k[case, 0] + heats * buildings.heating_k - cools * buildings.cooling_k
        for side, sign, on, gain_k in (
            (self._heating, 1, heats, few.heating_k),
            (self._cooling, -1, cools, few.cooling_k),
        ):
            switching_c = switching_temperatures_c(
                side.set_points_c, few, prices, sign * drift_k, gain_k
            )
            side.cut(switching_c[case], on, telling & (gain_k > 0)[case], gain_k[case])
            side.advance(buildings.retention, sign * rise_k)
        return kw

    def needs(self) -> Needs:
        """Return the mean temperature and band, with their doubts."""
        heating, cooling = self._heating, self._cooling
        (above_k, heating_doubt_k), (below_k, cooling_doubt_k) = (
            heating.slack_k(),
            cooling.slack_k(),
        )
        by_heating = heating_doubt_k <= cooling_doubt_k
        indoor_c = np.where(
            by_heating,
            heating.mean(heating.set_points_c) + above_k,
            -cooling.mean(cooling.set_points_c) - below_k,
        )
        widening_k = np.maximum(tuning.NARROWEST_BAND_K - above_k - below_k, 0)
        ignoring = np.where(by_heating, heating.weight[:, 1].sum(1), cooling.weight[:, 1].sum(1))
        return Needs.of(
            len(indoor_c),
            active=np.ones(len(indoor_c), bool),
            indoor_c=indoor_c,
            min_c=indoor_c - above_k - widening_k * ~by_heating,
            max_c=indoor_c + below_k + widening_k * by_heating,
            heating_doubt_k=heating_doubt_k,
            cooling_doubt_k=cooling_doubt_k,
            ignores_prices=ignoring > 0.95,
        )

    def _running(self, kw: Floats, outdoor_c: float) -> tuple[Mask, Mask]:
        """Tell heating from cooling by the rating, or by the weather where the two are equal."""
        nearer_heating = np.abs(kw - self._devices.cooling_kw) - np.abs(kw - self._devices.power_kw)
        cold = outdoor_c < (HEATING_SET_POINTS_C.mean() + COOLING_SET_POINTS_C.mean()) / 2 - 3
        heating = np.where(np.abs(nearer_heating) < 1e-6, cold, nearer_heating > 0)
        return (kw > 0) & heating, (kw > 0) & ~heating


def switching_temperatures_c(
    set_points_c: Floats, buildings: Buildings, prices: Floats, drift_k: Floats, gain_k: Floats
) -> Floats:
    """Return the temperature below which a unit heats now, as (cases, modes, set points).

    A unit that follows prices heats if the steps that are cheaper than now, after leakage, cannot
    keep it above its set point (Remark 2). Any other heats if it would fall below that within the
    step.
    """
    retained = buildings.retained(prices.shape[1])
    cheaper = prices * retained / retained[:, :1] < prices[:, :1]
    supplied_k = np.cumsum((drift_k + cheaper * gain_k[:, None]) / retained, axis=1)
    needed_c = set_points_c[:, None] / retained[:, None, :] - supplied_k[:, None, :]
    return np.stack([needed_c.max(axis=2), needed_c[:, :, 0]], axis=1)
