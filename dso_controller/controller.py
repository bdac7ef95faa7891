"""The DSO's loop: estimate, price, watch the meters, and again."""

from collections import Counter

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.monitor import Monitor
from dso_controller.outlook import Adders, Outlook
from dso_controller.pricing import signals
from dso_controller.situation import Estimator, Response, Setup, SolverError, Strategy


class Controller:
    def __init__(
        self, setup: Setup, monitor: Monitor, estimator: Estimator, strategy: Strategy
    ) -> None:
        self._setup, self._monitor = setup, monitor
        self._estimator, self._strategy = estimator, strategy
        self._sent: tuple[Outlook, Adders] | None = None
        self.device_kw: Floats = np.zeros(len(setup.devices))
        self._plugged = np.zeros(len(setup.devices), bool)
        self.solver_failures: Counter[str] = Counter()

    def adders(self, outlook: Outlook) -> Adders:
        situation = self._monitor.situation(outlook, self._estimator.estimate(outlook))
        try:
            adders = self._strategy.adders(situation)
        except SolverError as error:
            self.solver_failures[str(error)] += 1
            adders = self._hold_all(outlook)
        _check(adders, self._setup)
        self._sent = outlook, adders
        return adders

    def observe(self, device_kw: Floats, plugged: Floats) -> None:
        """Take the devices' readings for the step last priced; NaN is one that was lost."""
        assert self._sent is not None, "readings come after prices"
        heard = ~np.isnan(device_kw) & ~np.isnan(plugged)
        self.device_kw = np.where(heard, device_kw, self.device_kw)
        self._plugged = np.where(heard, plugged > 0, self._plugged)
        self._monitor.arrivals.observe(self._sent[0].step, self.device_kw, self._plugged)
        self._estimator.observe(Response(*self._sent, self.device_kw, self._plugged, heard))

    def _hold_all(self, outlook: Outlook) -> Adders:
        """The safe signal: only devices that cannot wait will draw."""
        shapes = signals.reach_signal(outlook.price_per_mwh, 1, stores=True)[None]
        if self._setup.max_adder_per_mwh is not None:
            shapes = signals.capped(shapes, self._setup.max_adder_per_mwh)
        return Adders(shapes, np.zeros(self._setup.nodes, np.int64))


def _check(adders: Adders, setup: Setup) -> None:
    """A plug-in's mistake must stop the run, not turn into a plausible result."""
    shapes, index = adders.shapes_per_mwh, adders.shape_of_node
    if shapes.ndim != 2 or shapes.shape[1] != setup.horizon_steps or not np.isfinite(shapes).all():
        raise ValueError(f"a strategy must give rows of {setup.horizon_steps} finite adders")
    if index.shape != (setup.nodes,) or index.min() < 0 or index.max() >= len(shapes):
        raise ValueError(f"a strategy must name one of its rows for each of {setup.nodes} nodes")
