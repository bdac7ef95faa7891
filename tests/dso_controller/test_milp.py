from itertools import combinations, product

import numpy as np
import pytest
from closed_loop import Case, simulate, true_needs
from small_fleets import device_table

from device_fleet.tariff import Tariff
from dso_controller.milp.solvers import LicenceError
from dso_controller.milp.strategy import AT_TIME_LIMIT, MilpDispatcher, MilpStrategy
from dso_controller.situation import SolverError

KINDS = ["ev", "appliance", "v2g", "hvac"]


def tiny(kinds, seed, horizon=5, **columns):
    """Every device is there at step 0, with a need of whole steps."""
    random, count = np.random.default_rng(seed), len(kinds)
    devices = device_table(kinds, start_c=random.uniform(19.05, 19.4, count), **columns)
    stay, need = random.integers(3, horizon + 1, count), random.integers(1, 3, count)
    need_kwh = need * devices["power_kw"] * devices["efficiency"] * 0.25
    sessions = [(j, 0, stay[j], need_kwh[j]) for j in range(count) if kinds[j] != "hvac"]
    prices, base_kw = random.uniform(20, 60, 2 * horizon), random.uniform(0, 2, 2 * horizon)
    return Case(devices, sessions, prices, base_kw, devices["power_kw"].max() + 2.5, 1, horizon)


def situation_of(case):
    return case.monitor(every_step=True).situation(case.outlook(0), true_needs(case.fleet()))


def schedules_kw(case, j):
    """Every schedule that meets device j's own need, by enumeration."""
    kind, power_kw, horizon = case.devices["kind"][j], case.devices["power_kw"][j], case.horizon
    if kind == "hvac":
        for on in product([0, 1], repeat=horizon):
            indoor_c = [case.devices["start_c"][j]]
            for x in on:
                indoor_c.append(indoor_c[-1] + (120 * (5 - indoor_c[-1]) + 5000 * x) * 900 / 1.2e7)
            if min(indoor_c) >= 19:
                yield np.array(on) * power_kw
        return
    _, _, stay, need_kwh = next(session for session in case.sessions if session[0] == j)
    need = round(need_kwh / (power_kw * case.devices["efficiency"][j] * 0.25))
    if kind == "v2g":
        for kw in map(np.array, product([-5, 0, 7], repeat=stay)):
            stored_kwh = np.cumsum(np.where(kw > 0, kw * 0.9, kw / 0.9)) * 0.25 - need_kwh
            if stored_kwh[-1] > -1e-9 and stored_kwh.max() <= 8:
                yield np.pad(kw, (0, horizon - stay))
        return
    for steps in combinations(range(stay), need):
        if kind == "ev" or steps[-1] - steps[0] == need - 1:
            yield np.isin(range(horizon), steps) * power_kw


def score(case, total_kw):
    """Overload first and cost second, weighed as eq. 7 weighs them."""
    prices = case.prices[: case.horizon]
    over_kw = (np.abs(total_kw + case.base_kw[: case.horizon]) - case.total_kw).clip(0)
    return total_kw @ prices + 100 * np.ptp(prices) * over_kw.sum(axis=-1)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("kinds", [*([k] * 3 for k in KINDS), KINDS], ids="+".join)
def test_both_models_match_brute_force_under_both_solvers(kinds, solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    for seed in range(3):
        case = tiny(kinds, seed)
        totals_kw = np.zeros((1, case.horizon))
        for j in range(len(kinds)):
            own_kw = np.array(list(schedules_kw(case, j)))
            totals_kw = np.unique((totals_kw[:, None] + own_kw).reshape(-1, case.horizon), axis=0)
        dso, direct = MilpStrategy(case.setup, solver), MilpDispatcher(case.setup, solver)
        dso.adders(situation_of(case))
        direct.commands_kw(situation_of(case))
        for milp in (dso, direct):
            found = score(case, milp.predicted_kw.sum(axis=0))
            assert found == pytest.approx(score(case, totals_kw).min(), rel=2e-4, abs=0.1)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("kinds", [*([k] * 4 for k in KINDS), KINDS], ids="+".join)
def test_with_exact_estimates_real_devices_do_what_was_predicted(kinds, shared):
    for seed in range(6):
        case = tiny(kinds, seed, horizon=8, node=np.arange(4) // (2 if shared else 1))
        case.prices[:] = np.round(case.prices, -1)  # ties
        strategy = MilpStrategy(case.setup)
        adders = strategy.adders(situation_of(case))
        assert adders.shapes_per_mwh.sum(axis=1) == pytest.approx(0, abs=1e-9)
        vector = adders.shape_of_node[case.devices["node"]]
        kw, _ = case.fleet().step(0, Tariff(case.prices[:8] + adders.shapes_per_mwh, vector))
        assert np.sign(kw).tolist() == np.sign(strategy.predicted_kw[:, 0]).tolist()


@pytest.mark.parametrize("level", [-30.0, 0.0, 9000.0])
def test_chargers_are_steered_at_any_level_of_price(level):
    case = tiny(["ev"] * 3, 1, horizon=8)
    case.prices[:], case.steps = level, 8
    outcome = simulate(case, MilpStrategy, exact=True, every_step=True)
    assert outcome.overload_kwh == 0 and not outcome.totals["solver_failures"]


def test_at_the_time_limit_the_best_solution_so_far_is_used_and_that_is_said():
    case = tiny(["hvac"] * 12, 0, horizon=36)
    case.total_kw = 11.0
    strategy = MilpDispatcher(case.setup, time_limit_s=3)
    strategy.commands_kw(situation_of(case))
    assert strategy.events == {AT_TIME_LIMIT: 1} and strategy.predicted_kw.any()
    with pytest.raises(SolverError, match="milp_time_limit"):
        MilpStrategy(case.setup, time_limit_s=1e-6).adders(situation_of(case))


def test_a_model_too_large_for_the_bundled_gurobi_licence_says_so():
    gurobi = pytest.importorskip("gurobipy")
    if gurobi.Model().getAttr("LicenseExpiration") == 99999999:
        pytest.skip("this Gurobi licence has no size limit")
    case = tiny(["ev"] * 30, 0, horizon=96)
    with pytest.raises(LicenceError, match=r"too many for this Gurobi licence.*highs"):
        MilpStrategy(case.setup, "gurobi").adders(situation_of(case))
