"""The controllers of batteries and buildings, against a solver."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from small_fleets import device_table, follow_prices, make_fleet, steady_weather

STEPS = 24


@pytest.mark.parametrize("seed", range(25))
def test_v2g_pays_what_the_linear_programme_does(seed):
    random = np.random.default_rng(seed)
    prices = np.append(random.uniform(5, 100, STEPS), np.full(STEPS, 50.0))
    need_kwh = random.uniform(0.5, 22)
    fleet = make_fleet(device_table(["v2g"]), [(0, 0, STEPS, need_kwh)])
    kw = follow_prices(fleet, prices, STEPS, STEPS)[:, 0]

    start_kwh = 0.8 * 40 - need_kwh
    so_far = np.tril(np.ones((STEPS, STEPS))) * 0.25
    stored = np.hstack([so_far * 0.9, -so_far / 0.9])
    least_kwh = np.append(np.full(STEPS - 1, 8.0), 32)
    best = linprog(
        np.append(prices[:STEPS], -prices[:STEPS]),
        np.vstack([stored, -stored]),
        np.append(np.full(STEPS, 40 - start_kwh), start_kwh - least_kwh),
        bounds=[(0, 7)] * STEPS + [(0, 5)] * STEPS,
    )
    assert kw @ prices[:STEPS] == pytest.approx(best.fun, abs=1e-5)
    battery_kwh = start_kwh + stored @ np.append(kw.clip(0), -kw.clip(max=0))
    assert (battery_kwh > least_kwh - 1e-6).all() and battery_kwh.max() < 40 + 1e-6


def rc_model(outdoor_c, start_c, steps):
    """Eq. 4 written out for the test building: the idle temperature, and each step's effect a W."""
    kept = 1 - 120 * 900 / 1.2e7
    ahead = np.arange(1, steps + 1)
    per_watt = np.tril(kept ** (ahead[:, None] - ahead).clip(0)) * 900 / 1.2e7
    return outdoor_c + (start_c - outdoor_c) * kept**ahead, per_watt


@pytest.mark.parametrize(("outdoor_c", "kw", "watts"), [(2.0, 2.0, 5000), (38.0, 1.5, -6000)])
def test_a_heat_pump_takes_the_first_step_of_the_exact_milp(outdoor_c, kw, watts):
    """The regret is what the MILP's best plan costs more if it must begin as the device did."""
    random, regrets, ran = np.random.default_rng(0), [], []
    for _ in range(60):
        prices = random.uniform(15, 80, 4).repeat(4) + random.uniform(0, 3, 16)
        start_c = 21 + np.sign(-watts) * random.uniform(0, 2)
        fleet = make_fleet(
            device_table(["hvac"], start_c=start_c), weather=steady_weather(outdoor_c)
        )
        on = follow_prices(fleet, prices, 1, 16).item() / kw
        idle_c, per_watt = rc_model(outdoor_c, start_c, 16)
        assert fleet.true_needs()["indoor_c"] == pytest.approx(
            idle_c[0] + per_watt[0, 0] * watts * on
        )

        band = LinearConstraint(per_watt * watts, 19 - idle_c, 23 - idle_c)
        as_ours = Bounds([on] + [0] * 15, [on] + [1] * 15)
        best, ours = (
            milp(prices, constraints=band, integrality=1, bounds=bounds).fun
            for bounds in (Bounds(0, 1), as_ours)
        )
        regrets.append((ours - best) / max(best, 1))
        ran.append(on)
    assert 0.1 < np.mean(ran) < 0.9
    assert np.mean(regrets) < 0.001 and max(regrets) < 0.02


def test_default_mode_ignores_prices_and_uses_no_more_energy_than_economy():
    def drawn_kw(mode, seed):
        prices = np.random.default_rng(seed).uniform(10, 90, 60).repeat(4)
        return follow_prices(make_fleet(device_table(["hvac"], mode)), prices, 192, 24)

    assert (drawn_kw("default", 0) == drawn_kw("default", 1)).all()
    assert 0 < drawn_kw("default", 0).sum() <= drawn_kw("economy", 0).sum()


@pytest.mark.parametrize("outdoor_c", [0.0, 21.0, 36.0])
def test_negative_prices_never_run_heating_and_cooling_together_or_break_comfort(outdoor_c):
    prices = np.random.default_rng(0).normal(0, 50, 300)
    fleet = make_fleet(device_table(["hvac"]), weather=steady_weather(outdoor_c))
    assert set(follow_prices(fleet, prices, 200, 24).ravel()) <= {0.0, 1.5, 2.0}
    assert fleet.totals()["discomfort_kh"] == [0]


def test_a_unit_too_small_for_the_cold_runs_flat_out_and_the_shortfall_is_counted():
    devices = device_table(["hvac"], power_kw=0.2, start_c=19.0)
    fleet = make_fleet(devices, weather=steady_weather(-10.0))
    assert (follow_prices(fleet, np.full(60, 30.0), 40, 12) == 0.2).all()
    idle_c, per_watt = rc_model(-10, 19, 40)
    below_k = 19 - idle_c - per_watt.sum(axis=1) * 500
    assert fleet.totals()["discomfort_kh"] == pytest.approx([below_k.sum() * 0.25])
