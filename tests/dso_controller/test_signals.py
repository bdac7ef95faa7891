"""Each signal, against the real devices' own controllers."""

import numpy as np
import pytest
from small_fleets import device_table, make_fleet

from device_fleet.tariff import Tariff
from dso_controller import tuning
from dso_controller.strategies.fast import signals

HORIZON = 24
PRICES = {
    "ordinary": np.random.default_rng(0).uniform(20, 60, 6).repeat(4),
    "flat": np.full(HORIZON, 30.0),
    "zero": np.zeros(HORIZON),
    "negative": np.random.default_rng(1).uniform(-40, 5, HORIZON),
    "spike now": np.append(9000.0, np.full(HORIZON - 1, 30.0)),
    "spike later": np.repeat([20.0, 9000.0, 35.0], 8),
}
any_prices = pytest.mark.parametrize("price", PRICES.values(), ids=PRICES)


def first_kw(kind, price, adder, sessions=(), **columns):
    assert adder.sum() == pytest.approx(0, abs=1e-8)
    count = max(len(sessions), 1)
    fleet = make_fleet(device_table([kind] * count, **columns), sessions)
    return fleet.step(0, Tariff((price + adder)[None], np.zeros(count, int)))[0]


@any_prices
@pytest.mark.parametrize("reach", [1, 2, 5, 16, HORIZON])
def test_a_reach_starts_just_the_chargers_that_cannot_wait_so_long(price, reach):
    laxity = np.arange(20)
    sessions = [(device, 0, 3 + wait, 3 * 1.575) for device, wait in enumerate(laxity)]
    kw = first_kw("ev", price, signals.wait_signal(price, reach), sessions)
    assert ((kw > 0) == (laxity < reach)).all()


@any_prices
def test_an_invitation_starts_every_charger_that_leaves_within_its_window(price):
    sessions = [(stay - 1, 0, stay, 1.0) for stay in range(1, 13)]
    assert first_kw("ev", price, signals.invitation(price, 12), sessions).all()


@any_prices
def test_a_hold_lasts_through_a_few_lost_signals(price):
    held = price + signals.wait_signal(price, 1)
    assert all(held[late] > held[late + 1 :].max() for late in range(tuning.LASTING_HOLD_STEPS))


@any_prices
def test_an_appliance_waits_under_a_hold_and_starts_at_full_reach(price):
    session = [(0, 0, 20, 2.0)]
    assert first_kw("appliance", price, signals.wait_signal(price, 1), session) == 0
    assert first_kw("appliance", price, signals.wait_signal(price, HORIZON), session) == 2


@any_prices
def test_a_heat_pump_waits_under_a_hold_and_preheats_when_invited(price):
    retention = 1 - 120 * 900 / 1.2e7
    hold = signals.wait_signal(price, 1, retention, stores=True)
    assert first_kw("hvac", price, hold, start_c=21.0) == 0
    assert first_kw("hvac", price, signals.invitation(price, HORIZON, retention), start_c=21.0) == 2


@any_prices
def test_a_battery_discharges_when_told(price):
    adder = signals.discharge_signal(price, 0.81)
    assert first_kw("v2g", price, adder, [(0, 0, 20, 3.0)]) == pytest.approx(-5)


@pytest.mark.parametrize("cap", [0.0, 0.5, 8.0])
def test_capped_adders_still_sum_to_zero(cap):
    adders = np.array([signals.wait_signal(price, 1) for price in PRICES.values()])
    within = signals.capped(adders, cap)
    assert np.abs(within).max() <= cap
    assert within.sum(axis=1) == pytest.approx(0, abs=1e-8)
