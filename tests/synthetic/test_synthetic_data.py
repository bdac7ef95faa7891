import numpy as np
import pytest

from gridnudge.inputs import load_inputs
from gridnudge.scenario import scenario_from_dict

QUANTILES = [0.1, 0.25, 0.5, 0.75, 0.9]


def generated(homes, *fleet, nominal_kw=None, home_load=(), seed=0, **time):
    scenario = scenario_from_dict({"seed": seed, "time": time, "fleet": list(fleet)})
    return load_inputs(scenario, homes, nominal_kw, home_load)


@pytest.fixture(scope="module")
def drivers():
    sessions = generated(1500, {"kind": "ev"}, duration="40d", drain="3d").sessions
    return sessions.assign(stay_h=(sessions["departure"] - sessions["arrival"]) / 12)


def test_drivers_follow_the_electric_nation_trial(drivers):
    assert len(drivers) / 1500 / 40 == pytest.approx(0.85, rel=0.03)
    stays_h, energies_kwh = [1.1, 3.2, 11.3, 14.6, 19.2], [2.0, 4.5, 7.4, 13.7, 19.8]
    assert drivers["stay_h"].quantile(QUANTILES).tolist() == pytest.approx(stays_h, rel=0.1)
    assert drivers["energy_kwh"].quantile(QUANTILES).tolist() == pytest.approx(
        energies_kwh, rel=0.1
    )
    percent = 100 * np.bincount(drivers["arrival"] // 12 % 24) / len(drivers)
    assert percent[[3, 9, 15, 17, 18, 22]] == pytest.approx(
        [0.1, 3.2, 6.6, 12.8, 12.7, 5.6], abs=0.7
    )


def test_a_drivers_past_predicts_their_future(drivers):
    halves = drivers.groupby(["device", drivers["arrival"] > 20 * 288])["energy_kwh"].mean()
    assert halves.unstack().corr().iloc[0, 1] > 0.7


@pytest.mark.parametrize("kind", ["ev", "v2g", "appliance"])
def test_more_devices_or_days_leave_the_rest_as_it_was(kind):
    small = generated(5, {"kind": kind}, drain="3d")
    large = generated(50, {"kind": kind}, duration="9d")
    same = large.sessions.query("device < 5 and arrival < 576").reset_index(drop=True)
    assert len(same) and small.sessions.equals(same)
    assert (small.prices.actual_per_mwh == large.prices.actual_per_mwh[: 6 * 288]).all()
    assert (small.demand.profiles_kw == large.demand.profiles_kw[: 13 * 288]).all()
    assert not small.sessions.equals(generated(5, {"kind": kind}, drain="3d", seed=1).sessions)


def test_habits_keep_to_the_local_clock():
    run = {"timezone": "Europe/Paris", "duration": "20d", "start": "2021-03-18"}
    inputs = generated(1000, {"kind": "appliance"}, **run)
    times = inputs.clock.times(0, inputs.clock.steps)[inputs.sessions["arrival"]]
    winter, summer = (np.mean(times.hour[side]) for side in (times.day > 17, times.day < 8))
    assert winter == pytest.approx(summer, abs=0.25)
    assert set(inputs.sessions.query("departure < 5760")["energy_kwh"]) == {2.0}


def test_a_models_loads_are_the_coincident_evening_peak():
    nominal_kw = np.r_[np.full(100, 4.0), 5.0, 300.0]
    demand = generated(102, nominal_kw=nominal_kw, home_load=["a"] * 100 + ["b", "c"]).demand
    kw = demand.profiles_kw[:, demand.profile] * demand.scale
    many_kw = kw[:, :100].sum(axis=1)
    assert [many_kw.max(), kw[:, 101].max()] == pytest.approx([400, 300], rel=0.05)
    assert 17 <= many_kw.argmax() // 12 % 24 <= 20
    assert kw[:, 100].max() > 1.3 * 5


def test_prices_are_hourly_and_cheap_at_night_and_midday():
    by_hour = generated(1, duration="29d").prices.actual_per_mwh.reshape(30, 24, 12)
    assert (by_hour == by_hour[:, :, :1]).all()
    mean = by_hour.mean(axis=(0, 2))
    assert max(mean[3], mean[12]) < mean[7] < mean[18]


def test_weather_has_seasons_and_nights():
    winter, summer = (generated(1, start=day).weather for day in ("2021-01-04", "2021-07-04"))
    assert 0 < winter.outdoor_c.mean() < summer.outdoor_c.mean() - 8
    assert winter.irradiance_w_per_m2[0] == 0 < winter.irradiance_w_per_m2[144]
