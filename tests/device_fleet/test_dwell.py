from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from small_fleets import device_table, follow_prices, make_fleet

SEEDS, STEPS = st.integers(0, 999), st.integers(1, 5)


def spells(kind, seed, on, off, sessions=()):
    devices = device_table([kind], min_on_s=900.0 * on, min_off_s=900.0 * off)
    fleet = make_fleet(devices, sessions)
    kw = follow_prices(fleet, np.random.default_rng(seed).uniform(10, 50, 150), 100, 48)[:, 0]
    return [(state, len(list(run))) for state, run in groupby(kw > 0)], fleet.totals(
        ("unmet_energy_kwh", "starts", "sessions")
    )


@given(SEEDS, STEPS, STEPS, st.integers(1, 40))
def test_a_charger_keeps_its_least_times_and_still_meets_its_need(seed, on, off, need):
    found, totals = spells("ev", seed, on, off, [(0, 1, 41, need * 1.575 - 0.3)])
    assert all(steps >= (on if state else off) for state, steps in found[1:-2])
    assert totals["unmet_energy_kwh"][0] == 0
    assert (totals["starts"][0], totals["sessions"][0]) == (sum(state for state, _ in found), 1)


@given(SEEDS, STEPS, STEPS)
def test_a_heat_pump_keeps_its_least_times(seed, on, off):
    found, _ = spells("hvac", seed, on, off)
    assert len(found) > 3
    assert all(steps >= (on if state else off) for state, steps in found[1:-1])
