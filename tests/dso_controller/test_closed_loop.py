from dataclasses import replace

import numpy as np
import pytest
from closed_loop import Case, PlainPrice, simulate, true_needs
from small_fleets import device_table

from device_fleet.tariff import Tariff
from dso_controller.situation import SolverError
from dso_controller.strategies.direct import Dispatcher
from dso_controller.strategies.fast.perturbation import PlanAndPrice

MIXED = ["ev", "v2g", "appliance", "hvac"]


def night(kinds, seed=0, room=0.4, **columns):
    """Devices that arrive in the evening and would all pick the same cheap hours."""
    random = np.random.default_rng(seed)
    devices = device_table(kinds, start_c=random.uniform(19.3, 21, len(kinds)), **columns)
    hours = np.arange(48)
    prices = (40 + 15 * np.cos((hours - 1) * np.pi / 8) + random.uniform(0, 2, 48)).repeat(4)
    sessions = [
        (j, random.integers(1, 12), random.integers(48, 60), random.uniform(1, 2) * kw)
        for j, (kind, kw) in enumerate(zip(kinds, devices["power_kw"], strict=True))
        if kind != "hvac"
    ]
    total_kw = 10 + room * devices["power_kw"].sum()
    return Case(devices, sessions, prices, np.full(192, 10.0), total_kw, steps=64, horizon=64)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("kinds", [["ev"], ["v2g"], ["appliance"], ["hvac"], MIXED], ids="+".join)
def test_prices_remove_the_overload_and_nobody_goes_without(kinds, exact):
    case = night(kinds * (12 // len(kinds)))
    top_down, perturbed = simulate(case, PlainPrice), simulate(case, exact=exact)
    assert top_down.overload_kwh > 5
    assert perturbed.overload_kwh < 0.1 * top_down.overload_kwh
    assert not any(np.any(total) for total in perturbed.totals.values())
    assert perturbed.adders.sum(axis=2) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("kinds", [["ev"], ["hvac"], MIXED], ids="+".join)
def test_devices_that_share_a_signal_are_kept_within_the_limit(kinds):
    case = night(kinds * (24 // len(kinds)), node=np.arange(24) // 12)
    assert simulate(case).overload_kwh < 0.15 * simulate(case, PlainPrice).overload_kwh


def test_a_fleet_planned_in_groups_keeps_the_limit_they_share():
    case = night(["ev"] * 300, room=0.3)
    assert simulate(case).overload_kwh < 0.01 * simulate(case, PlainPrice).overload_kwh


def test_a_network_that_cannot_bind_gets_no_adders():
    assert not simulate(night(MIXED * 2, room=1.01)).adders.any()


def test_no_adder_passes_the_cap():
    case = night(["ev"] * 8)
    assert np.abs(simulate(case).adders).max() > 5
    capped = simulate(replace(case, cap=5.0)).adders
    assert np.abs(capped).max() <= 5
    assert capped.sum(axis=2) == pytest.approx(0, abs=1e-8)


def test_a_solver_failure_holds_the_fleet_and_is_counted():
    class FailsWhileCheap(PlanAndPrice):
        def adders(self, situation):
            if 32 <= situation.outlook.step < 36:
                raise SolverError("no plan")
            return super().adders(situation)

    case = night(["ev"] * 8)
    assert simulate(case).kw[32:36].any()
    outcome = simulate(case, FailsWhileCheap)
    assert outcome.totals["solver_failures"] == 4
    assert not outcome.kw[32:36].any() and not outcome.totals["unmet_energy_kwh"].any()


@pytest.mark.parametrize("seed", range(30))
def test_a_violation_falls_within_a_step_as_far_as_direct_control_can_make_it(seed):
    """Section IV. The best that any control can do is to stop every device that can wait."""
    random = np.random.default_rng(seed)
    kinds = random.choice(["ev", "appliance", "hvac"], 10)
    devices = device_table(kinds, start_c=random.uniform(19, 20, 10))
    need, laxity = random.integers(1, 6, 10), random.choice([0, 0, 1, 2, 9], 10)
    need_kwh = need * devices["power_kw"] * devices["efficiency"] * 0.25
    sessions = [(j, 0, need[j] + laxity[j], need_kwh[j]) for j in np.flatnonzero(kinds != "hvac")]
    prices = np.append(1.0, random.uniform(20, 60, 40))  # all would run now
    case = Case(devices, sessions, prices, np.full(41, 5.0), random.uniform(6, 20), 1, 16)

    def overload_kwh(command_kw):
        kw, _ = case.fleet().step(0, Tariff(prices[None, :16], np.zeros(10, int)), command_kw)
        return max(kw.sum() + 5 - case.total_kw, 0) * 0.25

    situation = case.monitor().situation(case.outlook(0), true_needs(case.fleet()))
    least_kwh = overload_kwh(np.zeros(10))
    assert simulate(case, PlainPrice).overload_kwh > least_kwh
    assert simulate(case, exact=True).overload_kwh == pytest.approx(least_kwh)
    assert overload_kwh(Dispatcher(case.setup).commands_kw(situation)) == pytest.approx(least_kwh)


@pytest.mark.parametrize(("outdoor_c", "side"), [(3.0, "min_c"), (36.0, "max_c")])
def test_the_distance_to_the_comfort_limit_is_learnt_from_on_and_off_alone(outdoor_c, side):
    devices = device_table(["hvac"] * 4, min_c=[17, 18.3, 19, 20.6], max_c=[22, 23.7, 25, 24])
    devices["start_c"] = np.array([19.5, 21.0, 23.0, 22.0])
    prices = np.random.default_rng(0).uniform(20, 60, 60).repeat(4)
    case = Case(devices, [], prices, np.zeros(240), 99, 192, 24, outdoor_c=outdoor_c)
    *_, (estimate, truth) = case.watch(case.estimator(), case.steps)
    slack_k = [needs.indoor_c - getattr(needs, side) for needs in (estimate, truth)]
    assert slack_k[0] == pytest.approx(slack_k[1], abs=0.15)
    assert getattr(estimate, side) == pytest.approx(getattr(truth, side), abs=0.5)
