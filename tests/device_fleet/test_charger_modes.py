"""Each charger's rule, against brute force or a case worked by hand. Steps are of one hour."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize
from small_fleets import device_table, follow_prices, session_table, steady_weather

from device_fleet.charging_rules import smoothed_kw
from device_fleet.fleet import Fleet
from device_fleet.tariff import Tariff
from federates.kinds import fleet_classes


def charger(mode, kwh, stay, session=(), **keys):
    devices = device_table(["ev"], mode, **({"power_kw": 8.0, "efficiency": 1.0} | keys))
    sessions = session_table([(0, 0, stay, kwh)])
    sessions |= {name: np.array([value]) for name, value in dict(session).items()}
    return Fleet(devices, sessions, steady_weather(), 1.0, fleet_classes())


def drawn(mode, prices, kwh, session=(), **keys):
    fleet, stay = charger(mode, kwh, len(prices), session, **keys), len(prices)
    kw = follow_prices(fleet, [*prices, *[0] * stay], stay, stay)[:, 0]
    assert fleet.totals()["unmet_energy_kwh"] == 0
    return kw.round(4).tolist()


@pytest.mark.parametrize("latest", [0.0, 1.0])
@pytest.mark.parametrize("mode", ["economy", "window"])
def test_the_schedule_is_the_cheapest_of_all_that_end_by_the_ready_time(mode, latest):
    random = np.random.default_rng(1)
    for _ in range(40):
        prices, ready = random.integers(0, 4, 9), random.integers(4, 10)
        steps = random.integers(1, 5)
        allowed = [
            chosen
            for chosen in combinations(range(ready), steps)
            if mode == "economy" or chosen[-1] - chosen[0] == steps - 1
        ]
        best = min(allowed, key=lambda c: (prices[list(c)].sum(), sum(c) * (1 - 2 * latest)))
        kw = drawn(mode, prices, 8 * steps, {"ready": ready}, latest_of_ties=latest)
        assert np.flatnonzero(kw).tolist() == list(best)


def test_a_window_that_has_begun_runs_on_when_prices_change():
    fleet, kw = charger("window", 20, 6), []
    for step, prices in enumerate([[1, 1, 1, 5, 5, 5], [99, 99, 0, 0, 0], [99, 0, 0, 0], [0] * 3]):
        kw.append(fleet.step(step, Tariff(np.array([prices], float), np.zeros(1, int)))[0][0])
    assert kw == [8, 8, 4, 0]


@pytest.mark.parametrize("mode", ["economy", "window", "limit", "modulating", "timer"])
def test_a_need_that_does_not_fit_by_the_ready_time_is_charged_at_once(mode):
    session = {"ready": 2, "timer_start": 4}
    assert drawn(mode, [9, 9, 9, 1, 1, 1], 20, session, threshold_per_mwh=1) == [8, 8, 4, 0, 0, 0]


@pytest.mark.parametrize("mode", ["economy", "window", "limit", "modulating", "timer"])
def test_an_overridden_session_charges_at_once_and_takes_no_part(mode):
    session = {"overridden": True, "timer_start": 2}
    assert drawn(mode, [99, 99, 1, 1], 12, session, threshold_per_mwh=1) == [8, 4, 0, 0]
    assert not charger(mode, 12, 4, session).takes_part.any()


def test_a_price_limit_takes_what_is_cheap_enough_and_the_rest_at_the_last_moment():
    prices = [31, 30, 40, 32, 50, 60, 10]
    assert drawn("limit", prices, 20, {"ready": 6}, threshold_per_mwh=30) == [0, 8, 0, 0, 8, 4, 0]


@pytest.mark.parametrize(("start", "expected"), [(1, [0, 8, 4, 0, 0]), (9, [0, 0, 0, 8, 4])])
def test_a_timer_starts_at_its_time_or_when_it_must(start, expected):
    assert drawn("timer", [1, 9, 9, 9, 9], 12, {"timer_start": start}) == expected


def test_a_modulating_charger_solves_its_quadratic_programme():
    random = np.random.default_rng(2)
    for _ in range(20):
        prices, need = random.uniform(20, 35, 6), random.uniform(1, 45)
        best = minimize(
            lambda x, prices=prices: (prices + x / 2) @ x,
            np.full(6, need / 6),
            bounds=[(0, 8)] * 6,
            constraints={"type": "eq", "fun": lambda x, need=need: x.sum() - need},
            tol=1e-10,
        )
        kw = smoothed_kw(
            np.append(prices, 0)[None], np.array([need]), np.array([6]), np.array([8.0])
        )
        assert kw[0] == pytest.approx(best.x[0], abs=1e-3)


def test_a_modulating_charger_draws_nothing_under_six_of_its_32_amperes():
    assert drawn("modulating", [30, 28, 26, 50], 12) == [2, 4, 6, 0]
    assert drawn("modulating", [30] * 6, 6) == [0, 0, 1.5, 1.5, 1.5, 1.5]


def test_a_car_draws_no_more_than_its_own_rating_and_plans_on_that():
    assert drawn("economy", [3, 9, 1, 2], 10, car_kw=4.0) == [4, 0, 4, 2]


def test_a_taper_follows_its_differential_equation():
    need_kwh, expected = 20.0, np.zeros(5)
    for tick in range(50_000):
        kwh = min(8 * min(1, 0.25 + 0.75 * need_kwh / 10) / 10_000, need_kwh)
        need_kwh -= kwh
        expected[tick // 10_000] += kwh
    assert drawn("immediate", [1] * 5, 20, {"taper_kwh": 10}) == pytest.approx(expected, abs=2e-3)
