"""The estimators and the demand forecast, each on its own."""

import numpy as np
import pytest
from closed_loop import Case, true_needs
from hypothesis import given
from hypothesis import strategies as st
from small_fleets import device_table

from dso_controller.beliefs.arrivals import ArrivalForecast
from dso_controller.beliefs.demand_forecast import MeteredForecast, PerfectForecast, Profiles
from dso_controller.beliefs.sessions.summaries import weighted_quantiles
from dso_controller.blocks import Blocks
from dso_controller.observation import MeterHistory

DAY = 96  # steps


def case_of(kind, sessions=(), prices=None, **columns):
    prices = np.full(4 * DAY, 30.0) if prices is None else prices
    return Case(device_table([kind], **columns), list(sessions), prices, 0 * prices, 99, DAY, 48)


def nightly(days=20):
    """7 kWh drawn in each stay from 18:00 to 06:00."""
    arrival = np.arange(-days, 0) * DAY - DAY + 72
    return MeterHistory(np.zeros(days, int), arrival, arrival + 48, np.full(days, 7.0))


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 5)), min_size=1, max_size=20))
def test_weighted_quantiles_are_those_of_the_values_repeated(pairs):
    values, counts = np.array(pairs).T
    at = np.array([0.123, 0.499, 0.877])
    expected = np.quantile(values.repeat(counts), at, method="inverted_cdf")
    weighted_quantiles(values.copy(), counts.astype(float), at, found := np.zeros(3))
    assert (found == expected).all()


def test_a_regular_driver_is_expected_to_do_as_always():
    case = case_of("ev", [(0, 72, 120, 6.3)], prices=np.linspace(90, 10, 4 * DAY))
    *_, (estimate, _) = case.watch(case.estimator(history=nightly(120)), 73)
    assert estimate.energy_kwh[0] == pytest.approx(7.0 * 0.9, abs=1.6)  # in whole steps
    assert estimate.steps_left[0] == pytest.approx(47, abs=3)


def test_arrivals_to_come_need_a_usual_day_s_energy():
    forecast = ArrivalForecast(case_of("ev").setup.devices, nightly(), 0.25)
    arrivals = forecast.predict(48, Blocks.every_step(DAY))
    assert arrivals.most_kwh[:20].max() == 0  # nobody comes before 17:00
    assert arrivals.least_kwh[-1] == arrivals.most_kwh[-1] == pytest.approx(7.0, rel=0.05)
    assert (arrivals.least_kwh <= arrivals.most_kwh + 1e-9).all()


def test_a_charger_that_draws_at_the_dearest_step_is_known_to_have_no_time():
    case = case_of("ev", [(0, 0, 8, 8 * 1.575)], prices=np.linspace(90, 10, 4 * DAY))
    estimate, _ = list(case.watch(case.estimator(), 3))[-1]
    assert estimate.active[0] and estimate.forced[0]


def test_a_charger_that_ends_on_part_of_a_step_is_known_to_be_done():
    case = case_of("ev", [(0, 0, 40, 2.0)])
    seen = [estimate.active[0] for estimate, _ in case.watch(case.estimator(), 4)]
    assert seen == [True, False, False, False]


@pytest.mark.parametrize("min_c", [17.0, 19.2, 21.0])
def test_the_distance_from_a_set_point_is_learnt_from_switching(min_c):
    case = case_of("hvac", min_c=min_c, max_c=min_c + 4, start_c=min_c + 0.5)
    estimate, truth = list(case.watch(case.estimator(), 2 * DAY))[-1]
    slack_k = (estimate.indoor_c - estimate.min_c, truth.indoor_c - truth.min_c)
    assert slack_k[0] == pytest.approx(slack_k[1], abs=0.2)


def test_without_noise_the_paper_s_estimator_gives_the_truth():
    case = case_of("ev", [(0, 0, 30, 9.0)])
    estimator, truth = case.estimator(exact=True), true_needs(case.fleet())
    estimator.reveal(truth)
    estimate = estimator.estimate(case.outlook(0))
    assert (estimate.energy_kwh[0], estimate.steps_left[0]) == (9.0, 30)


def one_home(kw):
    return Profiles(np.asarray(kw, float)[:, None], np.zeros(1, int), np.ones(1))


@given(st.lists(st.floats(-5, 20), min_size=48, max_size=48), st.integers(1, 7))
def test_a_day_that_repeats_is_forecast_exactly(day_kw, days):
    forecast = MeteredForecast(one_home(day_kw * days), 0.5)
    assert forecast.predict(0, Blocks.every_step(48))[0] == pytest.approx(day_kw, abs=1e-9)


def test_a_departure_from_the_usual_day_fades():
    forecast = MeteredForecast(one_home(np.ones(7 * 48)), 0.5)
    forecast.observe(0, np.array([5.0]))
    ahead_kw = forecast.predict(1, Blocks.every_step(24))[0]
    assert ahead_kw[0] > 4 and (np.diff(ahead_kw) < 0).all() and ahead_kw[-1] < 1.01


@given(st.integers(0, 200), st.integers(2, 96))
def test_blocks_keep_a_perfect_forecast_s_energy(step, horizon):
    kw = np.random.default_rng(step).random(400)
    blocks = Blocks.coarsening(step, 0.25, horizon)
    predicted_kw = PerfectForecast(one_home(kw)).predict(step, blocks)[0]
    assert predicted_kw @ blocks.lengths == pytest.approx(kw[step : step + horizon].sum())
