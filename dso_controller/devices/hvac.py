"""Heating and cooling on the RC model (eq. 4), within a comfort band (eq. 5)."""

from typing import Any, ClassVar

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import Belief, BeliefContext
from dso_controller.blocks import Blocks
from dso_controller.devices.buildings import Buildings
from dso_controller.devices.columns import Columns, store_columns
from dso_controller.devices.model import DeviceModel
from dso_controller.devices.switches import (
    BinaryDecisions,
    Model,
    Rows,
    on,
)
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook


def thermostat_state(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8f for a thermal device that ignores prices: on just when comfort demands it."""
    needs = problem.needs
    for j in (j for j in devices if not problem.follows_prices(j)):
        building, indoor_c = _building(problem, j), needs.indoor_c[j]
        for t, drift_k in enumerate(building.drift_k(problem.outlook)[0]):
            indoor_c = building.retention[0] * indoor_c + drift_k
            running = {"heat": indoor_c < needs.min_c[j], "cool": indoor_c > needs.max_c[j]}
            indoor_c += running["heat"] * building.heating_k[0]
            indoor_c -= running["cool"] * building.cooling_k[0]
            for role in (role for role in running if (j, role, t) in model.on):
                yield model.on[j, role, t] == int(running[role])


def building_temperature(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8g (eq. 4), with heating that warms. `indoor_c[j, t]` is the temperature after step t."""
    for j in devices:
        building, before_c = _building(problem, j), float(problem.needs.indoor_c[j])
        for t, drift_k in enumerate(building.drift_k(problem.outlook)[0].tolist()):
            heat_k = float(building.heating_k[0]) * on(model, j, "heat", t)
            cool_k = float(building.cooling_k[0]) * on(model, j, "cool", t)
            kept_c = float(building.retention[0]) * before_c
            yield model.indoor_c[j, t] == kept_c + drift_k + heat_k - cool_k
            before_c = model.indoor_c[j, t]


def comfort_band(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8h (eq. 5), as far as the unit can reach. Soft, since a step may be wider than a band."""
    for j in devices:
        for t, (low_c, high_c) in enumerate(reachable_band_c(problem, j).T.tolist()):
            yield model.indoor_c[j, t] + model.discomfort_k[j, t] >= low_c
            yield model.indoor_c[j, t] - model.discomfort_k[j, t] <= high_c


class HeatPumpModel(DeviceModel):
    """A single-speed unit that heats or cools one building."""

    has_sessions = False
    is_thermal = True
    equations: ClassVar = {
        "8f thermal": thermostat_state,
        "8g": building_temperature,
        "8h": comfort_band,
    }

    def belief(self, devices: Nameplates, context: BeliefContext) -> Belief:
        """Return the filter over each building's temperature and comfort band."""
        from dso_controller.beliefs.stores import StoreBelief, StoreParticles
        from dso_controller.devices.comfort import ThermostatBelief

        buildings = Buildings.of(devices, context.step_h)
        stores = [buildings.retention, buildings.heating_k, buildings.cooling_k]

        def drift_k(edges: Ints) -> Floats:
            weather = context.weather(np.arange(edges[0], edges[-1]))
            outdoor_c, sun = (Blocks(edges - edges[0]).mean(series) for series in weather)
            air_k = (1 - buildings.retention[:, None] ** np.diff(edges)) * outdoor_c
            return np.asarray(air_k + np.outer(buildings.solar_k_per_w_m2, sun * np.diff(edges)))

        def prior(random: np.random.Generator, shape: tuple[int, int]) -> StoreParticles:
            min_c = random.uniform(*tuning.PRIOR_SET_POINT_C, shape)
            max_c = min_c + random.uniform(*tuning.PRIOR_BAND_K, shape)
            # A unit that has run for some days is near an edge of its band more often than not.
            indoor_c = min_c + (max_c - min_c) * random.beta(0.5, 0.7, shape)
            return StoreParticles(
                indoor_c, min_c, max_c, random.random(shape) > tuning.PRIOR_OPTED_OUT_THERMAL
            )

        def as_needs(samples: StoreParticles) -> Needs:
            indoor_c, min_c, max_c, follows = (column.mean(axis=1) for column in samples)
            band = {"indoor_c": indoor_c, "min_c": min_c, "max_c": max_c}
            active = np.ones(len(devices), bool)
            return Needs.of(len(devices), active=active, ignores_prices=follows < 0.1, **band)

        constants = np.column_stack([*stores, devices.power_kw, devices.cooling_kw])
        sharp = context.for_planner and context.reads_each_step
        belief = ThermostatBelief if sharp else StoreBelief
        return belief(devices, context, constants, drift_k, prior, as_needs)

    def drawn_kw(self, devices: Nameplates, needs: Needs, outlook: Outlook, waits: Ints) -> Floats:
        """Return the (devices, waits) kW to expect now: a unit runs if its band cannot wait."""
        idle_c = Buildings.of(devices, outlook.step_h).idle_c(needs.indoor_c, outlook)
        last = np.where(needs.ignores_prices[:, None], 0, waits - 1)
        coldest_c = np.take_along_axis(np.minimum.accumulate(idle_c, axis=1), last, axis=1)
        hottest_c = np.take_along_axis(np.maximum.accumulate(idle_c, axis=1), last, axis=1)
        heats = _chance(needs.min_c[:, None] - coldest_c, needs.heating_doubt_k)
        cools = _chance(hottest_c - needs.max_c[:, None], needs.cooling_doubt_k)
        kw = np.maximum(heats * devices.power_kw[:, None], cools * devices.cooling_kw[:, None])
        return kw * needs.active[:, None]

    def columns(
        self, devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks
    ) -> Columns:
        """Return a store whose level is the temperature above the idle building's (eq. 8g-8h)."""
        buildings = Buildings.of(devices, outlook.step_h)
        idle_c = buildings.idle_c(needs.indoor_c, outlook, needs.hot_water_kw)
        idle_c = idle_c[:, blocks.edges[1:] - 1]
        retained = buildings.retention[:, None] ** blocks.lengths
        steps_kept = blocks.lengths * buildings.retention[:, None] ** ((blocks.lengths - 1) / 2)
        lowest: Floats = needs.min_c[:, None] - idle_c
        highest: Floats = needs.max_c[:, None] - idle_c
        wanted = np.stack([(lowest > 0).any(axis=1), (highest < 0).any(axis=1)])
        kept = buildings.retention[:, None] ** (blocks.edges[1:] - 1)
        if not needs.modulates.all():
            lowest = in_whole_steps(lowest, buildings.heating_k, kept)
            highest = -in_whole_steps(-highest, buildings.cooling_k, kept)
        # A device that ignores prices stays at the edge of its band.
        fixed = needs.ignores_prices[:, None]
        lazy = np.maximum(np.maximum.accumulate(lowest, axis=1), 0) * wanted[0][:, None]
        lazy += np.minimum(np.minimum.accumulate(highest, axis=1), 0) * wanted[1][:, None]
        return store_columns(
            kw=np.stack([devices.power_kw, devices.cooling_kw]),
            sign=np.array([1.0, -1.0]),
            rise=(buildings.heating_k * wanted[0])[:, None] * steps_kept,
            fall=(buildings.cooling_k * wanted[1])[:, None] * steps_kept,
            available=np.ones_like(idle_c) * (wanted[0] | wanted[1])[:, None],
            retained=retained,
            lowest=np.where(fixed, lazy, lowest),
            highest=np.where(fixed, lazy, highest),
        )

    def switches_kw(self, problem: BinaryDecisions, device: int) -> dict[str, float]:
        """Return a switch for heating and one for cooling, where the horizon calls for them."""
        devices, needs = problem.devices, problem.needs
        idle_c = _building(problem, device).idle_c(needs.indoor_c[[device]], problem.outlook)
        return {
            "heat": devices.power_kw[device] * (idle_c.min() < needs.min_c[device]),
            "cool": devices.cooling_kw[device] * (idle_c.max() > needs.max_c[device]),
        }

    def add_variables(self, model: Model, problem: BinaryDecisions, devices: list[int]) -> None:
        """Add each building's temperature and discomfort in each step."""
        import pyomo.environ as pyo

        if not hasattr(model, "indoor_c"):  # every thermal kind shares them
            thermal = sorted({s.device for s in problem.switches if s.role in ("heat", "cool")})
            model.indoor_c = pyo.Var(thermal, model.steps)
            model.discomfort_k = pyo.Var(thermal, model.steps, bounds=(0, None))

    def penalised_kw(self, model: Model, problem: BinaryDecisions, device: int) -> Any:
        """Return a building's discomfort, as kW of overload that would be as bad."""
        building = _building(problem, device)
        kw_per_k = problem.devices.peak_kw[device] / max(
            building.heating_k[0], building.cooling_k[0]
        )
        discomfort_k = sum(model.discomfort_k[device, t] for t in model.steps)
        return tuning.MILP_COMFORT_WEIGHT * float(kw_per_k) * discomfort_k


def reachable_band_c(problem: BinaryDecisions, device: int) -> Floats:
    """Return the (2, horizon) comfort band, widened where a unit at full power falls short."""
    building, needs = _building(problem, device), problem.needs
    idle_c = building.idle_c(needs.indoor_c[[device]], problem.outlook)[0]
    kept_steps = np.cumsum(building.retention[0] ** np.arange(len(idle_c)))
    low_c = np.minimum(needs.min_c[device], idle_c + building.heating_k[0] * kept_steps)
    high_c = np.maximum(needs.max_c[device], idle_c - building.cooling_k[0] * kept_steps)
    return np.stack([low_c, high_c])


def in_whole_steps(shortfall_k: Floats, step_k: Floats, kept: Floats) -> Floats:
    """Round shortfalls up, since a single-speed unit makes up even a small one in a whole step."""
    steps = np.ceil(shortfall_k / step_k[:, None].clip(1e-9))
    return np.where(
        shortfall_k > 0, np.maximum(shortfall_k, steps * step_k[:, None] * kept), shortfall_k
    )


def _chance(shortfall_k: Floats, doubt_k: Floats) -> Floats:
    """Return the chance that a shortfall is above 0, if its error is uniform within the doubt."""
    return np.clip(
        0.5 + tuning.THERMAL_CAUTION + (shortfall_k - 2e-9) / (2 * doubt_k[:, None] + 1e-9), 0, 1
    )


def _building(problem: BinaryDecisions, device: int) -> Buildings:
    return Buildings.of(problem.devices.take(np.array([device])), problem.outlook.step_h)
