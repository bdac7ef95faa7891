"""Which of a feeder's bounds the DSO carries as limits."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse

from dso_controller import tuning
from dso_controller.network.limit_set import ROWS_AT_ONCE, LimitSet, Protected

HOMES, CHARGER_KW = 600, 7.0


class Chargers(SimpleNamespace):
    def __len__(self):
        return HOMES


def carried_lines(homes_behind):
    """Survey lines that each have room for half of their homes' chargers, and are all running."""
    per_kw = homes_behind.astype(float)
    network = SimpleNamespace(
        extra_rows=np.zeros(0, int),
        respond=lambda device_kw: per_kw @ device_kw,
        main_sensitivities=lambda rows: sparse.csr_array(per_kw[rows]),
    )
    chargers = Chargers(
        home=np.arange(HOMES), peak_kw=np.full(HOMES, CHARGER_KW), discharge_kw=np.zeros(HOMES)
    )
    protected = Protected(None, network, np.full(len(per_kw), "line"))
    limits = LimitSet(chargers, HOMES, protected, seed=0)
    running_kw = np.full((HOMES, 1), CHARGER_KW)
    room = np.tile(per_kw @ running_kw / 2, (2, 1))
    limits.survey(np.arange(2), 0 * running_kw, running_kw, room)
    return limits.effect.toarray() > 0


def test_service_lines_are_protected_after_wide_limits_have_used_up_the_memory(monkeypatch):
    monkeypatch.setattr(tuning, "FREE_EFFECTS", 0)
    monkeypatch.setattr(tuning, "EFFECTS_A_DEVICE", 1)
    mains = np.random.default_rng(0).random((3 * ROWS_AT_ONCE, HOMES)) < 0.4
    services = np.arange(HOMES) // 3 == np.arange(40)[:, None]
    behind = carried_lines(np.vstack([mains, services]))
    is_service = behind.sum(axis=1) == 3
    assert np.array_equal(behind[is_service].sum(axis=0), services.sum(axis=0))
    assert (~is_service).sum() <= ROWS_AT_ONCE
