"""What meters and sensors say about the network, step by step."""

import numpy as np

from dso_controller.arrays import Floats, sum_by
from dso_controller.beliefs.arrivals import ArrivalForecast
from dso_controller.beliefs.demand_forecast import DemandForecast
from dso_controller.blocks import Blocks
from dso_controller.needs import Needs
from dso_controller.network.headroom import Headroom
from dso_controller.network.limit_set import Protected
from dso_controller.outlook import Outlook
from dso_controller.situation import Setup, Situation


class Monitor:
    """Keeps a planner's demand forecast, network model and margins up to date."""

    def __init__(
        self,
        setup: Setup,
        homes: int,
        forecast: DemandForecast,
        protected: Protected,
        every_step: bool = False,
    ) -> None:
        self._home_of_device = setup.devices.home
        self._forecast, self._network, self._every_step = forecast, protected.network, every_step
        self._protects_network = bool((protected.kind != "").any())
        self.headroom = Headroom(setup.devices, homes, setup.step_h, protected, setup.seed)
        self.arrivals = ArrivalForecast(setup.devices, setup.history, setup.step_h)
        self._expected_kw: Floats | None = None
        self._state: Floats | None = None
        self._home_kw: Floats = np.zeros(homes)

    def situation(self, outlook: Outlook, needs: Needs) -> Situation:
        """Return all that a planner knows at the start of a step."""
        if self._every_step:
            blocks = Blocks.every_step(outlook.horizon_steps)
        else:
            blocks = Blocks.coarsening(outlook.step, outlook.step_h, outlook.horizon_steps)
        home_kw = self._forecast.predict(outlook.step, blocks)
        self._expected_kw = home_kw[:, 0]
        if self._network is not None:
            self._network.at_step(outlook.step, blocks.edges)
        regulated = self._state is not None and len(self._state) > 0
        self.headroom.update(outlook.step + blocks.edges, home_kw, regulated)
        arrivals = self.arrivals.predict(outlook.step, blocks)
        return Situation(outlook, needs, blocks, self.headroom, arrivals)

    def observe(
        self,
        step: int,
        home_kw: Floats,
        device_kw: Floats,
        values: Floats | None = None,
        state: Floats | None = None,
    ) -> None:
        """Learn from a finished step, where NaN is a reading that was lost."""
        expected_kw, self._expected_kw = self._expected_kw, None
        stand_in_kw = self._home_kw if expected_kw is None else expected_kw
        self._home_kw = home_kw = np.where(np.isnan(home_kw), stand_in_kw, home_kw)
        self._forecast.observe(step, home_kw)
        if expected_kw is not None:
            self.headroom.total_margin.observe(np.atleast_1d((home_kw - expected_kw).sum()))
        if self._network is None or values is None:
            return
        by_home_kw = sum_by(self._home_of_device, device_kw, len(home_kw))
        self._network.at_step(step)
        # A tap that moves is a regulator at work, not an error to guard against.
        before, self._state = self._state, state
        held = state is None or (before is not None and np.array_equal(state, before))
        if expected_kw is not None and self._protects_network and step > 0 and held:
            foreseen = self._network.predict(expected_kw, by_home_kw)
            self.headroom.network_margin.observe(values - foreseen)
        self._network.observe(home_kw, by_home_kw, values, state)
