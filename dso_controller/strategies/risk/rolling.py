"""Live prices: a list over the horizon, which is published anew as readings come in."""

from dataclasses import replace

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList, SignalFormat, begins_period, period_edges
from dso_controller.situation import Setup
from dso_controller.strategies.protocols import Outcome
from dso_controller.strategies.risk.model import Pass, RiskModel
from dso_controller.strategies.risk.terms import Terms, largest_adder, price_level, without_spikes
from dso_controller.strategies.risk.ties import tied_as_plain, untied

LEAST_PERIODS = 8  # in a short horizon


class RollingPrices:
    """Each publication starts from the adders in force, and moves those that are worth moving."""

    def __init__(self, setup: Setup, model: RiskModel, signal: SignalFormat) -> None:
        self._setup, self._model, self._signal = setup, model, signal
        wanted = min(tuning.ADDER_PERIOD_H / setup.step_h, setup.horizon_steps / LEAST_PERIODS)
        self._period_steps = signal.period_steps * max(int(wanted / signal.period_steps + 1e-9), 1)
        self._adders: PriceList | None = None
        self._listed: PriceList | None = None
        self._surveyed_at = self._tried_at = -np.inf
        devices = setup.devices
        self._has_sessions = np.bincount(devices.node, devices.has_sessions, setup.nodes) > 0

    def publish(self, outlook: Outlook) -> PriceList | None:
        """Return a new list of whole prices, if one is due."""
        setup, signal, model, step = self._setup, self._signal, self._model, outlook.step
        if not signal.publishes_at(setup.clock, step):
            return None
        edges = period_edges(setup.clock, step, step + setup.horizon_steps, self._period_steps)
        price_holds = step > 0 and not begins_period(setup.clock, step, signal.period_steps)
        if price_holds:
            held_until = period_edges(setup.clock, step, edges[1], signal.period_steps)[1]
            edges = np.union1d(edges, held_until)
        blocks, level = (
            Blocks(edges - step),
            price_level(outlook.price_per_mwh, signal.resolution_per_mwh),
        )
        terms = self._terms(outlook, blocks, level, price_holds)
        adders = self._carried_over(edges, terms.most_adder_per_mwh)
        model.estimator.project(edges)
        model.improve(edges, terms, adders, self._passes(step))
        self._adders = PriceList(edges, adders)
        listed = signal.listed(setup.clock, outlook, edges, adders, self._listed)
        plain_per_mwh = Blocks(listed.edges - step).mean(outlook.price_per_mwh)
        steered = self._has_sessions & model.is_steered
        bounds = plain_per_mwh, signal, terms.most_adder_per_mwh
        self._listed = tied_as_plain(
            untied(listed, steered, *bounds), model.is_left_at_risk, *bounds
        )
        if outlook.wholesale_per_mwh is not None:
            self._listed = replace(self._listed, plain_per_mwh=plain_per_mwh.round(9))
        model.estimator.note_prices(step, self._listed)
        return self._listed

    def observe(self, observation: Observation) -> None:
        """Take what the meters and sensors deliver at the end of a step."""
        self._model.observe(observation)

    def outcome(self) -> Outcome:
        """Report on the finished run."""
        return self._model.outcome()

    def _passes(self, step: int) -> list[Pass]:
        """Return one pass, which now and then surveys the network or tries every shape."""
        step_h = self._setup.step_h
        if surveys := (step - self._surveyed_at) * step_h >= tuning.SURVEY_EVERY_H:
            self._surveyed_at = step
        if tries_all := (step - self._tried_at) * step_h >= tuning.FULL_TRIAL_EVERY_H:
            self._tried_at = step
        first = [Pass("last shape", True)] * (0 if self._adders else tuning.FIRST_PASSES - 1)
        last = Pass("every shape" if tries_all else "last shape", surveys, not tries_all)
        return [*first, last]

    def _carried_over(self, edges: Ints, most: float) -> Floats:
        """Return the adders in force on the new periods.

        The steps that have passed hand their adders to the last period, so the sum stays zero.
        """
        if self._adders is None:
            return np.zeros((self._setup.nodes, len(edges) - 1))
        adders = np.ascontiguousarray(self._adders.per_mwh[:, self._adders.period_of(edges[:-1])])
        if len(lengths := np.diff(edges)) > 1:
            adders[:, -1] = (adders[:, -1] - adders @ lengths / lengths[-1]).clip(-most, most)
            adders[~self._model.is_steered, 1:] = 0
        return adders

    def _terms(self, outlook: Outlook, blocks: Blocks, level: float, price_holds: bool) -> Terms:
        setup, resolution = self._setup, self._signal.resolution_per_mwh
        share, source = blocks.lengths / setup.horizon_steps, np.arange(len(blocks))
        anchor, carry = np.zeros((2, len(blocks)))
        if price_holds:
            late = (np.cumsum(share) * (source > 0)) ** 2  # few stays reach these, so they make up
            source[0], anchor[0], carry = -1, 1, 1 - late / (late @ share)
        if outlook.wholesale_per_mwh is not None:
            level = price_level(outlook.wholesale_per_mwh, resolution)
        plain, cost = (
            blocks.mean(outlook.price_per_mwh).round(9),
            self._model.overload_cost_per_mwh(level),
        )
        # Later publications keep some devices from coinciding, if those can be stopped and started.
        removable = (1 - tuning.LATER_VARIANCE) * self._model.interruptible_share
        ahead_h = blocks.starts * setup.step_h
        return Terms(
            steps=blocks.lengths.astype(float),
            plain_per_mwh=plain,
            usual_per_mwh=without_spikes(plain).clip(0),
            least_adder_per_mwh=-np.minimum.reduceat(outlook.price_per_mwh, blocks.starts).clip(0),
            most_adder_per_mwh=largest_adder(setup.max_adder_per_mwh, cost, resolution),
            cost_per_mwh=cost,
            share=share,
            source=source,
            anchor=anchor,
            carry=carry,
            slope_per_mwh=tuning.EARLY_SLOPE_AN_HOUR * level * ahead_h,
            counted_variance=1 - removable * -np.expm1(-ahead_h / tuning.STEERING_H),
            resolution_per_mwh=float(resolution),
            neighbour_steps=round(tuning.GATE_REACH_H / setup.step_h),
        )
