"""The margins and the planner, each on its own."""

from itertools import combinations, product

import numpy as np
import pytest
from closed_loop import Case, simulate, true_needs
from hypothesis import given
from hypothesis import strategies as st
from small_fleets import device_table

from dso_controller.network.headroom import Margin
from dso_controller.schedule.planner import Planner
from dso_controller.tuning import MARGIN_MOST_SHARE, MARGIN_SIGMAS

STEP_KWH = 7.0 * 0.9 * 0.25


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=20), st.floats(-50, 500))
def test_a_margin_is_a_multiple_of_the_rms_error_and_never_takes_all_the_room(errors, room):
    margin = Margin(1, 0.25)
    for error in errors:
        margin.observe(np.array([error]))
    width = min(
        MARGIN_SIGMAS * np.sqrt(np.mean(np.square(errors))), MARGIN_MOST_SHARE * max(room, 0)
    )
    assert margin.taken_from(np.array([[room]])).item() == pytest.approx(room - width, abs=1e-6)


def test_a_lost_measurement_leaves_its_margin_alone():
    margin = Margin(2, 0.25)
    margin.observe(np.array([1.0, 1.0]))
    margin.observe(np.array([np.nan, 1.0]))
    assert margin.taken_from(np.full((2, 1), 10.0)).ravel().tolist() == [8.0, 8.0]


def test_margins_absorb_demand_that_the_forecast_misses(monkeypatch):
    sessions = [(device, 8, 60, 6 * STEP_KWH) for device in range(6)]
    prices = 30 + 10 * np.cos(np.arange(140) / 10)
    case = Case(device_table(["ev"] * 6), sessions, prices, np.full(140, 8.0), 30.0, 64, 64)
    case.unforeseen_kw = np.full(140, 2.0)
    assert simulate(case, exact=True).overload_kwh == 0
    monkeypatch.setattr(Margin, "observe", lambda margin, error: None)
    assert simulate(case, exact=True).overload_kwh > 1


@given(
    st.lists(st.integers(1, 99), min_size=5, max_size=5),
    st.lists(st.tuples(st.integers(1, 2), st.integers(2, 5)), min_size=2, max_size=3),
    st.integers(1, 2),
)
def test_the_plan_is_the_best_of_all_schedules(prices, stays, fitting):
    """`fitting` chargers fit at once; each needs some steps before its deadline."""
    prices, count = np.array(prices, float), len(stays)
    sessions = [(j, 0, left, steps * STEP_KWH) for j, (steps, left) in enumerate(stays)]
    case = Case(device_table(["ev"] * count), sessions, prices, np.zeros(5), 7.0 * fitting, 5, 5)
    planner = Planner(case.setup.devices, case.step_h)
    situation = case.monitor(every_step=True).situation(case.outlook(0), true_needs(case.fleet()))
    planner.plan(situation, np.zeros(count))

    def badness(on):
        return round((on - fitting).clip(0).sum(), 4), on @ prices

    schedules = product(*(combinations(range(left), steps) for steps, left in stays))
    best = min(badness(np.bincount(sum(chosen, ()), minlength=5)) for chosen in schedules)
    assert planner.kw.sum(axis=1) / 7.0 == pytest.approx([steps for steps, _ in stays])
    overload, cost = badness(planner.kw.sum(axis=0) / 7.0)
    assert overload == best[0]
    if not overload:  # one that cannot be avoided is put off, whatever that costs
        assert cost == pytest.approx(best[1], abs=0.5)
