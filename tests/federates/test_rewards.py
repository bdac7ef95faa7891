"""The promises that a programme's reward makes to its members."""

import numpy as np
import pytest

from federates.rewards import credit, energy_cost


def month(seed):
    """Readings and a subscription, some of them exports, and prices that are never below zero."""
    random = np.random.default_rng(seed)
    kwh, subscribed_kwh = random.normal(0.5, 1, (2, 12))
    plain = random.choice([0.0, 150, 300], 12)
    return kwh, subscribed_kwh, plain, (plain + random.normal(0, 150, 12)).clip(0)


def bills(kwh, subscribed_kwh, plain, whole, export):
    plain_bill = energy_cost(kwh, plain, export).sum()
    return plain_bill, plain_bill - max(credit(kwh, subscribed_kwh, plain, whole, export).sum(), 0)


@pytest.mark.parametrize("export", [None, 40.0])
def test_a_subscription_earns_nothing_and_drawing_more_never_lowers_a_bill(export):
    rewarded = 0
    for seed in range(200):
        kwh, subscribed_kwh, *prices = month(seed)
        plain_bill, bill = bills(kwh, subscribed_kwh, *prices, export)
        assert bill <= plain_bill
        rewarded += bill < plain_bill
        assert not credit(subscribed_kwh, subscribed_kwh, *prices, export).any()
        for more_kwh in 0.7 * np.eye(len(kwh)):
            assert bills(kwh + more_kwh, subscribed_kwh, *prices, export)[1] >= bill - 1e-12
    assert 50 < rewarded < 150


def test_the_credit_is_the_adder_times_the_subscription_less_the_reading():
    kwh, subscribed_kwh, plain, whole = month(0)
    expected = (whole - plain) * (subscribed_kwh - kwh) / 1000
    assert credit(kwh, subscribed_kwh, plain, whole, None) == pytest.approx(expected)
