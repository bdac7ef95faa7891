"""A fleet and a DSO behind one total limit, with no feeder and no files."""

from dataclasses import dataclass, fields

import numpy as np
from small_fleets import session_table, steady_weather

from device_fleet.fleet import Fleet
from device_fleet.tariff import Tariff
from dso_controller.controller import Controller
from dso_controller.demand_forecast import PerfectForecast, Profiles
from dso_controller.estimation.metered import MeteredEstimator
from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.monitor import Monitor
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Adders, Outlook
from dso_controller.pricing.perturbation import PlanAndPrice
from dso_controller.situation import MeterHistory, Setup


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

    @property
    def weather(self):
        return steady_weather(self.outdoor_c, len(self.prices))

    @property
    def setup(self):
        plates = {f.name: np.nan_to_num(self.devices[f.name]) for f in fields(Nameplates)}
        history = MeterHistory(*np.zeros((3, 0), int), np.zeros(0))
        nodes = int(self.devices["node"].max()) + 1
        return Setup(Nameplates(**plates), nodes, self.step_h, self.horizon, history, self.cap)

    def fleet(self):
        return Fleet(self.devices, session_table(self.sessions), self.weather, self.step_h)

    def monitor(self, every_step=False):
        homes = int(self.devices["home"].max()) + 1
        demand = Profiles(self.base_kw[:, None], np.zeros(homes, int), np.full(homes, 1 / homes))
        return Monitor(
            self.setup, homes, PerfectForecast(demand), self.total_kw, every_step=every_step
        )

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
        metered_kw = self.kw.sum(axis=1) + self.case.base_kw[: self.case.steps]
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
    estimator = NoisyTruthEstimator(setup, 0.0) if exact else MeteredEstimator(setup)
    controller = Controller(setup, case.monitor(every_step), estimator, strategy(setup))
    drawn, sent = [], []
    for step in range(case.steps):
        if exact:
            estimator.reveal(true_needs(fleet))
        outlook = case.outlook(step)
        adders = controller.adders(outlook)
        vector = adders.shape_of_node[case.devices["node"]]
        kw, plugged = fleet.step(
            step, Tariff(outlook.price_per_mwh + adders.shapes_per_mwh, vector)
        )
        controller.observe(kw, plugged.astype(float))
        drawn.append(kw)
        sent.append(adders.shapes_per_mwh[adders.shape_of_node])
    totals = fleet.totals() | {"solver_failures": controller.solver_failures.total()}
    return Outcome(case, np.array(drawn), np.array(sent), totals)
