"""The controllers of home batteries and water heaters, against a solver."""

import numpy as np
import pytest
from scipy.optimize import linprog
from small_fleets import follow_prices, make_fleet

from device_fleet.tariff import Tariff
from device_fleet.water_heater import HotWaterDraws
from gridnudge.inputs import load_inputs
from gridnudge.scenario import scenario_from_dict

STEPS, STEP_H = 48, 0.5
WALL_H = 24 * 18_800 + (np.arange(48 * 200) + 0.5) * STEP_H


def table(seed=0, homes=1, **group):
    devices = load_inputs(scenario_from_dict({"seed": seed, "fleet": [group]}), homes).devices
    return {name: np.array(column.tolist()) for name, column in devices.items()}


def fleet_of(devices):
    return make_fleet(devices, step_h=STEP_H, weather={"wall_h": WALL_H})


def households(net_kw):
    return lambda homes, steps: np.outer(net_kw[steps], np.ones(len(homes)))


@pytest.mark.parametrize("seed", range(12))
def test_a_battery_pays_what_the_linear_programme_does(seed):
    random = np.random.default_rng(seed)
    prices, wear = random.uniform(5, 150, STEPS // 2).repeat(2), 15.0 * (seed % 3)
    devices = table(kind="battery", discharge_kw=3.0, min_soc=0.3, wear_per_mwh=wear)
    kw = follow_prices(fleet_of(devices), prices, STEPS, STEPS)[:, 0]

    so_far = np.tril(np.ones((STEPS, STEPS))) * STEP_H
    stored = np.hstack([so_far * 0.95, -so_far / 0.95])
    cost, most_kwh = np.append(prices, wear - prices), np.repeat([0.7 * 13.5, 0], STEPS)
    both_ways, bounds = np.vstack([stored, -stored]), [(0, 5)] * STEPS + [(0, 3)] * STEPS
    best, ours = linprog(cost, both_ways, most_kwh, bounds=bounds), np.append(kw, -kw).clip(0)
    assert best.fun < 0 and cost @ ours == pytest.approx(best.fun, abs=1e-5)
    assert (both_ways @ ours < most_kwh + 1e-6).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_battery_has_the_least_bill_where_exports_are_paid_less(seed):
    random = np.random.default_rng(seed)
    prices, wear = random.uniform(5, 150, STEPS // 2).repeat(2), 10.0 * (seed % 2)
    net_kw, export = random.uniform(-6, 4, STEPS), 20.0 * (seed % 3)
    fleet = fleet_of(
        table(kind="battery", wear_per_mwh=wear) | {"export_per_mwh": np.array([export])}
    )
    tariffs = (Tariff(prices[None, step:], np.zeros(1, int)) for step in range(STEPS))
    kw = np.ravel(
        [fleet.step(*now, household_kw=households(net_kw))[0] for now in enumerate(tariffs)]
    )

    # Charge, discharge, import and export.
    so_far, one = np.tril(np.ones((STEPS, STEPS))) * STEP_H, np.eye(STEPS)
    stored = np.hstack([so_far * 0.95, -so_far / 0.95, 0 * one, 0 * one])
    cost = np.concatenate([0 * prices, wear + 0 * prices, prices, -np.minimum(prices, export)])
    level = np.vstack([stored, -stored]), np.repeat([0.8 * 13.5, 0], STEPS)
    meter = np.hstack([-one, one, one, -one]), net_kw
    best = linprog(cost, *level, *meter, [(0, 5)] * 2 * STEPS + [(0, None)] * 2 * STEPS)
    ours = np.concatenate([kw, -kw, net_kw + kw, -net_kw - kw]).clip(0)
    assert cost @ ours == pytest.approx(best.fun, abs=1e-5)


def test_batteries_left_alone_share_their_homes_surplus_and_give_it_back():
    fleet = fleet_of(table(kind="battery", count=2, modes="self-consumption"))
    tariff = Tariff(np.array([[500.0, 1.0]]), np.zeros(2, int))
    household = households([1.0, -4.0, 1.0, 9.0, 9.0])
    kw = [fleet.step(step, tariff, household_kw=household)[0].sum() for step in range(5)]
    assert kw == pytest.approx([0, 4, -1, 1 - 4 * 0.95**2, 0])


@pytest.mark.parametrize("seed", range(12))
def test_a_water_heater_pays_what_the_linear_programme_does(seed):
    prices = np.random.default_rng(seed).uniform(5, 150, STEPS)
    devices = table(seed, kind="water_heater", hot_water_kwh=10.0, conductance_w_per_k=4.0)
    fleet = fleet_of(devices)
    kw = follow_prices(fleet, prices, STEPS, STEPS)[:, 0]

    kwh_per_k, ahead = 200 * 4186 / 3.6e6, np.arange(1, STEPS + 1)
    kept = 1 - 0.004 * STEP_H / kwh_per_k
    per_kwh = np.tril(kept ** (ahead[:, None] - ahead).clip(0)) / kwh_per_k
    drawn_kwh = HotWaterDraws(devices, WALL_H, STEP_H).kwh(0, STEPS)[:, 0]
    idle_c, per_kw = 20 + 40 * kept**ahead - per_kwh @ drawn_kwh, per_kwh * STEP_H
    band = np.vstack([per_kw, -per_kw]), np.append(70 - idle_c, idle_c - 45)
    best = linprog(prices, *band, bounds=(0, 3))
    assert best.fun > 0 and kw @ prices == pytest.approx(best.fun, abs=1e-5)
    assert fleet.true_needs()["indoor_c"] == pytest.approx(idle_c[-1] + per_kw[-1] @ kw)
    assert fleet.totals()["discomfort_kh"] == [0]


def test_draws_average_what_was_asked_and_do_not_depend_on_the_start():
    devices = table(homes=3, kind="water_heater")
    kwh = HotWaterDraws(devices, WALL_H, STEP_H).kwh(0, len(WALL_H))
    assert kwh.sum(axis=0) / 200 == pytest.approx(6, rel=0.05)
    assert (kwh[:, 0] != kwh[:, 1]).any()
    assert (HotWaterDraws(devices, WALL_H[70:], STEP_H).kwh(0, 90) == kwh[70:160]).all()


def test_both_keep_only_what_a_cap_lets_through():
    battery, tank = fleet_of(table(kind="battery")), fleet_of(table(kind="water_heater"))
    tariff = Tariff(np.array([[1.0, 99.0]]), np.zeros(1, int))
    battery.step(0, tariff, restrain=lambda kw: kw.clip(max=1))
    assert battery.true_needs()["spare_kwh"] == pytest.approx(0.95 * STEP_H)
    for step in range(2 * STEPS):
        tank.step(step, tariff, restrain=np.zeros_like)
    assert tank.totals()["discomfort_kh"] > 50
