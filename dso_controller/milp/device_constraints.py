"""What devices must do: eq. 8f-8k on estimates, which are eq. 2-5 on true needs.

`model.on[j, role, t]` is x. Each function yields the rows of one equation.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dso_controller.milp.problem import Problem

Model = Any
Rows = Iterator[Any]


def on(model: Model, device: int, role: str, step: int) -> Any:
    """x, or 0 for a switch that the device lacks."""
    index = device, role, step
    return model.on[index] if index in model.on.index_set() else 0


def observed_state(model: Model, problem: Problem) -> Rows:
    """Eq. 8f: a device seen to draw whatever the price goes on until its need is met."""
    for j in problem.devices_of("ev", "v2g", "appliance"):
        if problem.needs.forced[j]:
            for t in range(problem.window_steps(j)):
                yield model.on[j, "charge", t] == int(t < problem.need_steps(j))


def thermostat_state(model: Model, problem: Problem) -> Rows:
    """Eq. 8f for a thermal device that ignores prices: on just when comfort demands it."""
    needs = problem.needs
    for j in (j for j in problem.devices_of("hvac") if not problem.follows_prices(j)):
        building, indoor_c = problem.building(j), needs.indoor_c[j]
        for t, drift_k in enumerate(building.drift_k(problem.outlook)[0]):
            indoor_c = building.retention[0] * indoor_c + drift_k
            running = {"heat": indoor_c < needs.min_c[j], "cool": indoor_c > needs.max_c[j]}
            indoor_c += running["heat"] * building.heating_k[0]
            indoor_c -= running["cool"] * building.cooling_k[0]
            for role in (role for role in running if (j, role, t) in model.on):
                yield model.on[j, role, t] == int(running[role])


def building_temperature(model: Model, problem: Problem) -> Rows:
    """Eq. 8g (eq. 4), with heating that warms. `indoor_c[j, t]` is the temperature after step t."""
    for j in problem.devices_of("hvac"):
        building, before_c = problem.building(j), float(problem.needs.indoor_c[j])
        for t, drift_k in enumerate(building.drift_k(problem.outlook)[0].tolist()):
            heat_k = float(building.heating_k[0]) * on(model, j, "heat", t)
            cool_k = float(building.cooling_k[0]) * on(model, j, "cool", t)
            kept_c = float(building.retention[0]) * before_c
            yield model.indoor_c[j, t] == kept_c + drift_k + heat_k - cool_k
            before_c = model.indoor_c[j, t]


def comfort_band(model: Model, problem: Problem) -> Rows:
    """Eq. 8h (eq. 5), as far as the unit can reach. Soft, since a step may be wider than a band."""
    for j in problem.devices_of("hvac"):
        for t, (low_c, high_c) in enumerate(problem.reachable_band_c(j).T.tolist()):
            yield model.indoor_c[j, t] + model.discomfort_k[j, t] >= low_c
            yield model.indoor_c[j, t] - model.discomfort_k[j, t] <= high_c


def energy_need(model: Model, problem: Problem) -> Rows:
    """Eq. 8i (eq. 2), in whole steps, and no more of them: a full battery takes nothing."""
    for j in problem.devices_of("ev", "appliance"):
        steps = sum(model.on[j, "charge", t] for t in range(problem.window_steps(j)))
        yield steps == problem.need_steps(j)


def deadline(model: Model, problem: Problem) -> Rows:
    """Eq. 8j."""
    for switch in problem.switches:
        for t in range(switch.window_steps, problem.outlook.horizon_steps):
            yield model.on[switch.device, switch.role, t] == 0


def no_interruption(model: Model, problem: Problem) -> Rows:
    """Eq. 8k (eq. 3): an appliance may stop only once the share of its need that is met is 1."""
    for j in problem.devices_of("appliance"):
        x = [model.on[j, "charge", t] for t in range(problem.window_steps(j))]
        for t in range(len(x) - 1):
            yield x[t + 1] - x[t] >= -sum(x[: t + 1]) / max(problem.need_steps(j), 1)


def state_of_charge(model: Model, problem: Problem) -> Rows:
    """The text under eq. 2: a battery stays within its bounds, and ends at its target or above."""
    devices, needs, step_h = problem.devices, problem.needs, problem.outlook.step_h
    for j in problem.devices_of("v2g"):
        gain_kwh = float(devices.step_kwh(step_h)[j])
        loss_kwh = float(devices.discharge_kw[j] / devices.efficiency[j] * step_h)
        # The step that fills the battery may be a partial one.
        highest_kwh = float(max(needs.space_kwh[j], problem.need_steps(j) * gain_kwh)) + 1e-6
        stored_kwh: Any = 0
        for t in range(problem.window_steps(j)):
            stored_kwh += gain_kwh * model.on[j, "charge", t] - loss_kwh * on(
                model, j, "discharge", t
            )
            yield -float(np.maximum(needs.spare_kwh[j], 0)), stored_kwh, highest_kwh
        yield stored_kwh >= min(float(needs.energy_kwh[j]), problem.need_steps(j) * gain_kwh) - 1e-6


def one_way_at_a_time(model: Model, problem: Problem) -> Rows:
    """Never heating with cooling, or charging with discharging."""
    for j, role, t in model.on:
        opposite = {"cool": "heat", "discharge": "charge"}.get(role)
        if (j, opposite, t) in model.on:
            yield model.on[j, role, t] + model.on[j, opposite, t] <= 1


DEVICE_CONSTRAINTS = (
    observed_state,
    thermostat_state,
    building_temperature,
    comfort_band,
    energy_need,
    deadline,
    no_interruption,
    state_of_charge,
    one_way_at_a_time,
)
