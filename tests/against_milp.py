"""The default controller and the literal MILP, in closed loop on the same small cases."""

import numpy as np
from closed_loop import Case, PlainPrice, simulate
from small_fleets import device_table

from dso_controller.strategies.milp.strategy import MilpStrategy

KINDS = ["ev", "appliance", "v2g", "hvac"]
FLEETS = {**{kind: [kind] * 4 for kind in KINDS}, "mixed": KINDS}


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


def compare(kinds, seeds):
    """Both are told the true needs. Each `worst` is the default's worst case against the MILP."""
    cases = [small_case(kinds, seed) for seed in seeds]
    fast = [simulate(case, exact=True) for case in cases]
    milp = [simulate(case, MilpStrategy, exact=True, every_step=True) for case in cases]
    assert not any(np.any(total) for run in fast + milp for total in run.totals.values())
    overload_kwh = np.array([[run.overload_kwh for run in runs] for runs in (fast, milp)])
    cost = np.array([[run.cost for run in runs] for runs in (fast, milp)])
    return {
        "top_down_overload_kwh": np.mean([simulate(c, PlainPrice).overload_kwh for c in cases]),
        "default_overload_kwh": overload_kwh[0].mean(),
        "milp_overload_kwh": overload_kwh[1].mean(),
        "worst_extra_overload_kwh": np.subtract(*overload_kwh).max(),
        "extra_cost_percent": 100 * (cost[0].sum() / cost[1].sum() - 1),
        "worst_extra_cost_percent": 100 * (np.divide(*cost).max() - 1),
    }
