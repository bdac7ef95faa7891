"""Rounded prices must not leave it to a charger's solver whether it runs now."""

import numpy as np
import pytest

from dso_controller.price_list import PriceList, SignalFormat
from dso_controller.strategies.risk.ties import untied

WHOLE = SignalFormat(resolution_per_mwh=1)


def test_a_tie_gets_dearer_and_the_end_of_the_list_makes_up_for_it():
    listed = PriceList(
        np.array([0, 2, 6, 8, 10, 12, 14]), np.array([[30.0, 30, 40, 20, 31, 45]] * 2)
    )
    found = untied(listed, np.array([True, False]), np.full(6, 30.0), WHOLE, np.inf)
    assert found.per_mwh.tolist() == [[30, 31, 40, 19, 31, 44], [30, 30, 40, 20, 31, 45]]
    assert listed.per_mwh[0].tolist() == [30, 30, 40, 20, 31, 45]


def test_prices_that_are_not_rounded_are_left_alone():
    listed = PriceList(np.arange(4), np.array([[30.0, 30, 40]]))
    assert untied(listed, np.array([True]), np.zeros(3), SignalFormat(), np.inf) is listed


@pytest.mark.parametrize("tick", [0.1, 1.0, 5.0])
@pytest.mark.parametrize("cap_ticks", [np.inf, 3.0])
def test_the_same_periods_are_cheaper_than_now_and_the_sum_and_the_cap_hold(tick, cap_ticks):
    random, signal = np.random.default_rng(0), SignalFormat(resolution_per_mwh=tick)
    plain = signal.rounded(tick * random.uniform(-2, 4, 48))
    before = signal.rounded(plain + tick * random.uniform(-3, 3, (200, 48)))
    listed, cap = PriceList(2 * np.arange(49), before), cap_ticks * tick + 1e-9
    after = untied(listed, np.ones(200, bool), plain, signal, cap).per_mwh
    assert np.array_equal(after, signal.rounded(after))
    assert np.array_equal(after[:, 0], before[:, 0])
    assert np.array_equal(after < after[:, :1], before < before[:, :1])
    assert after.sum(axis=1) == pytest.approx(before.sum(axis=1))
    assert np.abs(after - plain).max() <= cap
    free = (before - plain + tick <= cap)[:, 1:]
    assert ((before[:, 1:] == before[:, :1]) & free).any()
    assert not ((after[:, 1:] == after[:, :1]) & free).any()
