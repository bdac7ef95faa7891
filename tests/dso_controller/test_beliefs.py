"""The DSO's compiled models of the devices, against the fleet's own rules."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from small_fleets import device_table, follow_prices, make_fleet, steady_weather

from device_fleet.tariff import Tariff
from dso_controller.beliefs.battery_responses import battery_move
from dso_controller.beliefs.store_responses import store_move
from dso_controller.strategies.risk.overload import expected_excess

DAY = 96


@pytest.mark.parametrize("outdoor_c", [2.0, 34.0])
def test_a_heat_pump_s_cost_is_near_the_fleet_s(outdoor_c):
    prices = 30 + 15 * np.sin(np.arange(3 * DAY) / 9) + np.arange(3 * DAY) % 7 / 10
    devices = device_table(["hvac"], start_c=19.0 if outdoor_c < 20 else 23.0, window_m2=0.0)
    real_kw = follow_prices(
        make_fleet(devices, weather=steady_weather(outdoor_c)), prices, 2 * DAY, 48
    )[:, 0]
    per_watt = 900 / 1.2e7
    store = np.array([1 - 120 * per_watt, 5000 * per_watt, 6000 * per_watt, 2.0, 1.5])
    ones, level, kw = np.ones(len(prices)), devices["start_c"][0], []
    drift = ones * (1 - store[0]) * outdoor_c
    for at in range(2 * DAY):
        on = store_move(
            store,
            True,
            level,
            prices,
            ones,
            ones * store[0],
            drift,
            at,
            at + 48,
            (19.0, 23.0, 19.0),
        )
        level = store[0] * level + drift[0] + on * store[1 if on > 0 else 2]
        kw.append(abs(on) * store[3 if on > 0 else 4])
    assert kw @ prices[: 2 * DAY] == pytest.approx(real_kw @ prices[: 2 * DAY], rel=0.07)
    assert np.corrcoef(np.reshape([kw, real_kw], (2, -1, 8)).sum(axis=2))[0, 1] > 0.9


@pytest.mark.parametrize("export", [0.0, 40.0, np.inf])
@pytest.mark.parametrize("mode", ["economy", "self-consumption"])
def test_a_battery_s_moves_are_the_fleet_s_whatever_exports_are_paid(mode, export):
    random, level = np.random.default_rng(1), 0.0
    prices, net_kw = random.uniform(-20, 150, 2 * DAY), random.uniform(-6, 5, 2 * DAY)
    plate = {"storage_kwh": 10.0, "min_soc": 0.0, "wear_per_mwh": 0.0, "export_per_mwh": export}
    fleet = make_fleet(device_table(["v2g"], mode, **plate) | {"kind": np.array(["battery"])})
    store = np.array([1, 7 * 0.9 / 4, 5 / 0.9 / 4, 7, -5, export])
    for at in range(DAY):
        tariff = Tariff(prices[None, at : at + 24], np.zeros(1, int))
        real_kw = fleet.step(at, tariff, household_kw=lambda _, steps: net_kw[steps, None])[0]
        ahead = prices, np.ones(2 * DAY), net_kw, at, at + 24
        on = battery_move(store, mode == "economy", level, *ahead, 10.0)
        level += on * store[1 if on > 0 else 2]
        assert abs(on) * store[3 if on > 0 else 4] == pytest.approx(real_kw[0], abs=1e-6)


@given(st.floats(-30, 30), st.floats(0.5, 9))
def test_expected_excess_is_that_of_a_normal_variable(mean, sigma):
    exact = sigma * stats.norm.pdf(mean / sigma) + mean * stats.norm.cdf(mean / sigma)
    assert expected_excess(mean, sigma) == pytest.approx(exact, abs=1e-3)
