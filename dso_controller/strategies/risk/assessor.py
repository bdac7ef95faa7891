"""What rolling and day-ahead prices share: watch the homes, survey the feeder, and take turns."""

from collections import deque

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.estimation.watcher import Watcher
from dso_controller.network.exposure import Exposure, Protected
from dso_controller.observation import Observation
from dso_controller.situation import Setup
from dso_controller.strategies.controller import Outcome
from dso_controller.strategies.risk.shared import Choices
from dso_controller.strategies.risk.terms import Loads, Terms
from dso_controller.strategies.risk.turns import Turns, add_zones

# Times the level of prices. Above about 5, cost rises faster than overload falls.
OVERLOAD_COST = 4.0
LEAST_LEVEL_PER_MWH = 1.0
LEAST_LEVEL_RESOLUTIONS = 4.0
SHARED_ERROR = 0.2  # of the devices' load: a day is busy or quiet for all homes at once
SLOPE_AN_HOUR = 0.0017  # of the level: of equal periods, devices take the earlier and run through


def price_level(per_mwh: Floats, resolution_per_mwh: float) -> float:
    """The usual size of a price. A spike does not count, so that adders never cancel one."""
    size = np.abs(per_mwh)
    usual = float(np.minimum(size, 2 * np.quantile(size, 0.75)).mean())
    return max(usual, LEAST_LEVEL_PER_MWH, LEAST_LEVEL_RESOLUTIONS * resolution_per_mwh)


class Assessor:
    def __init__(
        self,
        setup: Setup,
        watcher: Watcher,
        protected: Protected,
        cost_per_mwh: float | None = None,
    ) -> None:
        self._cost_per_mwh = cost_per_mwh
        self.watcher, self._setup, self._network = watcher, setup, protected.network
        homes = len(watcher.home_kw)
        self._exposure = Exposure(setup.devices, setup.nodes, homes, protected, setup.seed)
        self._choices = Choices(setup.devices, setup.nodes, setup.step_h)
        self._turns = Turns(setup.devices, watcher.beliefs, self._exposure.couplings, self._choices)
        self._unmendable_steps = np.zeros(len(protected.kind), np.int64)
        self._unread: deque[Observation] = deque()
        self._last_read: list[Observation] = []  # the steps of the last reading
        self._has_sensors = False

    def overload_cost_per_mwh(self, level_per_mwh: float) -> float:
        return OVERLOAD_COST * level_per_mwh if self._cost_per_mwh is None else self._cost_per_mwh

    def observe(self, observation: Observation) -> None:
        self._unmendable_steps += self._exposure.unmendable
        self._has_sensors |= not np.isnan(observation.values).all()
        if self._has_sensors:
            self._unread.append(observation)
        if (readings := observation.readings) is not None:
            self.watcher.take(readings)
            count = sum(seen.step < readings.stop_step for seen in self._unread)
            self._last_read = [self._unread.popleft() for _ in range(count)]

    def settle(
        self, edges: Ints, terms: Terms, adders: Floats, prices: Floats, passes: int, surveys: int
    ) -> None:
        """Improve (zones, periods) `adders` and `prices`, after `Watcher.project` to these edges.

        The first `surveys` passes begin with the whole network model.
        """
        watcher, exposure, devices = self.watcher, self._exposure, self._setup.devices
        home_kw = watcher.household_kw(edges)
        mean_kw, variance = np.zeros((2, len(devices), len(edges) - 1))
        counts = np.diff(exposure.couplings.first_pair)[devices.node] > 0
        for rows, belief in watcher.beliefs:
            belief.expect(np.flatnonzero(counts[rows] | bool(surveys)), prices, mean_kw, variance)
        if surveys:
            self._correct_network()
        random = np.random.default_rng([self._setup.seed, 6, edges[0] % 2**32])
        for done in range(passes):
            if done < surveys and exposure.survey(edges, home_kw, watcher.by_home(mean_kw)):
                self._turns = Turns(devices, watcher.beliefs, exposure.couplings, self._choices)
            own = exposure.effect.power(2) @ watcher.household_variance
            shared = SHARED_ERROR * (exposure.effect @ watcher.by_home(mean_kw))
            excess_kw = exposure.excess_kw(edges, home_kw)
            loads = Loads(mean_kw, variance, excess_kw, own[:, None] + shared**2)
            zones = exposure.couplings.zones_by_neighbourhood
            add_zones(zones, exposure.couplings, loads, 1.0)
            self._turns.take(loads, terms, adders, prices, random)

    def outcome(self) -> Outcome:
        return Outcome(self._unmendable_steps)

    def _correct_network(self) -> None:
        """Set the model beside the sensors at the last steps of which the powers are known too."""
        if self._network is None:
            return
        watcher, seen = self.watcher, self._last_read
        values, state = np.full(len(self._unmendable_steps), np.nan), None
        if seen:
            values, state = np.mean([step.values for step in seen], axis=0), seen[-1].state
        self._network.at_step(max(watcher.read_until - 1, 0))
        self._network.observe(watcher.home_kw, watcher.by_home(watcher.device_kw), values, state)
