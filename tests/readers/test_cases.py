"""The shared cases of files that were once misread. The other tests have more of each kind."""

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
