"""The layouts and quirks of public downloads, on made-up values."""

import json

import numpy as np
import pandas as pd
import pytest

from gridnudge.errors import InputError

HOURS = pd.date_range("2021-01-13", periods=48, freq="h")
HALVES = pd.date_range("2021-01-13", periods=96, freq="30min")
HOUR, RAMP = pd.Timedelta("1h"), list(range(24))


def lines(header, times, row):
    return "\n".join([header, *(row(n, time) for n, time in enumerate(times))]) + "\n"


@pytest.fixture
def demand(load):
    def demand(content, **options):
        found = load("demand.files", content, **options).demand
        return found.profiles_kw[found.past_steps :][:24, 0].tolist()

    return demand


def test_entsoe_gives_the_day_ahead_price_beside_intraday_ones(prices):
    periods = [f"{t:%d/%m/%Y %H:%M:%S} - {t + HOUR:%d/%m/%Y %H:%M:%S}" for t in HOURS]
    table = pd.DataFrame({"MTU (UTC)": periods, "Day-ahead Price (EUR/MWh)": range(48)})
    table["Intraday Period (UTC)"], table["Intraday Price (EUR/MWh)"] = periods, 77
    assert prices(table) == RAMP


def test_numbered_intervals_are_parts_of_their_hour(prices):
    header = "Delivery Date,Delivery Hour,Delivery Interval,Price ($/MWh)"
    text = lines(header, HALVES, lambda n, t: f"{t:%m/%d/%Y},{t.hour + 1},{n % 2 + 1},{n}")
    assert prices(text, step="30min") == list(range(48))


def test_a_stray_empty_row_does_not_shorten_a_reading(demand):
    text = lines("id,DateTime,KWH/hh (per half hour) ", HALVES, lambda _, t: f"M1,{t}, 0.2 ")
    assert demand(text + "M1,2021-01-13 12:37:27,Null\n") == pytest.approx([0.4] * 24)


@pytest.mark.parametrize("recorded", ["REVISION_DATE", "Collected"])
def test_the_time_of_recording_is_not_the_period(demand, recorded):
    header = f"USAGE_DATE,{recorded},USAGE_START_TIME,USAGE_KWH"
    text = lines(header, HOURS, lambda n, t: f"{t:%m/%d/%Y},{t:%m/%d/%Y} 07:36:07,{t:%H:%M},{n}")
    assert demand(text) == RAMP


@pytest.mark.parametrize(
    "names",
    [
        [f"hh_{n}" for n in range(48)],
        [f"kWh {n + 1}" for n in range(48)],
        [f"{t.hour}:{t:%M}" for t in HALVES[1:49]],
    ],
)
def test_a_row_a_day_keeps_its_periods_in_order(demand, names):
    table = pd.DataFrame([np.repeat(RAMP, 2) / 2] * 2, columns=names)
    table.insert(0, "day", ["2021-01-13", "2021-01-14"])
    assert demand(table, unit="kWh") == RAMP


def test_numbers_that_describe_a_meter_are_not_meters(demand):
    table = pd.DataFrame({"MPRN": 10001, "Meter Serial Number": 321, "Read Value": range(48)})
    table = table.assign(**{"Read Type": "Active Import Interval (kW)", "Time": HOURS})
    assert demand(table) == RAMP
    with pytest.raises(InputError, match=r"demand\.column"):
        demand(table.assign(Tariff=3))


def test_a_title_gives_the_unit_and_absent_generation_needs_no_choice(demand):
    header = "Name,A\nUOM,Wh\nDate,Start Time,Consumption,Generation,Net"
    assert demand(lines(header, HOURS, lambda n, t: f"{t:%F,%R},{n}000,0,{n}000")) == RAMP
    with pytest.raises(InputError, match=r"demand\.column"):
        demand(lines(header, HOURS, lambda n, t: f"{t:%F,%R},0,{n},-{n}"))


def test_a_heading_above_each_day_is_passed_over(demand):
    heading = "\nData for period starting: {} for 24 hours\nPeriod,Usage (kWh)\n"
    rows = (f"{'' if t.hour else heading.format(t)}{t} to {t + HOUR},{t.hour}\n" for t in HOURS)
    assert demand("".join(rows)) == RAMP


def test_channels_of_one_meter_are_told_apart(demand):
    table = pd.DataFrame({"Time": HOURS, "kW": range(48), "Channel": "In"})
    both = pd.concat([table, table.assign(kW=0.5, Channel="Out")])
    with pytest.raises(InputError, match=r'demand\.where = \{ Channel = "In"'):
        demand(both)


def test_another_column_shows_the_decimal_mark(demand):
    text = lines("Time;Power (kW);Reactive", HOURS, lambda n, t: f"{t};4.250;0.418")
    assert demand(text) == [4.25] * 24


@pytest.mark.parametrize(("zone", "first"), [("America/Los_Angeles", 3), ("Europe/Paris", 0)])
def test_end_use_load_profiles_are_in_eastern_time_for_a_us_scenario(demand, zone, first):
    total = "out.electricity.total.energy_consumption..kwh"
    table = pd.DataFrame({"timestamp": HOURS + HOUR, total: range(48)})
    assert demand(table, zone=zone)[0] == first


def test_tmy3_is_a_typical_year_in_its_own_zone(load):
    header = (
        '1,"A",NC,-5.0,36.1,-79.9,273\n'
        "Date (MM/DD/YYYY),Time (HH:MM),ETRN (W/m^2),GHI (W/m^2),GHI source,Dry-bulb (C)"
    )
    year = pd.date_range("2019-01-01", periods=8760, freq="h")
    text = lines(
        header,
        year,
        lambda _, t: f"{t:%m/%d}/{1980 + t.month * 7 % 13},{t.hour + 1:02}:00,0,0,1,{t.hour}",
    )
    weather = load("weather.file", text, start="2021-02-01").weather
    assert weather.outdoor_c[:7].tolist() == [19, 20, 21, 22, 23, 0, 1]


def test_an_offset_above_the_header_is_the_zone(load):
    header = "latitude,utc_offset_seconds\n52.5,3600\n\ntime,temperature_2m (°C),ghi"
    text = lines(header, HOURS, lambda _, t: f"{t:%FT%R},{t.hour},0")
    assert load("weather.file", text).weather.outdoor_c[0] == 1


def test_an_old_epw_file_with_two_rows_an_hour(load):
    header = "LOCATION,X,,,,1,37.6,-122.4,0,2\n" + "COMMENTS,x\n" * 6 + "DATA PERIODS,1,2"
    text = lines(
        header,
        HALVES,
        lambda n, t: f"2021,1,{t.day},{t.hour + 1},{t.minute + 30},?,{n / 2}" + ",0" * 25,
    )
    assert load("weather.file", text, step="30min").weather.outdoor_c[:3].tolist() == [0, 0.5, 1]


def stays(count=1, **columns):
    starts = HOURS[8] + pd.to_timedelta(np.arange(count), "min")
    return pd.DataFrame({"Start": starts, "End": starts + 4 * HOUR, "kWh": 5.0, **columns})


def test_an_acn_download_that_stops_after_a_record_is_read_and_reported(load):
    text = json.dumps({"_items": stays().astype(str).to_dict("records")})
    inputs = load("fleet.sessions", text.removesuffix("]}") + ",\n")
    assert inputs.sessions["energy_kwh"].tolist() == [5]
    assert any("cut short" in repair for repair in inputs.repairs)
    with pytest.raises(InputError, match="not JSON"):
        load("fleet.sessions", text[:-9])


def test_summer_letters_in_winter_do_not_move_a_session(load):
    inputs = load("fleet.sessions", stays(Time_Zone="MDT"), zone="America/Denver")
    assert inputs.sessions["arrival"].tolist() == [8]


def test_a_name_in_every_row_beats_an_id_in_some(load):
    table = stays(3, **{"Station Name": list("abc"), "EVSE ID": ["", "", "7"]})
    assert load("fleet.sessions", table, homes=3).sessions["device"].tolist() == [0, 1, 2]


def test_a_station_with_several_ports_loses_no_energy(load):
    inputs = load("fleet.sessions", stays(8, Station="a"), homes=8)
    assert inputs.sessions["energy_kwh"].tolist() == [5] * 8


def test_a_rare_absurd_energy_is_dropped_and_counted(load):
    table = stays(200, Station=[f"s{n}" for n in range(200)])
    table.loc[7, "kWh"] = 20_000
    assert load("fleet.sessions", table).repairs["sessions with over 2,000 kWh, dropped"] == 1
