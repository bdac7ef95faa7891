import numpy as np
import pandas as pd
import pytest

from gridnudge.errors import InputError

PRICE = "price (USD/MWh)"
LA = "America/Los_Angeles"
CHANGES = [(LA, "2021-03-14"), (LA, "2021-11-07"), ("Europe/Paris", "2022-03-27")]
CHANGES += [("Europe/Paris", "2022-10-30"), ("Australia/Sydney", "2021-04-04")]
CHANGES += [("UTC", "2020-02-29")]


def counting(times, name="time"):
    return pd.DataFrame({name: times, PRICE: np.arange(len(times))})


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("form", ["starts", "reversed", "ends", "ends by the old clock"])
def test_local_stamps_keep_elapsed_time(prices, zone, day, form):
    starts = pd.date_range(day, periods=120, freq="15min", tz=zone)
    step = pd.Timedelta("15min")
    wall = {
        "ends": (starts + step).tz_localize(None),
        "ends by the old clock": starts.tz_localize(None) + step,
    }.get(form, starts.tz_localize(None))
    table = counting(wall)[:: -1 if form == "reversed" else 1]
    stamps = "end" if "ends" in form else "start"
    found = prices(table, start=day, zone=zone, hours=28, step="15min", stamps=stamps)
    assert found == list(range(112))


@pytest.mark.parametrize(
    ("day", "hours", "options"),
    [
        ("2021-03-14", range(1, 24), {}),
        ("2021-03-14", [1, 2, *range(4, 25)], {}),
        ("2021-03-14", [1, *range(3, 25)], {}),
        ("2021-11-07", range(1, 26), {}),
        ("2021-11-07", [1, 2, 2, *range(3, 25)], {}),
        ("2021-11-07", [1, 2, "02X", *range(3, 25)], {}),
        ("2021-11-07", [1, 2, 25, *range(3, 25)], {}),
        ("2021-11-07", [0, 1, *range(1, 24)], {}),
    ],
)
def test_numbered_hours_on_short_and_long_days(prices, day, hours, options):
    hours = list(hours)
    after = pd.Timestamp(day) + pd.Timedelta("1D")
    table = counting([day] * len(hours) + [f"{after:%F}"] * 24, "Date")
    table["Hour"] = [*hours, *range(hours[0], hours[0] + 24)]
    assert prices(table, start=day, zone=LA, hours=40, **options) == list(range(40))


def test_hour_25_can_be_declared_the_repeated_hour(prices):
    table = counting(["2021-11-07"] * 25, "Date").assign(HE=range(1, 26))
    assert prices(table, start="2021-11-07", zone=LA, hour_25="repeated")[:4] == [0, 1, 24, 2]


def test_a_repeated_hour_in_unsorted_rows_is_refused(prices):
    wall = pd.date_range("2021-11-07", periods=30, freq="h", tz=LA).tz_localize(None)
    with pytest.raises(InputError, match="unsorted"):
        prices(counting(wall).sample(frac=1, random_state=0), start="2021-11-07", zone=LA)


def test_a_row_a_day_with_a_column_an_hour(prices):
    table = pd.DataFrame(np.arange(48).reshape(2, 24), columns=[f"HE{h}" for h in range(1, 25)])
    table.insert(0, "Date", ["2021-01-13", "2021-01-14"])
    assert prices(table, hours=40, unit="$/MWh") == list(range(40))


def test_mixed_resolutions_are_averaged_over_each_step(prices):
    hourly = pd.date_range("2021-01-13", periods=6, freq="h")
    times = hourly.append(pd.date_range("2021-01-13 06:00", periods=40, freq="15min"))
    assert prices(counting(times), hours=8) == [0, 1, 2, 3, 4, 5, 7.5, 11.5]


def test_a_short_gap_is_counted_and_a_long_one_refused(load):
    table = counting(pd.date_range("2021-01-13", periods=60, freq="h"))
    inputs = load("prices.actual", table.drop([5, 40, 41, 42]))
    assert inputs.prices.actual_per_mwh[4:7].tolist() == [4, 4, 6]
    assert inputs.repairs == {"gaps in prices, filled with the value before": 1}
    with pytest.raises(InputError, match=r'(?s)05:00 to 2021-01-13 08:00.*max_gap = "3h"'):
        load("prices.actual", table.drop([5, 6, 7]))
    assert load("prices.actual", table.drop([5, 6, 7]), max_gap="3h").repairs


def test_only_the_last_horizon_may_run_past_the_file(load):
    table = counting(pd.date_range("2021-01-13", periods=30, freq="h"))
    inputs = load("prices.actual", table, hours=30)
    assert inputs.prices.actual_per_mwh[-3:].tolist() == [29, 6, 7]
    assert any("last day repeats" in note for note in inputs.notes)
    with pytest.raises(InputError, match="data_start"):
        load("prices.actual", table, hours=31)


def test_replayed_stamps_are_a_plain_clock_unless_they_carry_a_zone(prices):
    times = pd.date_range("2021-03-14", periods=60, freq="h")
    replay = {"start": "2030-07-01", "zone": LA, "data_start": "2021-03-14"}
    assert prices(counting(times), **replay) == list(range(24))
    assert prices(counting(times, "time_utc"), **replay) == list(range(8, 32))
