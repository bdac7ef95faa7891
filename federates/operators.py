"""Builds the controller that a run's settings ask for, from built-in parts and plug-ins.

Controllers that import Numba or Pyomo are imported only when they are built, since that is slow.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from dso_controller import tuning
from dso_controller.beliefs.estimator import StateEstimator
from dso_controller.beliefs.noisy_truth import NoisyTruthEstimator
from dso_controller.clock import publishing_step
from dso_controller.network.norm_bound import NormBound
from dso_controller.observation import Observation
from dso_controller.price_list import SignalFormat
from dso_controller.situation import DirectControl, Estimator, Setup, Strategy
from dso_controller.strategies.capping.bounds import Bounds, Capper
from dso_controller.strategies.capping.dimming import Dimming
from dso_controller.strategies.capping.envelopes import Envelopes
from dso_controller.strategies.capping.loads import Loads
from dso_controller.strategies.controller import Controller, DirectController
from dso_controller.strategies.direct import Dispatcher
from dso_controller.strategies.fast.perturbation import PlanAndPrice
from dso_controller.strategies.hindsight import Hindsight
from dso_controller.strategies.monitor import Monitor
from dso_controller.strategies.protocols import Commander, Pricer
from dso_controller.strategies.retail import RetailPrices
from federates.compile_notice import announce_any_compiling
from federates.enrolled_prices import WithinProgramme
from federates.foresight import future_of
from federates.plug_ins import ESTIMATOR_GROUP, load_plug_in
from federates.public_knowledge import PublicKnowledge

if TYPE_CHECKING:
    from dso_controller.strategies.risk.day_ahead import DayAheadPrices
    from dso_controller.strategies.risk.model import RiskModel


class ReadingController(Controller):
    """A `Controller` that also shows a strategy of the user's what the meters deliver."""

    read_meters: Callable[[Observation], None]

    def observe(self, observation: Observation) -> None:
        """Learn from an observation, and pass on a copy that the strategy is free to change."""
        super().observe(observation)
        self.read_meters(deepcopy(observation))


def steered_by(build: Callable[[Setup], Strategy]) -> Callable[[PublicKnowledge], Controller]:
    """Put a `Strategy` inside the loop that estimates needs and watches the limits for it.

    A strategy that has `read_history` or `read_meters` is also handed the DSO's own readings.
    """

    def controller(known: PublicKnowledge) -> Controller:
        announce_any_compiling()
        settings, setup, estimator = known.settings, known.setup, _planners_estimator(known)
        strategy, signal = build(_with_options(known, settings.strategy)), settings.signal
        if hasattr(strategy, "read_history") and known.past is not None:
            strategy.read_history(deepcopy(known.past))
        read_meters = getattr(strategy, "read_meters", None)
        if setup.enrolled is not None:
            strategy = WithinProgramme(strategy, setup.enrolled)
        forecast = known.forecast()
        if isinstance(estimator, StateEstimator) and not estimator.sees_devices_at_once:
            forecast, signal = deepcopy(estimator.forecast), signal or SignalFormat()
            if not settings.metering.reads_devices:
                setup = replace(setup, history=estimator.typical_sessions())
        monitor = Monitor(
            setup, settings.homes, forecast, known.protected(), settings.solver == "milp"
        )
        if read_meters is None:
            return Controller(known.setup, monitor, estimator, strategy, signal)
        reading = ReadingController(known.setup, monitor, estimator, strategy, signal)
        reading.read_meters = read_meters
        return reading

    return controller


def perturbing(known: PublicKnowledge) -> Pricer:
    """Build `perturbed`, with the solver that the settings name."""
    announce_any_compiling()
    settings = known.settings
    if settings.solver == "risk":
        from dso_controller.strategies.risk.rolling import RollingPrices

        model = _risk_model(known, tuning.LIVE_SHAPES)
        return RollingPrices(known.setup, model, settings.signal or SignalFormat())
    if settings.solver == "milp":
        from dso_controller.strategies.milp.strategy import MilpStrategy

        solver = settings.milp_solver, settings.milp_time_limit_s
        return steered_by(lambda setup: MilpStrategy(setup, *solver))(known)
    return steered_by(PlanAndPrice)(known)


def pricing_a_day_ahead(known: PublicKnowledge) -> "DayAheadPrices":
    """Build `day-ahead`, from what had been metered when the first day's prices were due."""
    from dso_controller.strategies.risk.day_ahead import DayAheadPrices

    announce_any_compiling()
    clock, signal = known.setup.clock, known.settings.signal or SignalFormat()
    model = _risk_model(
        known, tuning.DAY_AHEAD_SHAPES, publishing_step(clock, clock.time(0).date())
    )
    prices = known.day_ahead_per_mwh, known.day_ahead_wholesale_per_mwh
    return DayAheadPrices(known.setup, model, *prices, signal.resolution_per_mwh)


def with_hindsight(known: PublicKnowledge) -> Commander:
    """Build `hindsight`."""
    future, protected = future_of(known), known.protected()
    network = known.network if protected.network else None
    return Hindsight(known.setup, known.settings.homes, future, protected, network)


def dispatching(known: PublicKnowledge) -> Commander:
    """Build `direct`, with the solver that the settings name."""
    settings, setup, milp = known.settings, known.setup, known.settings.solver == "milp"
    dispatcher: DirectControl = Dispatcher(setup)
    if milp:
        from dso_controller.strategies.milp.strategy import MilpDispatcher

        dispatcher = MilpDispatcher(setup, settings.milp_solver, settings.milp_time_limit_s)
    monitor = Monitor(setup, settings.homes, known.forecast(), known.protected(), milp)
    return DirectController(setup, monitor, dispatcher)


def dispatching_within_a_bound(known: PublicKnowledge) -> Commander:
    """Build `aggregator-limit`."""
    setup, homes, protected = known.setup, known.settings.homes, known.protected()
    if protected.network:
        bound = NormBound(protected.network, protected.kind, setup.devices.home, homes)
        protected = replace(protected, network=bound)
    monitor = Monitor(setup, homes, known.forecast(), protected)
    return DirectController(setup, monitor, Dispatcher(setup))


def charging_the_tariff(known: PublicKnowledge) -> Pricer:
    """Build `tou`."""
    tariff_per_mwh = known.folder.read_table("tariff")["per_mwh"]
    return RetailPrices(tariff_per_mwh, known.settings.nodes, known.settings.limit_rows)


def dimming(known: PublicKnowledge) -> Capper:
    """Build `dimming`."""
    return Dimming(known.setup.devices, *_loads_and_bounds(known))


def allotting_envelopes(known: PublicKnowledge) -> Capper:
    """Build `envelopes`, which allow each home the most that it has been seen to export."""
    demand = known.future_demand or known.past_demand()
    lowest_kw = demand.profiles_kw.min(axis=0, initial=0)[demand.profile] * demand.scale
    return Envelopes(*_loads_and_bounds(known), -lowest_kw)


def _loads_and_bounds(known: PublicKnowledge) -> tuple[Loads, Bounds]:
    homes, protected = known.settings.homes, known.protected(own_model=True)
    return Loads(known.setup.devices, homes, known.forecast()), Bounds(protected, homes)


def _planners_estimator(known: PublicKnowledge) -> StateEstimator | Estimator:
    settings, name = known.settings, known.settings.estimator
    if name == "metered":
        return StateEstimator(known.setup, known.estimator_inputs(), for_planner=True)
    if name == "noisy-truth":
        errors = asdict(settings.estimate_errors)
        return NoisyTruthEstimator(known.setup, known.estimator_inputs(), **errors)
    plug_in: Estimator = load_plug_in(ESTIMATOR_GROUP, name)(_with_options(known, name))
    return plug_in


def _risk_model(
    known: PublicKnowledge, shapes: Sequence[Mapping[str, float]], first_step: int = 0
) -> "RiskModel":
    from dso_controller.strategies.risk.model import RiskModel

    inputs = known.estimator_inputs(first_step)
    if first_step < 0:  # firm prices cannot be corrected later, so they get a finer forecast
        inputs = inputs._replace(forecast_stays=tuning.DAY_AHEAD_FORECAST_STAYS)
    estimator = StateEstimator(known.setup, inputs, first_step)
    cost_per_mwh = known.settings.overload_cost_per_mwh
    return RiskModel(known.setup, estimator, known.protected(), shapes, cost_per_mwh)


def _with_options(known: PublicKnowledge, name: str | None) -> Setup:
    spelled = (name or "").lower().replace("-", "_")  # as all of a scenario's keys are
    options = known.settings.options
    return replace(known.setup, options=options.get(name or "", options.get(spelled, {})))
