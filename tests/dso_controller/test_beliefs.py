"""The DSO's compiled models of the devices, against the fleet's own rules, and its filter."""

from dataclasses import replace

import numpy as np
import pytest
from closed_loop import Case
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from small_fleets import device_table, follow_prices, make_fleet, steady_weather

from device_fleet.tariff import Tariff
from dso_controller.beliefs.answers import cheapest_start, cheapest_steps, store_move
from dso_controller.beliefs.battery_answers import battery_move
from dso_controller.estimation.demand_forecast import MeteredForecast, Profiles
from dso_controller.estimation.watcher import Watcher
from dso_controller.observation import MeterHistory, MeterReadings
from dso_controller.price_list import PriceList
from dso_controller.strategies.risk.terms import expected_excess

DAY = 96
EDGES = np.arange(0, 26, 2)
PRICES = st.lists(st.integers(1, 9), min_size=12, max_size=12).map(lambda p: np.array(p, float))


def drawn_by_the_fleet(kind, prices, first, stay, need):
    devices = device_table([kind])
    step_kwh = devices["power_kw"][0] * devices["efficiency"][0] * 0.25
    fleet = make_fleet(devices, [(0, first, first + stay, need * step_kwh)])
    return follow_prices(fleet, np.resize(prices.repeat(2), 48), 24, 24)[:, 0] > 0


@given(PRICES, st.integers(0, 3), st.integers(4, 9), st.integers(1, 4))
def test_a_charger_s_periods_are_the_fleet_s(prices, first, stay, need):
    steps_on, order = np.zeros(12), np.argsort(prices, kind="stable")
    spans = np.column_stack([EDGES[order], EDGES[order + 1]])
    cheapest_steps(order, spans, 2 * first, 2 * (first + stay), 2.0 * need, 1.0, steps_on)
    real = drawn_by_the_fleet("ev", prices, 2 * first, 2 * stay, 2 * need)
    assert steps_on.tolist() == real.reshape(12, 2).sum(axis=1).tolist()


@given(PRICES, st.integers(0, 3), st.integers(4, 9), st.integers(1, 4))
def test_an_appliance_s_start_is_the_fleet_s(prices, first, stay, need):
    start = cheapest_start(prices, EDGES, first, 2 * first, 2 * (first + stay), 2.0 * need)
    assert start == drawn_by_the_fleet("appliance", prices, 2 * first, 2 * stay, 2 * need).argmax()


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


def watcher_of(reads_devices, days=60):
    """One home of 1 kW, whose car comes at 18:00 on every second day for 14 kWh."""
    arrival = np.arange(-days, 0, 2) * DAY + 72
    history = MeterHistory(0 * arrival, arrival, arrival + 48, np.full(len(arrival), 14.0))
    setup = Case(device_table(["ev"]), [], np.zeros(1), np.zeros(1), 9, DAY, DAY).setup
    forecast = MeteredForecast(Profiles(np.ones((7 * DAY, 1)), np.zeros(1, int), np.ones(1)), 0.25)
    watcher = Watcher(replace(setup, history=history), forecast, None, reads_devices)
    watcher.sent(0, PriceList(np.arange(0, 2 * DAY + 1, 2), np.full((1, DAY), 30.0)))
    return watcher


def expected_kw(watcher, step, steps):
    watcher.project(step + np.arange(steps + 1))
    mean_kw, variance = np.zeros((2, 1, steps))
    watcher.beliefs[0][1].expect(np.zeros(1, int), np.full((1, steps), 30.0), mean_kw, variance)
    return mean_kw[0]


@pytest.mark.parametrize("reads_devices", [False, True])
def test_a_day_is_expected_to_take_a_usual_day_s_energy_at_the_usual_time(reads_devices):
    kw = expected_kw(watcher_of(reads_devices), 0, 2 * DAY)[:DAY]
    assert kw.sum() / 4 == pytest.approx(7.0, rel=0.2)
    assert 72 <= kw.argmax() <= 80


@pytest.mark.parametrize("first", [12, 72], ids=["unusual", "usual"])
def test_a_charge_is_found_in_a_house_s_readings_and_its_end_too(first):
    watcher, believed = watcher_of(False), []
    for step in range(first + 10):
        house_kw = 1.0 + 7.0 * (first <= step < first + 6) + 1.5 * (step == 5)
        watcher.take(MeterReadings(step, step + 1, np.array([house_kw])))
        believed.append(watcher.device_kw[0])
        if step == first + 2:
            assert expected_kw(watcher, step + 1, 8)[0] > 5
    assert min(believed[first : first + 6]) > 5.5
    assert max(believed[:first] + believed[first + 7 :]) < 0.7


def test_a_lost_reading_teaches_nothing():
    lost, unread = watcher_of(False), watcher_of(False)
    for step in range(76):
        lost.take(MeterReadings(step, step + 1, np.array([np.nan])))
    assert expected_kw(lost, 76, 8) == pytest.approx(expected_kw(unread, 76, 8), abs=0.3)
