"""The two models: the DSO's (eq. 7, 8 and 10) and the direct benchmark (eq. 11)."""

from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo

from dso_controller.devices.switches import Equation, Model, Rows
from dso_controller.strategies.milp.device_constraints import deadline, one_way_at_a_time
from dso_controller.strategies.milp.network_constraints import NETWORK_CONSTRAINTS
from dso_controller.strategies.milp.price_constraints import (
    PRICE_CONSTRAINTS,
    heating_now_is_cheapest,
)
from dso_controller.strategies.milp.problem import MilpProblem


def direct_model(problem: MilpProblem) -> Model:
    """Eq. 11: choose x outright."""
    model = _schedule_model(problem)
    model.objective = pyo.Objective(expr=cost_and_penalty(model, problem))
    return model


def dso_model(problem: MilpProblem) -> Model:
    """Eq. 7 but for its last term: choose adders under which devices choose x."""
    model = _schedule_model(problem)
    priced = [s for s in problem.switches if problem.follows_prices(s.device)]
    model.zones = pyo.Set(initialize=sorted({int(problem.devices.node[s.device]) for s in priced}))
    lowest, highest = (problem.price_bounds_per_mwh - problem.outlook.price_per_mwh).tolist()
    model.adder = pyo.Var(model.zones, model.steps, bounds=lambda _, i, t: (lowest[t], highest[t]))
    buying = [(s.device, s.role) for s in priced if s.role != "discharge"]
    bound = problem.threshold_bound_per_mwh
    # A heat pump runs whenever it is paid to, so its threshold is not below 0.
    model.threshold = pyo.Var(
        buying, bounds=lambda _, j, role: (-bound if role == "charge" else 0, bound)
    )
    _constrain(model, problem, PRICE_CONSTRAINTS)
    model.objective = pyo.Objective(expr=cost_and_penalty(model, problem))
    return model


def lowest_thresholds(model: Model, problem: MilpProblem) -> None:
    """Turn a solved `dso_model` into an LP for the last term of eq. 7, with x held.

    The paper means that term to trade against nothing. In one sum with the others it would, and
    the solver would spend most of its time on it.
    """
    for on in model.on.values():
        on.setlb(round(on.value))
        on.setub(on.lb)
    _constrain(model, problem, [heating_now_is_cheapest])
    model.objective.expr = sum(model.threshold.values())


def cost_and_penalty(model: Model, problem: MilpProblem) -> Any:
    """The part that eq. 7 and eq. 11 share, without the constant factor of the step's length."""
    price = problem.outlook.price_per_mwh.tolist()
    cost = sum(
        price[t] * s.kw * model.on[s.device, s.role, t]
        for s in problem.switches
        for t in range(s.window_steps)
    )
    penalised_kw = sum(model.violation_kw.values())
    for name, kind in problem.models.items():
        penalised_kw += sum(kind.penalised_kw(model, problem, j) for j in problem.devices_of(name))
    return cost + problem.penalty_per_mwh * penalised_kw


def _schedule_model(problem: MilpProblem) -> Model:
    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, problem.outlook.horizon_steps - 1)
    model.on = pyo.Var(
        [(s.device, s.role) for s in problem.switches], model.steps, within=pyo.Binary
    )
    kinds_of: dict[tuple[str, Equation], list[str]] = {("8j", deadline): []}
    for name, kind in problem.models.items():
        kind.add_variables(model, problem, problem.devices_of(name))
        for numbered in kind.equations.items():
            kinds_of.setdefault(numbered, []).append(name)
    for (_, equation), kinds in sorted(kinds_of.items(), key=lambda entry: entry[0][0]):
        _add(model, equation.__name__, equation(model, problem, problem.devices_of(*kinds)))
    model.violation_kw = pyo.Var(range(len(problem.limits)), model.steps)
    _constrain(model, problem, (one_way_at_a_time, *NETWORK_CONSTRAINTS))
    return model


def _constrain(
    model: Model, problem: MilpProblem, equations: Iterable[Callable[[Model, MilpProblem], Rows]]
) -> None:
    for equation in equations:
        _add(model, equation.__name__, equation(model, problem))


def _add(model: Model, name: str, rows: Rows) -> None:
    added = pyo.ConstraintList()
    model.add_component(name, added)
    for row in rows:
        added.add(row)
