"""Headers of several rows, numbered periods, and conventions that a file states in passing."""

import json

import pandas as pd
import pytest

from gridnudge import InputError

HOURS = pd.date_range("2021-01-13", periods=48, freq="h")
DAY = [10.0 + hour for hour in range(24)]


def hourly(header, row, times=HOURS):
    return "\n".join([header, *(row.format(t=t, v=10 + t.hour) for t in times)])


@pytest.mark.parametrize(
    ("header", "column"),
    [
        (
            "Start,NO1,,SE3,\n,Volume (MWh),Price (EUR/MWh),Volume (MWh),Price (EUR/MWh)",
            "SE3 Price",
        ),
        (",NO1,,SE3,\nStart,Volume,Price (EUR/MWh),Volume,Price (EUR/MWh)", "SE3 Price"),
        (",NO1,,SE3,\nStart,Volume,Price,Volume,Price\n,MWh,EUR/MWh,MWh,EUR/MWh", "SE3 Price"),
        ("Start,DK1,DK2,NO1,SE3\nUTC,EUR/MWh,EUR/MWh,EUR/MWh,EUR/MWh", "SE3"),
        ("Start,DK1,DK2,NO1,SE3\nlocal" + ",Price (EUR/MWh)" * 4, "SE3"),
        ("Prices\n" + ",Price (EUR/MWh)" * 4 + "\nStart,DK1,DK2,NO1,SE3", "SE3"),
        ("Time,11,12,13,14\nstart" + ",Price (EUR/MWh)" * 4, "14"),
    ],
)
def test_a_header_of_several_rows_names_each_column(prices, header, column):
    assert prices(hourly(header, "{t},1,2,3,{v}"), column=column) == DAY


def test_a_zone_on_the_second_row_of_a_header_counts(prices):
    text = hourly("Time,Price\nCET,EUR/MWh", "{t},{v}")
    assert prices(text)[:2] == [11, 12]


@pytest.mark.parametrize(
    "header",
    [
        "Averaging Method: End of Period\ntime,EUR/MWh",
        "Created: 2021-02-01 / Timestamps mark the end of each interval\ntime,EUR/MWh",
        "Values are means over the preceding hour\ntime,EUR/MWh",
        "Timestamp convention: end\ntime,EUR/MWh",
        "Hour ending; 60 minutes\ntime,EUR/MWh",
        "Zeitstempel = Intervallende\ntime,EUR/MWh",
        "time,Price (EUR/MWh; hour ending)",
        "time,Price\nend of hour,EUR/MWh",
    ],
)
def test_stamps_are_ends_wherever_the_file_says_so(prices, header):
    assert prices(hourly(header, "{t},{v}"))[:2] == [11, 12]


@pytest.mark.parametrize("title", ["Period ending 31 January 2021", "Billing period end: Feb 2021"])
def test_the_dates_of_a_report_say_nothing_of_its_stamps(prices, title):
    assert prices(hourly(f"{title}\ntime,EUR/MWh", "{t},{v}")) == DAY


def test_a_zone_and_a_unit_beside_the_records_count(prices):
    rows = [{"time": str(t), "price": 10 + t.hour} for t in HOURS]
    text = json.dumps({"meta": {"timeZone": "Europe/Paris", "unit": "ct/kWh"}, "data": rows})
    assert prices(text)[:2] == [110, 120]


@pytest.mark.parametrize(
    ("title", "key"), [("Hour ending", "stamps"), ("Times in CET", "timezone")]
)
def test_what_one_file_of_a_series_states_is_not_dropped_for_the_next(prices, tmp_path, title, key):
    (tmp_path / "1.csv").write_text(hourly(f"{title}\ntime,EUR/MWh", "{t},{v}", HOURS[:12]))
    (tmp_path / "2.csv").write_text(hourly("time,EUR/MWh", "{t},{v}", HOURS[12:]))
    with pytest.raises(InputError, match=f"prices.{key}"):
        prices(tmp_path / "*.csv")


def numbered(counts, name="Period", first=1, form="{day},{n},{v}"):
    """Each period's price is 10 more than the hours that have passed in its day."""
    rows = [
        form.format(day=day, n=n + first, v=10 + n // per_hour, hq=f"H{n // 4 + 1}Q{n % 4 + 1}")
        for day, (count, per_hour) in counts.items()
        for n in range(count)
    ]
    return "\n".join([f"Date,{name},Price (EUR/MWh)", *rows])


@pytest.mark.parametrize("name", ["Period", "Interval No", "Periodo", "Hour", "Settlement Period"])
@pytest.mark.parametrize(("per_hour", "first"), [(2, 1), (4, 0), (12, 1)])
def test_the_periods_of_a_whole_day_show_their_length(prices, name, per_hour, first):
    days = {"2021-01-13": (24 * per_hour, per_hour), "2021-01-14": (12 * per_hour, per_hour)}
    assert prices(numbered(days, name, first), hours=30) == DAY + DAY[:6]


def test_hours_and_quarters_can_share_a_label(prices):
    assert prices(numbered({"2021-01-13": (96, 4)}, form="{day},{hq},{v}")) == DAY


def test_periods_can_shorten_from_one_day_to_the_next(prices):
    assert prices(numbered({"2021-01-13": (24, 1), "2021-01-14": (96, 4)}), hours=48) == DAY * 2


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_periods_count_elapsed_time_when_the_clocks_change(prices, day, hours):
    following = f"{pd.Timestamp(day) + pd.Timedelta(days=1):%F}"
    text = numbered({day: (4 * hours, 4), following: (96, 4)})
    found = prices(text, start=day, hours=hours + 1, zone="Europe/Madrid")
    assert found == [*range(10, 10 + hours), 10]


def test_with_no_whole_day_the_length_is_asked_for(prices):
    text = numbered({"2021-01-13": (40, 4)})
    with pytest.raises(InputError, match=r"prices\.period_length"):
        prices(text, hours=6)
    assert prices(text, hours=6, period_length="15min") == DAY[:6]


def test_the_advice_on_a_column_of_unknown_name_gives_the_periods(prices):
    text = numbered({"2021-01-13": (96, 4)}, "Okres")
    with pytest.raises(InputError, match=r'time_column = \["Date", "Okres"\]'):
        prices(text)
    assert prices(text, time_column=["Date", "Okres"]) == DAY


def test_omie_asks_for_the_country_when_its_prices_differ(prices):
    rows = "".join(f"2021;01;13;{hour + 1};5.00;{10 + hour}.00;\n" for hour in range(24))
    text = f"MARGINALPDBC;\n{rows}*\n"
    with pytest.raises(InputError, match='"Portugal", "Spain"'):
        prices(text, zone="Europe/Madrid")
    assert prices(text, zone="Europe/Madrid", column="Spain") == DAY


def session(**more):
    record = {"start": "2021-07-13T16:00:00", "end": "2021-07-13T20:00:00", "energy_kwh": 7}
    return json.dumps([record | more])


@pytest.mark.parametrize(
    ("text", "arrival_h"),
    [
        (session(values=[{"at": "2021-07-13T16:15:00Z"}]), 18),
        (session(values=[{"at": "2021-07-13T14:00:00Z"}]), 16),
        (session(values={"last": {"at": "2021-07-13T20:00:00+01:00"}}), 17),
        (session(firstReadingUtc="2021-07-13 16:01"), 18),
        (session(end="2021-07-13T20:00:00Z"), 18),
        (session(updated="2021-07-13T20:00:00Z"), 16),
    ],
)
def test_a_session_is_on_the_clock_of_its_other_stamps(load, text, arrival_h):
    inputs = load("fleet.sessions", text, start="2021-07-13", zone="Europe/Oslo")
    assert inputs.sessions["arrival"].tolist() == [arrival_h]


def test_other_stamps_in_utc_that_settle_nothing_ask_for_the_zone(load):
    text = session(values=[{"at": "2021-07-13T17:00:00Z"}])
    with pytest.raises(InputError, match=r"fleet\.0\.timezone"):
        load("fleet.sessions", text, start="2021-07-13", zone="Europe/Oslo")


def test_a_dial_beside_the_usage_is_left_out(load):
    rows = (f"{t},{8000 + n / 2},0.5" for n, t in enumerate(HOURS))
    text = "\n".join(["time,Meter total (kWh),Usage (kWh)", *rows])
    assert load("demand.files", text).demand.profiles_kw == pytest.approx(0.5)
