from dataclasses import replace
from itertools import combinations, permutations, product
from types import SimpleNamespace

import numpy as np
import pytest
from closed_loop import Case, PlainPrice, simulate, true_needs
from small_fleets import device_table

import gridnudge
from device_fleet.tariff import Tariff
from dso_controller.network.headroom import Constraints
from dso_controller.situation import SolverError
from dso_controller.strategies.milp.solvers import LicenceError, solve
from dso_controller.strategies.milp.strategy import AT_TIME_LIMIT, MilpDispatcher, MilpStrategy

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
    for seed in range(4):
        case = tiny(kinds, seed, horizon=7, node=np.arange(4) // (2 if shared else 1))
        case.prices[:] = np.round(case.prices, -1)  # ties
        assert_predicted(case)


def answer_kw(case, prices, vector):
    """(devices, horizon): what real devices draw while these price vectors run out."""
    fleet = case.fleet()
    steps = [fleet.step(t, Tariff(prices[:, t:], vector))[0] for t in range(case.horizon)]
    return np.transpose(steps)


def assert_predicted(case):
    strategy = MilpStrategy(case.setup)
    adders = strategy.adders(situation_of(case))
    assert adders.shapes_per_mwh.sum(axis=1) == pytest.approx(0, abs=1e-9)
    prices = case.prices[: case.horizon] + adders.shapes_per_mwh
    kw = answer_kw(case, prices, adders.shape_of_node[case.devices["node"]])
    assert strategy.predicted_kw.any()
    # On a shared signal, one threshold a store is exact only for the coming step.
    shared = np.bincount(case.devices["node"])[case.devices["node"]] > 1
    stores = np.isin(case.devices["kind"], ["hvac", "v2g"])
    exact = ~np.outer(shared & stores, np.arange(case.horizon) > 0)
    assert np.sign(kw[exact]).tolist() == np.sign(strategy.predicted_kw[exact]).tolist()
    return adders


@pytest.mark.parametrize("seed", range(3))
def test_cooling_is_predicted_too(seed):
    case = replace(tiny(["hvac"] * 3, seed, horizon=8), outdoor_c=36.0)
    case.devices["start_c"] = 42 - case.devices["start_c"]
    assert_predicted(case)


@pytest.mark.parametrize("seed", range(4))
def test_under_a_cap_adders_stay_within_it_and_devices_are_still_predicted(seed):
    adders = assert_predicted(replace(tiny(["ev"] * 4, seed, horizon=8), cap=4.0))
    assert 1 < np.abs(adders.shapes_per_mwh).max() <= 4 + 1e-6


def test_a_cap_of_zero_sends_the_plain_price_and_one_too_tight_is_named():
    case = tiny(["appliance"] * 2, 0)
    case.sessions[0], case.prices[:5] = (0, 0, 5, 1.0), [20, 60, 20, 60, 20]  # a two-step cycle
    plain = MilpStrategy(replace(case, cap=0.0).setup).adders(situation_of(case))
    assert not plain.shapes_per_mwh.any()
    with pytest.raises(SolverError, match="max_adder_per_mwh"):
        MilpStrategy(replace(case, cap=1.0).setup).adders(situation_of(case))


@pytest.mark.parametrize("seed", range(4))
def test_a_shared_signal_is_the_best_of_all_orders_of_the_prices(seed):
    case = tiny(["ev"] * 3, seed, node=0)
    orders = (np.array([order], float) for order in permutations(range(case.horizon)))
    totals_kw = [answer_kw(case, order, np.zeros(3, int)).sum(axis=0) for order in orders]
    strategy = MilpStrategy(case.setup)
    strategy.adders(situation_of(case))
    best = score(case, np.array(totals_kw)).min()
    assert score(case, strategy.predicted_kw.sum(axis=0)) == pytest.approx(best, rel=2e-4)


def test_a_battery_that_has_opted_out_is_not_expected_to_sell():
    case = tiny(["v2g", "ev", "ev"], 0, discharge_kw=[1.0, 0, 0])
    case.sessions[0] = 0, 0, 5, 0.1  # so the rest of its one step of charging could be sold
    situation = situation_of(case)
    situation.needs.forced[0] = True
    strategy = MilpStrategy(case.setup)
    strategy.adders(situation)
    assert strategy.predicted_kw[0].tolist() == [7, 0, 0, 0, 0]


def with_limits(case, effect, room_kw):
    """The case's first situation, under one limit of each kind in place of its total."""
    limits = Constraints(effect, room_kw, np.array(["transformer", "line", "voltage"]))
    headroom = SimpleNamespace(constraints=limits, admit=lambda device_kw: False)
    return replace(situation_of(case), headroom=headroom)


@pytest.mark.parametrize("seed", range(4))
def test_transformers_branches_and_voltages_match_brute_force(seed):
    case, random = tiny(["ev", "ev", "appliance", "hvac"], seed), np.random.default_rng(seed)
    effect, room_kw = random.uniform(-0.3, 1, (3, 4)), random.uniform(-1, 7, (3, 5))

    def scored(kw):
        prices, over_kw = case.prices[:5], (effect @ kw - room_kw).clip(0)
        return kw.sum(axis=-2) @ prices + 100 * np.ptp(prices) * over_kw.sum(axis=(-2, -1))

    best = scored(np.array(list(product(*(schedules_kw(case, j) for j in range(4)))))).min()
    dso, direct = MilpStrategy(case.setup), MilpDispatcher(case.setup)
    dso.adders(with_limits(case, effect, room_kw))
    direct.commands_kw(with_limits(case, effect, room_kw))
    assert [scored(dso.predicted_kw), scored(direct.predicted_kw)] == pytest.approx(
        [best, best], rel=2e-4
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_violation_falls_within_a_step_as_far_as_under_direct_control(seed):
    """Section IV, where a device may push a limit either way. Later steps have room for all."""
    random = np.random.default_rng(seed)
    case = tiny(random.choice(["ev", "appliance", "hvac"], 5), seed)
    case.prices[0] = random.choice([1, 99])  # left alone, all would run now, or none
    effect, room_kw = random.uniform(-1, 1, (3, 5)), np.full((3, 5), 99.0)
    room_kw[:, 0] = random.uniform(-4, 1, 3)

    def violation_kw(kw):
        return (effect @ kw - room_kw[:, 0]).clip(0).sum()

    first_kw = [{kw[0] for kw in schedules_kw(case, j)} for j in range(5)]
    least_kw = min(violation_kw(np.array(kw)) for kw in product(*first_kw))
    adders = MilpStrategy(case.setup).adders(with_limits(case, effect, room_kw))
    prices = case.prices[:5] + adders.shapes_per_mwh
    kw, _ = case.fleet().step(0, Tariff(prices, adders.shape_of_node))
    # The penalty is finite, so a violation of under a hundredth of the load may be traded for cost.
    assert violation_kw(kw) == pytest.approx(least_kw, abs=0.07)


@pytest.mark.parametrize("level", [-30.0, 0.0, 9000.0])
def test_chargers_are_steered_at_any_level_of_price(level):
    case = tiny(["ev"] * 3, 1, horizon=8)
    case.prices[:], case.steps = level, 8
    outcome = simulate(case, MilpStrategy, exact=True, every_step=True)
    assert outcome.overload_kwh == 0 and not outcome.totals["solver_failures"]


@pytest.mark.parametrize("kind", ["v2g", "hvac"])
def test_stores_are_held_even_when_every_price_is_negative(kind):
    case = tiny([kind] * 2, 0, horizon=8)
    case.prices[:] -= 70
    case.base_kw[:] = 1.5
    assert simulate(case, PlainPrice).overload_kwh > 0
    assert simulate(case, MilpStrategy, exact=True, every_step=True).overload_kwh == 0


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


@pytest.mark.parametrize(("strategy", "solver"), [("perturbed", "highs"), ("direct", "gurobi")])
def test_a_run_keeps_a_transformer_and_counts_the_steps_at_the_time_limit(
    strategy, solver, tmp_path, monkeypatch, capfd
):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    sessions = tmp_path / "sessions.csv"
    stays = (f"{charger},2021-01-04 00:30,2021-01-04 04:00,6" for charger in "abcdef")
    sessions.write_text("\n".join(["charger,start,end,energy_kwh", *stays]))
    scenario = {
        "time": {"duration": "4h", "step": "30min", "horizon": "4h"},
        "feeder": {"homes": 6, "transformer_kva": 36},
        "limits": {"voltage_pu": [0.8, 1.2]},
        "fleet": [{"kind": "ev", "sessions": str(sessions)}],
        "dso": {"solver": "milp", "milp_solver": solver, "estimator": "noisy-truth", "noise": 0},
    }
    monkeypatch.setattr(
        "dso_controller.strategies.milp.strategy.solve", lambda *given: solve(*given) and False
    )
    plain, steered = (
        gridnudge.run(scenario, name, out=tmp_path / name, in_process=True).iloc[0]
        for name in ("top-down", strategy)
    )
    assert plain["transformer_overload_kvah"] > steered["transformer_overload_kvah"] == 0
    assert steered["unmet_energy_kwh"] == steered["solver_failures"] == 0
    assert gridnudge.Run(steered["folder"]).summary["solver_events"][AT_TIME_LIMIT] > 0
    assert AT_TIME_LIMIT in (tmp_path / strategy / "report.html").read_text("utf-8")
    assert capfd.readouterr().out == ""  # it belongs to --json
