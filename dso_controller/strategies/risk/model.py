"""What live and day-ahead prices share: follow the homes, survey the feeder, and take turns."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints, Mask, sum_by
from dso_controller.beliefs.belief import Members
from dso_controller.beliefs.estimator import StateEstimator
from dso_controller.beliefs.sessions.rules import CHEAPEST, MODULATING, RULE_NAMES, TWO_WAY
from dso_controller.network.limit_set import LimitSet, Protected
from dso_controller.observation import Observation
from dso_controller.situation import Setup
from dso_controller.strategies.protocols import Outcome
from dso_controller.strategies.risk.changes import StandingForecast
from dso_controller.strategies.risk.couplings import couple
from dso_controller.strategies.risk.overload import ExpectedLoads, add_every_zone
from dso_controller.strategies.risk.shapes import Shape, make_all_feasible
from dso_controller.strategies.risk.terms import Terms
from dso_controller.strategies.risk.trials import PLAIN, ZoneStates
from dso_controller.strategies.risk.turns import Turns


class Pass(NamedTuple):
    """One round in which the zones take their turns."""

    tries: Literal["last shape", "every shape", "nudges"]
    surveys: bool = False  # it begins by putting the expected load through the whole network model
    only_changes: bool = False  # it leaves out the zones whose forecasts and risks have not moved


class RiskModel:
    """Finds the adders of least expected cost: energy at the plain price, plus overload.

    Args:
        shapes: The fields of each `Shape` that is tried on a zone of one home.
        cost_per_mwh: The cost put on overload, or None for a multiple of the usual price.
    """

    def __init__(
        self,
        setup: Setup,
        estimator: StateEstimator,
        protected: Protected,
        shapes: Sequence[Mapping[str, float]],
        cost_per_mwh: float | None = None,
    ) -> None:
        self.estimator, self._setup, self._network = estimator, setup, protected.network
        self._cost_per_mwh, devices, zones = cost_per_mwh, setup.devices, setup.nodes
        self._limits = LimitSet(devices, len(estimator.home_kw), protected, setup.seed)
        self._couple()
        self._unmendable_steps = np.zeros(len(protected.kind), np.int64)
        self._unread: deque[Observation] = deque()
        self._last_read: list[Observation] = []  # the steps of the last reading
        self._has_sensors = False
        # Cars that share a price cannot take turns, but a flat valley starts each as it arrives.
        zone_of_home = np.unique([devices.node, devices.home], axis=1)[0]
        self._is_shared = np.bincount(zone_of_home, minlength=zones) > 1
        flattened = [Shape(1.0, flattened=share) for share in tuning.FLATTENED_SHARES]
        self._shapes = np.array(
            [
                Shape(0.0),
                *(Shape(**each) for each in shapes),
                *flattened,
                Shape(1.0, nudge=tuning.NUDGE),
            ]
        )
        own = np.arange(1 + len(shapes))
        shared = np.append([PLAIN, 1], len(own) + np.arange(len(flattened)))
        count = max(len(own), len(shared))
        self._all_trials = np.where(
            self._is_shared, np.resize(shared, count)[:, None], np.resize(own, count)[:, None]
        )
        self.is_steered: Mask = np.zeros(zones, bool)
        self._is_at_risk: Mask = np.zeros(zones, bool)
        self._sells = sum_by(devices.node, devices.discharge_kw, zones) > 0
        self._last_shape = np.ones(zones, np.int64)
        self._standing = StandingForecast(np.arange(2), len(devices), zones)

    @property
    def is_left_at_risk(self) -> Mask:
        """The shared zones that steering would not help, though they are expected to overload.

        Rounding must not change what their chargers do, since that could only be luck.
        """
        return self._is_shared & self._is_at_risk & ~self.is_steered & ~self._sells

    @property
    def interruptible_share(self) -> float:
        """The share of the devices' rating that a new price is expected to stop or start."""
        chance, peak_kw = np.ones(len(self._setup.devices)), self._setup.devices.peak_kw
        for rows, belief in self.estimator.session_beliefs:
            chance[rows] = belief.rule_chances[:, [CHEAPEST, MODULATING, TWO_WAY]].sum(axis=1)
        return float(chance @ peak_kw / max(peak_kw.sum(), 1e-9))

    def overload_cost_per_mwh(self, level_per_mwh: float) -> float:
        """Return the cost put on overload, where wholesale prices have this level."""
        if self._cost_per_mwh is not None:
            return self._cost_per_mwh
        return tuning.OVERLOAD_COST_RATIO * level_per_mwh

    def observe(self, observation: Observation) -> None:
        """Pass readings to the estimator, and keep sensors' values until their steps are read."""
        self._unmendable_steps += self._limits.unmendable
        self._has_sensors |= not np.isnan(observation.values).all()
        if self._has_sensors:
            self._unread.append(observation)
        if (readings := observation.readings) is not None:
            self.estimator.take(readings)
            count = sum(seen.step < readings.stop_step for seen in self._unread)
            self._last_read = [self._unread.popleft() for _ in range(count)]

    def improve(
        self,
        edges: Ints,
        terms: Terms,
        adders: Floats,
        passes: Sequence[Pass],
    ) -> None:
        """Improve (zones, periods) `adders` in place, after `estimator.project` to these edges."""
        estimator, limits, devices = self.estimator, self._limits, self._setup.devices
        states, home_kw = self._states(adders), estimator.household_kw(edges)
        make_all_feasible(terms, states.adders, states.prices)
        if surveys := any(each.surveys for each in passes):
            self._standing = StandingForecast(edges, len(devices), len(adders))
            self._correct_network()
        else:
            self._standing.move_to(edges)
        standing, is_new = self._standing, self._forecast_anew(states.prices, terms, surveys)
        random = np.random.default_rng([self._setup.seed, 6, edges[0] % 2**32])
        for each in passes:
            device_kw = estimator.by_home(standing.mean_kw[0])
            if each.surveys and limits.survey(edges, home_kw, device_kw):
                self._couple()
            households = self._squared_effect @ estimator.forecast.error_kw**2
            common = (tuning.COMMON_ERROR * (limits.effect @ device_kw)) ** 2
            loads = ExpectedLoads(
                mean_kw=standing.mean_kw[0],
                variance=standing.variance[0],
                excess_kw=limits.excess_kw(edges, home_kw),
                excess_variance=households[:, None] + common,
                counted=terms.counted_variance,
            )
            add_every_zone(self._couplings, loads)
            may_overload, has_moved = standing.zones_at_risk(self._couplings, loads)
            self._is_at_risk &= may_overload
            is_due = may_overload | self.is_steered
            if each.only_changes:
                is_due &= is_new | has_moved
            before = states.prices.copy()
            self._turns.take(is_due, loads, terms, states, self._shapes, self._tried(each), random)
            standing.note_prices(is_new | (states.prices != before).any(axis=1), states.prices)
            is_new = np.zeros_like(is_new)

    def _forecast_anew(self, prices: Floats, terms: Terms, surveys: bool) -> Mask:
        """Forecast the zones whose prices or readings have brought news, and return those zones."""
        standing, zone_of = self._standing, self._setup.devices.node
        is_new = standing.moved_prices(prices, terms)
        for rows, belief in self.estimator.beliefs:
            is_new[zone_of[rows[belief.news > standing.notable_news]]] = True
        if not surveys:
            is_new &= np.diff(self._couplings.first_pair) > 0
        for rows, belief in self.estimator.beliefs:
            own = np.flatnonzero(is_new[zone_of[rows]])
            members = Members(own, zone_of[rows[own]].astype(np.int64), rows[own])
            belief.expect(members, prices[None], standing.mean_kw, standing.variance)
            belief.news[own] = 0
        return is_new

    def outcome(self) -> Outcome:
        """Return the limits that households broke alone, and what was learnt of each device."""
        chances = np.full((len(self._setup.devices), len(RULE_NAMES)), np.nan)
        for rows, belief in self.estimator.session_beliefs:
            chances[rows] = belief.rule_chances
        learnt = dict(zip(RULE_NAMES, chances.T, strict=True))
        return Outcome(self._unmendable_steps, rule_chances=learnt)

    def _tried(self, turn: Pass) -> Ints:
        """Return the (trials, zones) shapes that a pass tries."""
        if turn.tries == "every shape":
            return self._all_trials
        if turn.tries == "last shape":
            return self._last_shape[None].copy()
        return np.full((tuning.NUDGES_A_PASS, self._setup.nodes), len(self._shapes) - 1)

    def _couple(self) -> None:
        setup = self._setup
        self._couplings = couple(setup.devices, setup.nodes, self._limits)
        self._squared_effect = self._limits.effect.power(2)
        enrolled = np.ones(setup.nodes, bool) if setup.enrolled is None else setup.enrolled
        self._turns = Turns(self.estimator.beliefs, self._couplings, enrolled)

    def _states(self, adders: Floats) -> ZoneStates:
        devices, zones = self._setup.devices, self._setup.nodes
        per_hour = self._couplings.zone_kw / self._setup.step_h
        chargers_kw = sum_by(devices.node, devices.peak_kw * devices.has_sessions, zones)
        herded = self._is_shared * chargers_kw / self._couplings.zone_kw.clip(1e-9)
        return ZoneStates(
            adders=adders,
            prices=np.zeros_like(adders),
            is_steered=self.is_steered,
            is_at_risk=self._is_at_risk,
            shape=self._last_shape,
            sells=self._sells,
            steering_gain=tuning.STEERING_GAIN_H * per_hour,
            steering_share=tuning.SHARED_STEERING_GAIN * herded,
            adder_cost=float(tuning.ADDER_COST),
            moving_gain=(tuning.MOVING_GAIN_H + tuning.SHARED_MOVING_GAIN_H * herded) * per_hour,
        )

    def _correct_network(self) -> None:
        """Set the model beside the sensors, at the last steps of which the powers are known too."""
        if self._network is None:
            return
        estimator, seen = self.estimator, self._last_read
        values, state = np.full(len(self._unmendable_steps), np.nan), None
        if seen:
            values, state = np.mean([step.values for step in seen], axis=0), seen[-1].state
        self._network.at_step(max(estimator.read_until - 1, 0))
        device_kw = estimator.by_home(estimator.device_kw)
        self._network.observe(estimator.home_kw, device_kw, values, state)
