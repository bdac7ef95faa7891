"""The default controller against the literal MILP, in closed loop and on the same estimates.

`pytest -s` prints the figures of docs/method.md.
"""

import numpy as np
import pytest
from closed_loop import Case, simulate
from small_fleets import device_table

from dso_controller.milp.strategy import MilpStrategy

KINDS = ["ev", "appliance", "v2g", "hvac"]
SEEDS = range(6)


def small_case(kinds, seed):
    random, count = np.random.default_rng(seed), len(kinds)
    devices = device_table(kinds, start_c=random.uniform(19.1, 20, count))
    step_kwh = devices["power_kw"] * devices["efficiency"] * 0.25
    arrival = random.integers(0, 6, count)
    departure, need = arrival + random.integers(7, 11, count), random.uniform(1.5, 4, count)
    sessions = [
        (j, arrival[j], departure[j], need[j] * step_kwh[j])
        for j in range(count)
        if kinds[j] != "hvac"
    ]
    prices = random.uniform(25, 50, 14).repeat(2)
    total_kw = 4 + 0.55 * devices["power_kw"].sum()
    return Case(devices, sessions, prices, random.uniform(3, 4, 28), total_kw, 16, 10)


@pytest.mark.parametrize("kinds", [*([k] * 4 for k in KINDS), KINDS], ids="+".join)
def test_no_more_overload_than_the_milp_at_a_cost_within_two_per_cent(kinds):
    cases = [small_case(kinds, seed) for seed in SEEDS]
    fast = [simulate(case, exact=True) for case in cases]
    milp = [simulate(case, MilpStrategy, exact=True, every_step=True) for case in cases]
    overload_kwh = np.array([[run.overload_kwh for run in runs] for runs in (fast, milp)])
    cost = np.array([[run.cost for run in runs] for runs in (fast, milp)])
    extra = cost[0].sum() / cost[1].sum() - 1
    print(
        f"\n{'+'.join(dict.fromkeys(kinds))}: overload {overload_kwh[0].mean():.2f} kWh against "
        f"{overload_kwh[1].mean():.2f} (worst {np.subtract(*overload_kwh).max():+.2f}), "
        f"cost {extra:+.1%} (worst {np.divide(*cost).max() - 1:+.1%})"
    )
    assert not any(run.totals["solver_failures"] for run in fast + milp)
    assert overload_kwh[0].mean() <= overload_kwh[1].mean() + 1e-9
    assert extra < 0.02
