"""A fleet and a DSO behind one total limit, with no feeder and no files."""

from dataclasses import dataclass, replace

import numpy as np
from small_fleets import make_fleet, steady_weather

from device_fleet.tariff import Tariff
from dso_controller.beliefs.demand_forecast import PerfectForecast, Profiles
from dso_controller.beliefs.estimator import EstimatorInputs, StateEstimator
from dso_controller.beliefs.noisy_truth import NoisyTruthEstimator
from dso_controller.devices.catalogue import by_kind, nameplates_of
from dso_controller.needs import Needs
from dso_controller.network.limit_set import Protected
from dso_controller.observation import MeterReadings, Observation
from dso_controller.outlook import Adders, Outlook
from dso_controller.situation import MeterHistory, Setup
from dso_controller.strategies.controller import Controller
from dso_controller.strategies.fast.perturbation import PlanAndPrice
from dso_controller.strategies.monitor import Monitor


@dataclass
class Case:
    devices: dict
    sessions: list
    prices: np.ndarray  # over the run and one more horizon
    base_kw: np.ndarray
    total_kw: float
    steps: int
    horizon: int
    step_h: float = 0.25
    outdoor_c: float = 5.0
    cap: float | None = None
    unforeseen_kw: np.ndarray | None = None  # household demand that the forecast misses

    @property
    def homes(self):
        return int(self.devices["home"].max()) + 1

    @property
    def household_kw(self):
        return self.base_kw if self.unforeseen_kw is None else self.base_kw + self.unforeseen_kw

    def home_kw(self, step):
        return np.full(self.homes, self.household_kw[step] / self.homes)

    @property
    def weather(self):
        return steady_weather(self.outdoor_c, len(self.prices))

    @property
    def setup(self):
        history = MeterHistory(*np.zeros((3, 0), int), np.zeros(0))
        nodes = int(self.devices["node"].max()) + 1
        return Setup(
            nameplates_of(self.devices),
            nodes,
            self.step_h,
            self.horizon,
            history,
            self.cap,
        )

    def fleet(self):
        return make_fleet(self.devices, self.sessions, self.step_h, self.weather)

    def forecast(self):
        homes = self.homes
        demand = Profiles(self.base_kw[:, None], np.zeros(homes, int), np.full(homes, 1 / homes))
        return PerfectForecast(demand)

    def monitor(self, every_step=False):
        protected = Protected(self.total_kw, None, np.array([], str))
        return Monitor(self.setup, self.homes, self.forecast(), protected, every_step)

    def estimator(self, exact=False, history=None):
        """The one that `fast` has. With `exact`, it is told the truth."""
        setup = self.setup if history is None else replace(self.setup, history=history)
        columns = self.weather["outdoor_c"], self.weather["irradiance_w_per_m2"]

        def weather(steps):
            return [column.take(steps, mode="clip") for column in columns]

        inputs = EstimatorInputs(by_kind(setup.devices), self.forecast(), weather, True, 30.0, True)
        if exact:
            return NoisyTruthEstimator(setup, inputs, 0.0)
        return StateEstimator(setup, inputs, for_planner=True)

    def watch(self, estimator, steps):
        """Yield the estimate and the truth after each step under the plain price."""
        fleet = self.fleet()
        for step in range(steps):
            outlook, same = self.outlook(step), np.zeros(fleet.count, int)
            kw, plugged = fleet.step(step, Tariff(outlook.price_per_mwh[None], same))
            estimator.note_adders(outlook, Adders.zero(fleet.count, self.horizon))
            estimator.take(MeterReadings(step, step + 1, self.home_kw(step), kw, 1.0 * plugged))
            yield estimator.estimate(self.outlook(step + 1)), true_needs(fleet)

    def outlook(self, step):
        ahead = slice(step, step + self.horizon)
        weather = (column[ahead] for column in self.weather.values())
        return Outlook(step, self.step_h, self.prices[ahead], *weather)


@dataclass
class Outcome:
    case: Case
    kw: np.ndarray  # (steps, devices)
    adders: np.ndarray  # (steps, nodes, horizon)
    totals: dict

    @property
    def overload_kwh(self):
        metered_kw = self.kw.sum(axis=1) + self.case.household_kw[: self.case.steps]
        return (np.abs(metered_kw) - self.case.total_kw).clip(0).sum() * self.case.step_h

    @property
    def cost(self):
        return self.kw.sum(axis=1) @ self.case.prices[: self.case.steps] * self.case.step_h / 1000


class PlainPrice:
    def __init__(self, setup):
        self.adders = lambda situation: Adders.zero(setup.nodes, setup.horizon_steps)


def true_needs(fleet):
    return Needs.of(fleet.count, ignores_prices=~fleet.takes_part, **fleet.true_needs())


def simulate(case, strategy=PlanAndPrice, exact=False, every_step=False):
    """With `exact`, the DSO's estimates are the truth; otherwise they come from the meters."""
    setup, fleet = case.setup, case.fleet()
    estimator = case.estimator(exact)
    controller = Controller(setup, case.monitor(every_step), estimator, strategy(setup))
    drawn, sent = [], []
    for step in range(case.steps):
        if exact:
            estimator.reveal(true_needs(fleet))
        outlook = case.outlook(step)
        adders = controller.publish(outlook)
        vector = adders.shape_of_node[case.devices["node"]]
        kw, plugged = fleet.step(
            step, Tariff(outlook.price_per_mwh + adders.shapes_per_mwh, vector)
        )
        readings = MeterReadings(step, step + 1, case.home_kw(step), kw, plugged.astype(float))
        controller.observe(Observation(step, readings, np.zeros(0), np.zeros(0)))
        drawn.append(kw)
        sent.append(adders.shapes_per_mwh[adders.shape_of_node])
    totals = fleet.totals() | {"solver_failures": controller.outcome().solver_failures.total()}
    return Outcome(case, np.array(drawn), np.array(sent), totals)
