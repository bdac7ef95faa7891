"""The shared cases of files that were once misread. The other tests have more of each kind."""

import numpy as np
import pandas as pd
import pytest

from gridnudge import InputError, load_scenario
from gridnudge.inputs import load_inputs


@pytest.fixture
def case(data):
    def case(name, *changes):
        inputs = load_inputs(load_scenario(data / "cases" / name / "scenario.toml", changes), 1)
        assert inputs.warnings == ()
        return inputs

    return case


def by_time(inputs, values):
    times = inputs.clock.times(0, inputs.clock.steps)
    return pd.Series(values[: len(times)], times.strftime("%H:%M%z"))


@pytest.mark.parametrize(
    ("name", "time", "price"),
    [
        ("aemo-market-time", "19:00+1100", 900),
        ("repeated-hour-flag", "01:00-0600", 90),
        ("date-in-title", "18:00-0400", 90),
    ],
)
def test_the_spike_falls_at_its_time(case, name, time, price):
    inputs = case(name)
    prices = by_time(inputs, inputs.prices.actual_per_mwh)
    assert (prices.idxmax(), prices.max()) == (time, price)


def test_both_pieces_of_advice_on_a_missing_repeated_hour_work(case):
    name = "agile-repeated-hour-missing"
    with pytest.raises(InputError, match=r'timezone = "\+00:00".*"Europe/London"'):
        case(name)
    for zone, gaps in (("+00:00", 0), ("Europe/London", 1)):
        inputs = case(name, f'prices.timezone="{zone}"')
        assert by_time(inputs, inputs.prices.actual_per_mwh).idxmax() == "03:00+0000"
        assert sum(inputs.repairs.values()) == gaps


def test_mills(case):
    assert case("mills").prices.actual_per_mwh[:2].tolist() == pytest.approx([36.96, 33.42])


@pytest.mark.parametrize(("name", "kwh"), [("sessions-utc-header", 6.3), ("javascript-dates", 10)])
def test_the_car_stays_from_six_to_nine(case, name, kwh):
    inputs = case(name)
    (session,) = inputs.sessions.itertuples()
    stay = inputs.clock.times(0, 24)[[session.arrival, session.departure]]
    assert (*stay.strftime("%H:%M%z"), session.energy_kwh) == ("18:00+0200", "21:00+0200", kwh)


@pytest.mark.parametrize(
    ("name", "usual_kw", "peak_kw", "peak_time"),
    [
        ("end-stamps-with-offset", 0.5, 3, "18:00+0100"),
        ("account-number-as-meter", 1, 2, "18:00+0100"),
        ("hourly-beside-quarter-hourly", 1, 1, "16:00-0500"),
        ("day-night-registers", 1, 1, "19:00+0100"),
        ("nem12", 0.5, 0.5, "00:00+1000"),
        ("green-button-xml", 0.5, 0.5, "00:00-0800"),
    ],
)
def test_the_home_draws_its_demand(case, name, usual_kw, peak_kw, peak_time):
    inputs = case(name)
    kw = by_time(inputs, inputs.demand.profiles_kw[inputs.demand.past_steps :, 0])
    assert (kw.min(), kw.max(), kw.idxmax()) == (usual_kw, peak_kw, peak_time)


def test_a_running_total_in_whole_kwh_is_refused(case):
    with pytest.raises(InputError, match="running total"):
        case("running-total-whole-kwh")


@pytest.mark.parametrize(
    ("name", "time", "price"),
    [
        ("nord-pool-workbook", "18:00+0100", 140.25),
        ("omie-day-file", "18:00+0200", 120.5),
        ("numbered-quarter-hours", "18:00+0200", 120),
    ],
)
def test_the_evening_price_falls_at_its_time(case, name, time, price):
    inputs = case(name)
    prices = by_time(inputs, inputs.prices.actual_per_mwh)
    assert (prices.idxmax(), prices.max()) == (time, price)


@pytest.mark.parametrize(
    ("name", "noon_h"),
    [("pvgis-epw-in-utc", 11), ("pvgis-csv", 11), ("end-of-period-in-title", 12)],
)
def test_the_sun_is_centred_on_solar_noon(case, name, noon_h):
    weather = case(name).weather
    assert np.average(weather.wall_h % 24, weights=weather.irradiance_w_per_m2) == noon_h


def test_files_that_differ_in_their_stamps_ask_for_the_key_and_then_peak_together(data):
    path = data / "cases/stamps-differ-by-file/scenario.toml"
    with pytest.raises(InputError, match=r"demand\.stamps"):
        load_inputs(load_scenario(path), 2)
    demand = load_inputs(load_scenario(path, ['demand.stamps="end"']), 2).demand
    assert demand.profiles_kw[demand.past_steps :][:4].sum(axis=1) == pytest.approx(
        [0.4, 6, 0.4, 0.4]
    )


def test_a_record_in_utc_arrives_at_six(case):
    inputs = case("zaptec-utc")
    assert f"{inputs.clock.times(0, 12)[inputs.sessions['arrival'][0]]:%H:%M%z}" == "18:00+0200"


def test_a_register_beside_interval_readings_is_left_out(case):
    assert case("green-button-register").demand.profiles_kw == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "cause"), [("tariff-per-kwh", "kWh"), ("tariff-overflow", "damaged")]
)
def test_a_tariff_that_cannot_be_is_refused(case, name, cause):
    with pytest.raises(InputError, match=cause):
        case(name)


def test_a_label_picks_a_tariff_of_the_bulk_download(data):
    path = data / "cases/urdb-bulk-download/scenario.toml"
    assert load_inputs(load_scenario(path), 1).tariff_per_mwh == pytest.approx(250)
    expired = load_inputs(load_scenario(path, ['tariff.label="aaa111"']), 1)
    assert 'The tariff "Example Power, Night Saver" expired on 2017-07-14.' in expired.warnings
