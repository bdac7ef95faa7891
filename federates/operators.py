"""Builds the controller that a run's settings ask for, from built-in parts and plug-ins."""

from collections.abc import Callable
from dataclasses import asdict, replace
from importlib.metadata import entry_points
from typing import Any

from dso_controller.estimation.metered import MeteredEstimator
from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.situation import DirectControl, Estimator, Setup, Strategy
from dso_controller.strategies.controller import Commander, Controller, DirectController, Pricer
from dso_controller.strategies.direct import Dispatcher
from dso_controller.strategies.fast.perturbation import PlanAndPrice
from federates.public_knowledge import PublicKnowledge

STRATEGY_GROUP = "gridnudge.strategies"
ESTIMATOR_GROUP = "gridnudge.estimators"
ESTIMATORS = ("metered", "noisy-truth")


def plugged_in(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def load_plug_in(group: str, name: str) -> Any:
    """A callable that takes a `Setup`."""
    return entry_points(group=group)[name].load()


def steered_by(build: Callable[[Setup], Strategy]) -> Callable[[PublicKnowledge], Pricer]:
    """A `Strategy`, inside the loop that estimates needs and watches the limits for it."""

    def pricer(known: PublicKnowledge) -> Pricer:
        estimator = make_estimator(known)
        strategy = build(_with_options(known, known.settings.strategy))
        return Controller(known.setup, known.monitor(protects=True), estimator, strategy)

    return pricer


def perturbing(known: PublicKnowledge) -> Pricer:
    settings = known.settings
    if settings.solver == "milp":
        from dso_controller.strategies.milp.strategy import MilpStrategy  # Pyomo is slow to import

        solver = settings.milp_solver, settings.milp_time_limit_s
        return steered_by(lambda setup: MilpStrategy(setup, *solver))(known)
    return steered_by(PlanAndPrice)(known)


def dispatching(known: PublicKnowledge) -> Commander:
    settings = known.settings
    dispatcher: DirectControl
    if settings.solver == "milp":
        from dso_controller.strategies.milp.strategy import MilpDispatcher

        dispatcher = MilpDispatcher(known.setup, settings.milp_solver, settings.milp_time_limit_s)
    else:
        dispatcher = Dispatcher(known.setup)
    return DirectController(known.setup, known.monitor(protects=True), dispatcher)


def make_estimator(known: PublicKnowledge) -> Estimator:
    name = known.settings.estimator
    if name == "metered":
        return MeteredEstimator(known.setup)
    if name == "noisy-truth":
        return NoisyTruthEstimator(known.setup, **asdict(known.settings.estimate_errors))
    plug_in: Estimator = load_plug_in(ESTIMATOR_GROUP, name)(_with_options(known, name))
    return plug_in


def _with_options(known: PublicKnowledge, name: str | None) -> Setup:
    return replace(known.setup, options=known.settings.options.get(name or "", {}))
