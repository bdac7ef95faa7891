"""The DSO's step: publish prices, then learn from the meters."""

import numpy as np

from dso_controller.beliefs.noisy_truth import NoisyTruthEstimator
from dso_controller.observation import Observation
from dso_controller.outlook import Adders, Outlook
from dso_controller.price_list import PriceList
from dso_controller.strategies.controller import Controller
from dso_controller.strategies.protocols import Outcome, Pricer
from federates.enrolled_prices import EnrolledPrices
from federates.folder import Folder
from federates.messages import Caps, Delivery, PriceTable, Signal, TrueNeeds
from federates.public_knowledge import PublicKnowledge, as_needs
from federates.steps.logbook import Stopwatch, log_outcome
from federates.strategies import REFERENCE, strategy_named


class DsoStep:
    """The DSO, which sees only what the meters deliver.

    Without a strategy it passes the plain price on. A `pricer` takes the place of the strategy's.
    """

    def __init__(self, folder: Folder, pricer: Pricer | None = None) -> None:
        self._folder, self._known = folder, PublicKnowledge(folder)
        known, self.settings = self._known, self._known.settings
        self.shards = known.shards
        build = strategy_named(known.settings.strategy).prices if known.settings.strategy else None
        self._pricer = pricer or (build(known) if build else None)
        build_caps = strategy_named(known.settings.caps).caps if known.settings.caps else None
        self._capper = build_caps(known) if build_caps else None
        self._programme = None
        is_retail = strategy_named(known.settings.strategy or REFERENCE).retail
        if known.setup.enrolled is not None and not is_retail:
            self._programme = EnrolledPrices(known.setup.enrolled)
        self._stopwatch = Stopwatch()

    def publish(self, step: int, price_per_mwh: np.ndarray | None = None) -> Signal | PriceTable:
        """Return a step's prices. `price_per_mwh` is an external wholesale price, if any."""
        with self._stopwatch:
            outlook = self._known.outlook(step, price_per_mwh)
            plain = Adders.zero(self.settings.nodes, outlook.horizon_steps)
            prices = self._pricer.publish(outlook) if self._pricer else plain
            if self._programme is not None:
                prices = self._programme.as_sent(outlook, prices)
            return self._message(outlook, prices)

    def caps(self, step: int) -> Caps | None:
        """Return a step's caps, or None under a strategy that sends none."""
        with self._stopwatch:
            return Caps(step, *self._capper.caps(step)) if self._capper else None

    def take(self, delivery: Delivery, truth: TrueNeeds | None = None) -> None:
        """End a step with what the meters deliver. `truth` is given only under `noisy-truth`."""
        self._learn(delivery.observation(self.settings.metering.reads_devices), truth)

    def close(self) -> None:
        """Write the DSO's log."""
        nothing = Outcome(np.zeros(self.settings.limit_rows, np.int64))
        outcome = self._pricer.outcome() if self._pricer else nothing
        log_outcome(self._folder, outcome, self._stopwatch.seconds)

    def _learn(self, observation: Observation, truth: TrueNeeds | None) -> None:
        with self._stopwatch:
            if self._pricer is not None:
                self._pricer.observe(observation)
            if self._capper is not None:
                self._capper.observe(observation)
            estimator = self._pricer.estimator if isinstance(self._pricer, Controller) else None
            if truth is not None and isinstance(estimator, NoisyTruthEstimator):
                estimator.reveal(as_needs(truth))

    def _message(self, outlook: Outlook, prices: Adders | PriceList | None) -> Signal | PriceTable:
        step, plain = outlook.step, outlook.price_per_mwh
        if isinstance(prices, Adders):
            return Signal(step, plain, prices.shapes_per_mwh, prices.shape_of_node)
        self._listed: PriceList = prices or self._listed
        periods = self._listed.period_of(step + np.arange(len(plain)))
        wholesale_now = plain_now = plain[0]
        if outlook.wholesale_per_mwh is not None:
            wholesale_now = outlook.wholesale_per_mwh[0]
        elif self._listed.plain_per_mwh is not None:
            plain_now = self._listed.plain_per_mwh[periods[0]]
        table = self._listed.per_mwh.T[: None if prices else 0]
        return PriceTable(step, wholesale_now, plain_now, periods, table)
