"""Indoor temperature and comfort band, from on/off history and weather alone.

For each side of the band, a grid of hypotheses pairs a set point with a mode. Each holds the
interval of temperatures that fits the responses so far: the RC model moves it, and each step cuts
it at the temperature below which the device would have run. A hypothesis weighs as much as has
survived of it. Cooling is heating with the temperature's sign turned.
"""

import numpy as np

from dso_controller.arrays import Floats, Mask
from dso_controller.devices.buildings import Buildings
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.observation import Response

HEATING_SET_POINTS_C = np.arange(14.0, 23.1, 0.5)
COOLING_SET_POINTS_C = np.arange(19.0, 28.1, 0.5)
PRIOR_SLACK_K = 4.0
PRIOR_IGNORES_PRICES = 0.2
SURPRISE = 1e-3  # the chance of a response that fits no temperature, as after a lost signal
NARROWEST_BAND_K = 1.0


class Side:
    """One side of the band. Arrays are (devices, modes, set points); mode 1 ignores prices."""

    def __init__(self, set_points_c: Floats, devices: int) -> None:
        self.set_points_c = set_points_c
        self.low_c = np.tile(set_points_c, (devices, 2, 1))
        self.high_c = self.low_c + PRIOR_SLACK_K
        prior = np.array([[1 - PRIOR_IGNORES_PRICES], [PRIOR_IGNORES_PRICES]]) / len(set_points_c)
        self._prior = prior
        self.weight = prior * np.ones_like(self.low_c)

    def cut(self, switching_c: Floats, on: Mask, heard: Mask, step_k: Floats) -> None:
        """Keep the part of each interval that explains whether the device ran."""
        ran, told = on[:, None, None], heard[:, None, None]
        low_c = np.where(ran | ~told, self.low_c, np.maximum(self.low_c, switching_c))
        high_c = np.where(ran & told, np.minimum(self.high_c, switching_c), self.high_c)
        fits = high_c > low_c
        self.weight *= np.maximum((high_c - low_c) / (self.high_c - self.low_c), SURPRISE)
        self.weight /= self.weight.sum(axis=(1, 2), keepdims=True)
        self.weight += 1e-9 * self._prior  # owners change their settings
        # An interval that missed starts again, just on the right side of the switching point.
        width_k = step_k[:, None, None] + 1e-3
        self.low_c = np.where(fits, low_c, switching_c - ran * width_k)
        self.high_c = np.where(fits, high_c, switching_c + ~ran * width_k)

    def advance(self, retention: Floats, rise_k: Floats) -> None:
        kept = retention[:, None, None]
        # The true set point lies between those of the grid, so the leak is a little off.
        blur_k = (1 - kept) * abs(self.set_points_c[1] - self.set_points_c[0]) / 2 + 1e-9
        self.low_c = kept * self.low_c + rise_k[:, None, None] - blur_k
        self.high_c = kept * self.high_c + rise_k[:, None, None] + blur_k

    def mean(self, values: Floats) -> Floats:
        return np.asarray((self.weight * values).sum(axis=(1, 2)))

    def slack_k(self) -> tuple[Floats, Floats]:
        """The distance from the set point, and the half-width of an even spread like its own."""
        slack_k = (self.low_c + self.high_c) / 2 - self.set_points_c
        mean_k = self.mean(slack_k)
        spread = 3 * (slack_k - mean_k[:, None, None]) ** 2 + ((self.high_c - self.low_c) / 2) ** 2
        return mean_k, np.sqrt(self.mean(spread))


class ComfortTracker:
    """For thermal devices alone."""

    def __init__(self, devices: Nameplates, step_h: float) -> None:
        self._devices = devices
        self._buildings = buildings = Buildings.of(devices, step_h)
        self._heating = Side(HEATING_SET_POINTS_C, len(devices))
        self._cooling = Side(-COOLING_SET_POINTS_C, len(devices))
        _, self._design = np.unique(
            np.array(list(vars(buildings).values())), axis=1, return_inverse=True
        )

    def observe(self, response: Response, kw: Floats, heard: Mask) -> None:
        buildings, outlook = self._buildings, response.outlook
        heats, cools = self._running(kw, float(outlook.outdoor_c.mean()))
        shape = response.adders.shape_of_node[self._devices.node]
        case = self._design.ravel() * len(response.adders.shapes_per_mwh) + shape
        _, example, case = np.unique(case, return_index=True, return_inverse=True)
        few = Buildings(*(column[example] for column in vars(buildings).values()))
        prices = outlook.price_per_mwh + response.adders.shapes_per_mwh[shape[example]]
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

    def estimate(self) -> Needs:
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
        widening_k = np.maximum(NARROWEST_BAND_K - above_k - below_k, 0)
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
        """Heating or cooling: told by the rating, and where the two are equal, by the weather."""
        nearer_heating = np.abs(kw - self._devices.cooling_kw) - np.abs(kw - self._devices.power_kw)
        cold = outdoor_c < (HEATING_SET_POINTS_C.mean() + COOLING_SET_POINTS_C.mean()) / 2 - 3
        heating = np.where(np.abs(nearer_heating) < 1e-6, cold, nearer_heating > 0)
        return (kw > 0) & heating, (kw > 0) & ~heating


def switching_temperatures_c(
    set_points_c: Floats, buildings: Buildings, prices: Floats, drift_k: Floats, gain_k: Floats
) -> Floats:
    """(cases, modes, set points): the temperature below which a device heats now.

    In `economy` it heats if the steps that are cheaper than now, after leakage, cannot keep it
    above its set point (Remark 2). Otherwise it heats if it would fall below within the step.
    """
    retained = buildings.retained(prices.shape[1])
    cheaper = prices * retained / retained[:, :1] < prices[:, :1]
    supplied_k = np.cumsum((drift_k + cheaper * gain_k[:, None]) / retained, axis=1)
    needed_c = set_points_c[:, None] / retained[:, None, :] - supplied_k[:, None, :]
    return np.stack([needed_c.max(axis=2), needed_c[:, :, 0]], axis=1)
