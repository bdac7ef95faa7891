from itertools import combinations

import numpy as np
import pytest
from small_fleets import device_table, follow_prices, make_fleet

from device_fleet.tariff import Tariff

STEP_KWH = 7 * 0.9 * 0.25


@pytest.mark.parametrize("seed", range(40))
def test_a_charger_takes_the_steps_that_brute_force_finds(seed):
    random = np.random.default_rng(seed)
    stay = int(random.integers(1, 10))
    need = int(random.integers(1, stay + 1))
    prices = random.integers(-2, 4, 30)  # few values, so that ties are common
    fleet = make_fleet(device_table(["ev"]), [(0, 0, stay, need * STEP_KWH)])
    kw = follow_prices(fleet, prices, 12, 12)[:, 0]
    best = min(combinations(range(stay), need), key=lambda steps: prices[list(steps)].sum())
    assert tuple(np.flatnonzero(kw)) == best


@pytest.mark.parametrize("seed", range(40))
def test_an_appliance_runs_once_from_the_start_that_brute_force_finds(seed):
    random = np.random.default_rng(seed)
    stay, prices = int(random.integers(4, 12)), random.integers(-2, 6, 30)
    cycle_kw = np.array([2.0] * int(random.integers(0, 4)) + [1.0])
    fleet = make_fleet(device_table(["appliance"]), [(0, 0, stay, cycle_kw.sum() * 0.25)])
    kw = follow_prices(fleet, prices, 12, 12)[:, 0]
    starts = range(stay - len(cycle_kw) + 1)
    best = min(starts, key=lambda start: prices[start : start + len(cycle_kw)] @ cycle_kw)
    assert kw[best : best + len(cycle_kw)] == pytest.approx(cycle_kw)
    assert kw.sum() == pytest.approx(cycle_kw.sum())


@pytest.mark.parametrize("commanded", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_needs_are_met_and_no_cycle_breaks_whatever_the_signals(seed, commanded):
    random = np.random.default_rng(seed)
    kinds = ["ev", "v2g", "appliance"] * 10
    devices = device_table(kinds, ["economy", "immediate"])
    arrival, stay = random.integers(0, 10, 30), random.integers(1, 40, 30)
    most_kwh = np.minimum(stay * devices["power_kw"] * devices["efficiency"] * 0.25, 20)
    need_kwh = most_kwh * np.minimum(random.uniform(0.1, 1.3, 30), 1)
    fleet = make_fleet(devices, zip(range(30), arrival, arrival + stay, need_kwh, strict=True))
    stored_kwh = np.zeros(30)
    for step in range(50):
        tariff = Tariff(random.normal(20, 60, (30, 16)), np.arange(30))
        kw, plugged = fleet.step(step, tariff, random.normal(0, 7, 30) if commanded else None)
        assert (plugged == ((arrival <= step) & (step < arrival + stay))).all()
        assert not kw[~plugged].any()
        stored_kwh += 0.25 * np.where(kw > 0, kw * devices["efficiency"], kw / 0.9)
    assert (stored_kwh > need_kwh - 1e-6).all()
    assert not any(total.any() for total in fleet.totals().values())


def test_immediate_starts_at_once_and_its_last_step_draws_only_what_is_left():
    fleet = make_fleet(device_table(["ev"], "immediate"), [(0, 1, 8, 1.5 * STEP_KWH)])
    kw = follow_prices(fleet, np.arange(20, 0, -1), 5, 8)[:, 0]
    assert kw == pytest.approx([0, 7, 3.5, 0, 0])


def test_threshold_draws_only_below_its_price_and_the_rest_counts_as_unmet():
    devices = device_table(["ev"], "threshold", threshold_per_mwh=25.0)
    fleet = make_fleet(devices, [(0, 0, 4, 3 * STEP_KWH)])
    kw = follow_prices(fleet, [30, 20, 26, 25, 10, 10, 10, 10], 4, 4)[:, 0]
    assert kw == pytest.approx([0, 7, 0, 7])
    assert fleet.totals()["unmet_energy_kwh"] == pytest.approx([STEP_KWH])
