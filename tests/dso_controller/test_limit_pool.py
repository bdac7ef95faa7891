from types import SimpleNamespace

import numpy as np
import pytest

from dso_controller.network import limit_pool

ROWS, DEVICES = 40, 5


class Devices(SimpleNamespace):
    def __len__(self):
        return DEVICES


def test_a_full_pool_drops_the_longest_unused_and_renews_what_is_asked_for_again(monkeypatch):
    monkeypatch.setattr(limit_pool, "MOST_COEFFICIENTS", 0)
    monkeypatch.setattr(limit_pool, "LEAST_CAPACITY", 8)
    random = np.random.default_rng(0)
    per_kw = random.random((ROWS, DEVICES))
    network = SimpleNamespace(revision=0, sensitivities=lambda rows: per_kw[rows])
    devices = Devices(
        home=np.arange(DEVICES), peak_kw=np.ones(DEVICES), discharge_kw=np.zeros(DEVICES)
    )
    pool = limit_pool.LimitPool(network, devices, ROWS)
    pool.take_up(np.array([3]))
    for _ in range(30):
        pool.note_use(pool.limits == 3)
        pool.take_up(random.choice(2 * ROWS, 3))
        side, row = np.divmod(pool.limits, ROWS)
        assert 3 in pool.limits and len(pool.limits) <= 8
        assert pool.effect * pool.scale[:, None] == pytest.approx(
            per_kw[row] * (1 - 2 * side[:, None])
        )
    per_kw *= 1.1
    network.revision += 1
    assert pool.take_up(np.array([3])) and not pool.take_up(np.array([3]))
    assert pool.up_to_date.tolist() == [3]
    assert (pool.effect * pool.scale[:, None])[pool.limits == 3][0] == pytest.approx(per_kw[3])
