"""Builds the controller that a run's settings ask for, from built-in parts and plug-ins."""

from collections.abc import Callable
from dataclasses import asdict, replace
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

from dso_controller.estimation.metered import MeteredEstimator
from dso_controller.estimation.monitor import Monitor
from dso_controller.estimation.noisy_truth import NoisyTruthEstimator
from dso_controller.estimation.watcher import Watcher
from dso_controller.network.exposure import Protected
from dso_controller.network.norm_bound import NormBound
from dso_controller.price_list import SignalFormat
from dso_controller.situation import DirectControl, Estimator, Setup, Strategy
from dso_controller.strategies.capping.bounds import Bounds, Capper
from dso_controller.strategies.capping.dimming import Dimming
from dso_controller.strategies.capping.envelopes import Envelopes
from dso_controller.strategies.capping.loads import Loads
from dso_controller.strategies.controller import Commander, Controller, DirectController, Pricer
from dso_controller.strategies.direct import Dispatcher
from dso_controller.strategies.fast.perturbation import PlanAndPrice
from dso_controller.strategies.hindsight import Hindsight
from dso_controller.strategies.retail import RetailPrices
from federates.foresight import future_of
from federates.public_knowledge import PublicKnowledge

if TYPE_CHECKING:  # these import Numba, which is slow
    from dso_controller.strategies.risk.assessor import Assessor
    from dso_controller.strategies.risk.day_ahead import DayAheadPrices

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
        settings = known.settings
        strategy = build(_with_options(known, settings.strategy))
        at_once = settings.metering.shows_devices_at_once
        if at_once and settings.signal is None:
            return Controller(known.setup, known.monitor(), make_estimator(known), strategy)
        from dso_controller.strategies.field import BelievedNeeds, FieldController

        estimator = make_estimator(known) if at_once else BelievedNeeds(watching(known))
        signal = settings.signal or SignalFormat()
        return FieldController(known.setup, known.monitor(), estimator, strategy, signal)

    return pricer


def perturbing(known: PublicKnowledge) -> Pricer:
    settings = known.settings
    if settings.solver == "risk":
        from dso_controller.strategies.risk.rolling import RollingPrices

        return RollingPrices(known.setup, _assessor(known), settings.signal or SignalFormat())
    if settings.solver == "milp":
        from dso_controller.strategies.milp.strategy import MilpStrategy  # Pyomo is slow to import

        solver = settings.milp_solver, settings.milp_time_limit_s
        return steered_by(lambda setup: MilpStrategy(setup, *solver))(known)
    return steered_by(PlanAndPrice)(known)


def pricing_a_day_ahead(known: PublicKnowledge) -> "DayAheadPrices":
    from dso_controller.strategies.risk.day_ahead import DayAheadPrices, publishing_step

    clock, settings = known.setup.clock, known.settings
    assessor = _assessor(known, publishing_step(clock, clock.time(0).date()))
    resolution_per_mwh = (settings.signal or SignalFormat()).resolution_per_mwh
    return DayAheadPrices(known.setup, assessor, known.day_ahead_per_mwh, resolution_per_mwh)


def with_hindsight(known: PublicKnowledge) -> Commander:
    return Hindsight(known.setup, known.settings.homes, future_of(known), _protected(known))


def dispatching(known: PublicKnowledge) -> Commander:
    settings = known.settings
    dispatcher: DirectControl
    if settings.solver == "milp":
        from dso_controller.strategies.milp.strategy import MilpDispatcher

        dispatcher = MilpDispatcher(known.setup, settings.milp_solver, settings.milp_time_limit_s)
    else:
        dispatcher = Dispatcher(known.setup)
    return DirectController(known.setup, known.monitor(), dispatcher)


def dispatching_within_a_bound(known: PublicKnowledge) -> Commander:
    setup, homes, (total_kw, kind) = known.setup, known.settings.homes, known.protects()
    bound = NormBound(known.network, kind, setup.devices.home, homes)
    monitor = Monitor(setup, homes, known.forecast(), total_kw, bound, kind)
    return DirectController(setup, monitor, Dispatcher(setup))


def charging_the_tariff(known: PublicKnowledge) -> Pricer:
    tariff_per_mwh = known.folder.read_table("tariff")["per_mwh"]
    return RetailPrices(tariff_per_mwh, known.settings.nodes, known.settings.limit_rows)


def dimming(known: PublicKnowledge) -> Capper:
    return Dimming(known.setup.devices, *_loads_and_bounds(known))


def allotting_envelopes(known: PublicKnowledge) -> Capper:
    demand = known.folder.read_table(
        "past_demand" if known.folder.has("past_demand") else "future_demand"
    )
    lowest_kw = demand["profiles_kw"].min(axis=0, initial=0)[demand["profile"]] * demand["scale"]
    return Envelopes(*_loads_and_bounds(known), -lowest_kw)


def _loads_and_bounds(known: PublicKnowledge) -> tuple[Loads, Bounds]:
    homes = known.settings.homes
    return Loads(known.setup.devices, homes, known.forecast()), Bounds(_protected(known), homes)


def make_estimator(known: PublicKnowledge) -> Estimator:
    name = known.settings.estimator
    if name == "metered":
        return MeteredEstimator(known.setup)
    if name == "noisy-truth":
        return NoisyTruthEstimator(known.setup, **asdict(known.settings.estimate_errors))
    plug_in: Estimator = load_plug_in(ESTIMATOR_GROUP, name)(_with_options(known, name))
    return plug_in


def watching(known: PublicKnowledge, first_step: int = 0) -> Watcher:
    reads_devices = known.settings.metering.reads_devices
    return Watcher(
        known.setup, known.forecast(first_step), known.weather, reads_devices, first_step
    )


def _assessor(known: PublicKnowledge, first_step: int = 0) -> "Assessor":
    from dso_controller.strategies.risk.assessor import Assessor

    watcher, cost_per_mwh = watching(known, first_step), known.settings.overload_cost_per_mwh
    return Assessor(known.setup, watcher, _protected(known), cost_per_mwh)


def _protected(known: PublicKnowledge) -> Protected:
    """With a model of its own, since the one in the record is shown the truth."""
    total_kw, kind = known.protects()
    return Protected(total_kw, known.new_network() if (kind != "").any() else None, kind)


def _with_options(known: PublicKnowledge, name: str | None) -> Setup:
    return replace(known.setup, options=known.settings.options.get(name or "", {}))
