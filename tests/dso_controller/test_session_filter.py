"""The session filter: its rules against the fleet's own, and what it learns from a house meter."""

from dataclasses import replace

import numpy as np
import pytest
from closed_loop import Case
from hypothesis import given
from hypothesis import strategies as st
from small_fleets import device_table, follow_prices, make_fleet, session_table, steady_weather

from device_fleet.fleet import Fleet
from device_fleet.tariff import Tariff
from dso_controller.beliefs.belief import Members
from dso_controller.beliefs.demand_forecast import MeteredForecast, Profiles
from dso_controller.beliefs.estimator import EstimatorInputs, StateEstimator
from dso_controller.beliefs.past import MeteredPast
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.responses import BOUGHT, STAY, new_view, respond, set_prices
from dso_controller.devices.catalogue import by_kind
from dso_controller.observation import MeterHistory, MeterReadings
from dso_controller.price_list import PriceList
from federates.kinds import fleet_classes

DAY = 96
PRICES = st.lists(st.integers(1, 9), min_size=12, max_size=12).map(lambda p: np.array(p, float))
RULE_OF_MODE = {
    "economy": "cheapest",
    "window": "window",
    "limit": "limit",
    "modulating": "modulating",
    "timer": "timer",
    "immediate": "immediate",
}


def both_answers(kind, mode, rule, prices, first, stay, need, latest=False):
    """The steps at full power in each of 12 periods: as the DSO expects, and as the fleet draws."""
    devices = device_table([kind], mode, threshold_per_mwh=4.0, latest_of_ties=float(latest))
    power_kw, step_kwh = devices["power_kw"][0], devices["power_kw"] * devices["efficiency"] / 4
    fleet = make_fleet(devices, [(0, first, first + stay, need * step_kwh[0])])
    real_kw = follow_prices(fleet, np.resize(prices.repeat(2), 48), 24, 24)[:, 0]
    view = new_view(np.arange(0, 26, 2))
    set_prices(view, prices)
    stay = np.rec.array([(rule, first, first + stay, need, 1.0, 1.0, 4.0, latest)], STAY)[0]
    respond(stay, view, power_kw, 0.0)
    return view.table[BOUGHT], real_kw.reshape(12, 2).sum(axis=1) / power_kw


@pytest.mark.parametrize(
    ("kind", "mode", "rule"),
    [
        ("ev", "economy", rules.CHEAPEST),
        ("ev", "window", rules.WINDOW),
        ("ev", "limit", rules.LIMIT),
        ("appliance", "economy", rules.WINDOW),
    ],
)
@given(PRICES, st.integers(0, 6), st.integers(8, 18), st.integers(1, 8), st.booleans())
def test_each_rule_gives_the_fleet_s_periods(kind, mode, rule, prices, first, stay, need, latest):
    latest &= kind == "ev"
    expected, real = both_answers(kind, mode, rule, prices, first, stay, need, latest)
    assert expected == pytest.approx(real, abs=1e-6)


@given(PRICES, st.integers(0, 6), st.integers(8, 14), st.integers(4, 7))
def test_a_modulating_charger_s_periods_are_near_the_fleet_s(prices, first, stay, need):
    """The forecast leaves out the least current, which moves a little energy."""
    expected, real = both_answers("ev", "modulating", rules.MODULATING, prices, first, stay, need)
    assert expected.sum() == pytest.approx(need)
    assert np.abs(expected - real).sum() < 0.35 * need


def estimator_of(devices, reads_devices=False, history=None, **settings):
    homes = len(devices["home"])
    setup = Case(devices, [], np.zeros(1), np.zeros(1), 9, DAY, DAY).setup
    setup = replace(setup, history=history or setup.history)
    past = Profiles(np.ones((7 * DAY, 1)), np.zeros(homes, int), np.ones(homes))
    inputs = by_kind(setup.devices), MeteredForecast(past, 0.25), None, reads_devices, 30.0
    return StateEstimator(setup, EstimatorInputs(*inputs, **settings))


def regular_driver(reads_devices=False, days=60):
    """One home of 1 kW, whose car has come at 18:00 on every second day for 14 kWh."""
    arrival = np.arange(-days, 0, 2) * DAY + 72
    history = MeterHistory(0 * arrival, arrival, arrival + 48, np.full(len(arrival), 14.0))
    estimator = estimator_of(device_table(["ev"]), reads_devices, history)
    estimator.note_prices(0, PriceList(np.arange(0, 2 * DAY + 1, 2), np.full((1, DAY), 30.0)))
    return estimator


def expected_kw(estimator, step, steps):
    estimator.project(step + np.arange(steps + 1))
    mean_kw, variance = np.zeros((2, 1, 1, steps))
    members, prices = Members(*np.zeros((3, 1), int)), np.full((1, 1, steps), 30.0)
    estimator.beliefs[0][1].expect(members, prices, mean_kw, variance)
    return mean_kw[0, 0]


@pytest.mark.parametrize("reads_devices", [False, True])
def test_a_day_is_expected_to_take_a_usual_day_s_energy_at_the_usual_time(reads_devices):
    kw = expected_kw(regular_driver(reads_devices), DAY // 2, 2 * DAY)[:DAY]
    assert kw.sum() / 4 == pytest.approx(7.0, rel=0.2)
    assert 72 <= DAY // 2 + kw.argmax() <= 80


@pytest.mark.parametrize("first", [12, 72], ids=["unusual", "usual"])
def test_a_charge_is_found_in_a_house_s_readings_and_its_end_too(first):
    estimator, believed = regular_driver(), []
    for step in range(first + 10):
        house_kw = 1.0 + 7.0 * (first <= step < first + 6) + 1.5 * (step == 5)
        estimator.take(MeterReadings(step, step + 1, np.array([house_kw])))
        believed.append(estimator.device_kw[0])
        if step == first + 2:
            assert expected_kw(estimator, step + 1, 8)[0] > 5
    assert min(believed[first : first + 6]) > 5.5
    assert max(believed[:first] + believed[first + 7 :]) < 0.7


def test_a_lost_reading_teaches_nothing():
    lost, unread = regular_driver(), regular_driver()
    for step in range(76):
        lost.take(MeterReadings(step, step + 1, np.array([np.nan])))
    after_lost, unseen = (expected_kw(each, 76, 48).sum() for each in (lost, unread))
    assert after_lost == pytest.approx(unseen, rel=0.15)
    chances = (each.session_beliefs[0][1].rule_chances for each in (lost, unread))
    assert next(chances) == pytest.approx(next(chances), abs=0.01)


def learnt(modes_by_fortnight, **columns):
    """Yield the session belief after each fortnight of house readings under random prices."""
    random, count = np.random.default_rng(0), len(modes_by_fortnight[0])
    estimator, days = estimator_of(device_table(["ev"] * count)), 14
    for fortnight, modes in enumerate(modes_by_fortnight):
        devices = device_table(["ev"] * count, modes, threshold_per_mwh=24.0, **columns)
        device, day = np.divmod(np.arange(count * days), days)
        arrival = day * DAY + random.integers(64, 84, len(day))
        kwh, leaves = random.uniform(5, 16, len(day)), (day + 1) * DAY + 30
        sessions = session_table(zip(device, arrival, leaves, kwh, strict=True))
        sessions["timer_start"] = (sessions["arrival"] // DAY + 1) * DAY
        fleet = Fleet(devices, sessions, steady_weather(), 0.25, fleet_classes())
        prices, start = (
            random.integers(20, 40, (count, (days + 1) * 24)).astype(float),
            fortnight * days * DAY,
        )
        estimator.note_prices(start, PriceList(start + 4 * np.arange(prices.shape[1] + 1), prices))
        by_step = prices.repeat(4, axis=1)
        for step in range(days * DAY):
            kw = fleet.step(step, Tariff(by_step[:, step : step + DAY], np.arange(count)))[0]
            house_kw = kw + random.gamma(4, 0.25, count)
            estimator.take(MeterReadings(start + step, start + step + 1, house_kw))
        yield estimator.session_beliefs[0][1]


def test_each_home_s_rule_is_learnt_from_its_house_meter_and_again_when_its_owner_changes():
    modes = np.repeat(list(RULE_OF_MODE), 3)
    fortnights = [modes, np.roll(modes, 6)]
    for modes, belief in zip(fortnights, learnt(fortnights), strict=True):
        likeliest = np.array(rules.RULE_NAMES)[belief.rule_chances.argmax(axis=1)]
        assert (likeliest == [RULE_OF_MODE[mode] for mode in modes]).mean() > 0.8


def test_a_car_that_draws_half_its_nameplate_is_learnt_to():
    (belief,) = learnt([["economy"] * 6], car_kw=[3.5, 7.0])
    assert belief.power_share == pytest.approx([0.5, 1.0] * 3, abs=0.12)


def test_drivers_with_strong_habits_are_expected_to_draw_what_they_have_drawn():
    """Each comes in the evening, stays the night and needs 10.5 kWh on average."""
    (belief,) = learnt([["economy"] * 12])
    belief.project([], 14 * DAY + np.arange(4 * DAY + 1))
    mean_kw, variance = np.zeros((2, 1, 12, 4 * DAY))
    members = Members(np.arange(12), np.zeros(12, int), np.arange(12))
    belief.expect(members, np.full((1, 1, 4 * DAY), 30.0), mean_kw, variance)
    drawn_kwh = 10.5 / device_table(["ev"])["efficiency"][0]
    assert 24 * mean_kw[0, :, DAY : 3 * DAY].mean() == pytest.approx(drawn_kwh, rel=0.12)


def test_weeks_in_which_no_car_was_there_yet_leave_the_population_s_habits():
    random, (fresh, taught) = (
        np.random.default_rng(0),
        (estimator_of(device_table(["ev"] * 12), forecast_stays=5000) for _ in "ab"),
    )
    taught.note_prices(0, PriceList(np.arange(0, 16 * DAY, 4), np.full((12, 4 * DAY - 1), 30.0)))
    for step in range(14 * DAY):
        oven_kw = 2.4 * (72 <= step % DAY < 75) * (random.random(12) < 0.5)
        taught.take(MeterReadings(step, step + 1, random.gamma(4, 0.25, 12) + oven_kw))
    # The first day is left out, since the fresh estimator starts with no car plugged in.
    usual_kw = expected_kw(fresh, 0, 2 * DAY)[DAY:].mean()
    assert expected_kw(taught, 14 * DAY, 2 * DAY)[DAY:].mean() == pytest.approx(usual_kw, rel=0.15)


def test_past_readings_do_not_change_how_often_past_sessions_came():
    arrival = np.arange(-28, 0, 2) * DAY + 72
    history = MeterHistory(0 * arrival, arrival, arrival + 20, np.full(14, 14.0))
    setup = replace(
        Case(device_table(["ev"]), [], *np.zeros((2, 1)), 9, DAY, DAY).setup, history=history
    )
    edges, unread = np.array([-28 * DAY, 0]), np.full((1, 1), np.nan)
    past = MeteredPast(
        edges, unread, PriceList(edges, np.ones((1, 1))), unread, np.zeros((1, 1), bool)
    )
    forecast = MeteredForecast(Profiles(np.ones((DAY, 1)), np.zeros(1, int), np.ones(1)), 0.25)
    inputs = EstimatorInputs(by_kind(setup.devices), forecast, None, True, 30.0, past=past)
    model = StateEstimator(setup, inputs).beliefs[0][1]._model
    assert (
        0.5 < model.samples["library_hazard"].sum() < 1
    )  # half a session a day, and some while it is there
