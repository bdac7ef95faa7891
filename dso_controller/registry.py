"""Strategies and estimators by name: the built-in ones, and those that packages plug in."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any, Protocol

from dso_controller.arrays import Floats
from dso_controller.dispatch import Dispatcher
from dso_controller.estimation.metered import MeteredEstimator
from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.pricing.perturbation import PlanAndPrice
from dso_controller.situation import Estimator, Setup, Situation, Strategy

STRATEGY_GROUP = "gridnudge.strategies"
ESTIMATOR_GROUP = "gridnudge.estimators"

Settings = Mapping[str, Any]


class DirectControl(Protocol):
    def commands_kw(self, situation: Situation) -> Floats: ...


def plugged_in(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def load_plug_in(group: str, name: str) -> Any:
    """A callable that takes a `Setup`."""
    return entry_points(group=group)[name].load()


def make_strategy(setup: Setup, settings: Settings) -> Strategy:
    if settings["strategy"] != "perturbed":
        plug_in: Strategy = load_plug_in(STRATEGY_GROUP, settings["strategy"])(setup)
        return plug_in
    if settings["solver"] == "milp":
        from dso_controller.milp.strategy import MilpStrategy  # Pyomo is slow to import

        return MilpStrategy(setup, settings["milp_solver"], settings["milp_time_limit_s"])
    return PlanAndPrice(setup)


def make_dispatcher(setup: Setup, settings: Settings) -> DirectControl:
    if settings["solver"] == "milp":
        from dso_controller.milp.strategy import MilpDispatcher

        return MilpDispatcher(setup, settings["milp_solver"], settings["milp_time_limit_s"])
    return Dispatcher(setup)


def make_estimator(setup: Setup, settings: Settings) -> Estimator:
    if settings["estimator"] == "metered":
        return MeteredEstimator(setup)
    if settings["estimator"] == "noisy-truth":
        return NoisyTruthEstimator(setup, **settings["estimate_errors"])
    plug_in: Estimator = load_plug_in(ESTIMATOR_GROUP, settings["estimator"])(setup)
    return plug_in
