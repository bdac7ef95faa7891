"""A planner's strategy, such as `fast` or a plug-in, under field conditions."""

import numpy as np

from dso_controller.estimation.monitor import Monitor
from dso_controller.estimation.watcher import Watcher
from dso_controller.needs import Needs
from dso_controller.observation import Observation, Response
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList, SignalFormat
from dso_controller.situation import Estimator, Setup, Strategy
from dso_controller.strategies.controller import Controller


class BelievedNeeds:
    """An estimator for meters that do not show each device at once."""

    def __init__(self, watcher: Watcher) -> None:
        self.watcher = watcher

    def observe(self, response: Response) -> None:
        """The watcher takes the readings as they come."""

    def estimate(self, outlook: Outlook) -> Needs:
        return self.watcher.needs(outlook.step)


class FieldController(Controller):
    """The strategy's adders are averaged over the signal's periods, rounded, and left to stand."""

    def __init__(
        self,
        setup: Setup,
        monitor: Monitor,
        estimator: Estimator,
        strategy: Strategy,
        signal: SignalFormat,
    ) -> None:
        super().__init__(setup, monitor, estimator, strategy)
        self._signal = signal
        self._listed: PriceList | None = None
        self._watcher = estimator.watcher if isinstance(estimator, BelievedNeeds) else None

    def publish(self, outlook: Outlook) -> PriceList | None:
        step, clock = outlook.step, self._setup.clock
        if due := self._signal.publishes_at(clock, step):
            adders = self.adders(outlook)
            by_step = adders.shapes_per_mwh[adders.shape_of_node]
            edges = step + np.arange(outlook.horizon_steps + 1)
            self._listed = self._signal.listed(clock, outlook, edges, by_step, self._listed)
            if self._watcher:
                self._watcher.sent(step, self._listed)
        if self._listed and not self._watcher:
            self._sent = outlook, self._listed.as_adders(outlook)
        return self._listed if due else None

    def observe(self, observation: Observation) -> None:
        if (watcher := self._watcher) is None:
            super().observe(observation)
            return
        if observation.readings is not None:
            watcher.take(observation.readings)
        # Sensors are ahead of the readings, and set against them would only mislead the model.
        unmeasured = np.full_like(observation.values, np.nan)
        powers = watcher.home_kw, watcher.device_kw
        self.monitor.observe(observation.step, *powers, unmeasured, observation.state)
