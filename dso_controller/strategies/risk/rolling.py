"""Prices of risk that are published anew as readings come in."""

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.blocks import Blocks
from dso_controller.observation import Observation
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList, SignalFormat, begins_period, period_edges
from dso_controller.situation import Setup
from dso_controller.strategies.controller import Outcome
from dso_controller.strategies.risk.assessor import (
    SLOPE_AN_HOUR,
    Assessor,
    price_level,
)
from dso_controller.strategies.risk.terms import Terms
from dso_controller.strategies.risk.ties import untied

PERIOD_H = 0.5  # of the adders, where the signal's own periods are shorter
LEAST_PERIODS = 8  # in a short horizon
SURVEY_EVERY_H = 2.0
FIRST_PASSES = 3
# Prices will be published again before later periods come, and will keep apart many who would meet
# there by chance. So much of their variance is left. Counting it all cost a point more for the
# same overload, over three weeks of the paper's study.
UNSTEERED, STEERING_H = 0.2, 0.75
RUNNING_DISCOUNT = 0.15  # of the level, off the present period: a charger that runs is left to


class RollingPrices:
    def __init__(self, setup: Setup, assessor: Assessor, signal: SignalFormat) -> None:
        self._setup, self._assessor, self._signal = setup, assessor, signal
        wanted = min(PERIOD_H / setup.step_h, setup.horizon_steps / LEAST_PERIODS)
        self._period_steps = signal.period_steps * max(int(wanted / signal.period_steps + 1e-9), 1)
        self._adders: PriceList | None = None
        self._listed: PriceList | None = None
        self._surveyed_at = -np.inf
        self._has_sessions = (
            np.bincount(setup.devices.node, setup.devices.has_sessions, setup.nodes) > 0
        )

    def publish(self, outlook: Outlook) -> PriceList | None:
        setup, signal, step = self._setup, self._signal, outlook.step
        if not signal.publishes_at(setup.clock, step):
            return None
        edges = period_edges(setup.clock, step, step + setup.horizon_steps, self._period_steps)
        price_holds = step > 0 and not begins_period(setup.clock, step, signal.period_steps)
        if price_holds:
            edges = np.union1d(
                edges, period_edges(setup.clock, step, edges[1], signal.period_steps)[1]
            )
        blocks, before = Blocks(edges - step), self._adders
        terms = self._terms(outlook, blocks, self._assessor.watcher.project(edges), price_holds)
        adders = np.zeros((setup.nodes, len(blocks)))
        if before is not None:
            adders[:] = before.per_mwh[:, before.period_of(edges[:-1])]
        prices = signal.rounded(terms.plain_per_mwh + adders)
        passes = 1 if before else FIRST_PASSES
        if surveys := (step - self._surveyed_at) * setup.step_h >= SURVEY_EVERY_H:
            self._surveyed_at = step
        self._assessor.settle(edges, terms, adders, prices, passes, passes * surveys)
        self._adders = PriceList(edges, adders)
        listed = signal.listed(setup.clock, outlook, edges, adders, self._listed)
        plain_per_mwh = Blocks(listed.edges - step).mean(outlook.price_per_mwh)
        steered = self._has_sessions & adders.any(axis=1)
        self._listed = listed = untied(listed, steered, plain_per_mwh, signal, terms.cap_per_mwh)
        self._assessor.watcher.sent(step, listed)
        return listed

    def observe(self, observation: Observation) -> None:
        self._assessor.observe(observation)

    def outcome(self) -> Outcome:
        return self._assessor.outcome()

    def _terms(
        self, outlook: Outlook, blocks: Blocks, device_kw: Floats, price_holds: bool
    ) -> Terms:
        setup, devices, resolution = (
            self._setup,
            self._setup.devices,
            self._signal.resolution_per_mwh,
        )
        level = price_level(outlook.price_per_mwh, resolution)
        running = devices.has_sessions & (device_kw > devices.power_kw / 2)
        cap = setup.max_adder_per_mwh
        share, source = blocks.lengths / setup.horizon_steps, np.arange(len(blocks))
        anchor, carry = np.zeros((2, len(blocks)))
        if price_holds:
            late = (np.cumsum(share) * (source > 0)) ** 2  # few stays reach these, so they make up
            source[0], anchor[0], carry = -1, 1, 1 - late / (late @ share)
        return Terms(
            steps=blocks.lengths.astype(float),
            plain_per_mwh=blocks.mean(outlook.price_per_mwh).round(9),
            cost_per_mwh=self._assessor.overload_cost_per_mwh(level),
            unsteered=UNSTEERED
            + (1 - UNSTEERED) * np.exp(-blocks.starts * setup.step_h / STEERING_H),
            share=share,
            source=source,
            anchor=anchor,
            carry=carry,
            slope_per_mwh=SLOPE_AN_HOUR * level * blocks.starts * setup.step_h,
            discount_per_mwh=RUNNING_DISCOUNT
            * level
            * (np.bincount(devices.node, running, setup.nodes) > 0),
            cap_per_mwh=np.inf if cap is None else cap,
            resolution_per_mwh=resolution,
        )
