import numpy as np
import pandas as pd
import pytest

from gridnudge.errors import InputError

TIMES = pd.date_range("2021-01-13", periods=96, freq="30min")
KWH = np.random.default_rng(0).uniform(0.1, 2, (96, 3)).round(2)
HOURLY_KW = KWH.reshape(48, 2, 3).sum(axis=1)[:24]
WIDE = pd.DataFrame(KWH, columns=["1001", "1002", "1003"]).assign(time=TIMES)
LONG = WIDE.melt("time", var_name="Meter ID", value_name="usage")


def homes_kw(inputs):
    demand = inputs.demand
    return demand.profiles_kw[demand.past_steps :][:24, demand.profile] * demand.scale


def by_day():
    clock = [f"{half // 2:02d}:{half % 2 * 30:02d}" for half in range(1, 49)]
    table = pd.DataFrame(KWH.T.reshape(6, 48), columns=clock)
    return table.assign(date=["2021-01-13", "2021-01-14"] * 3, meter=list("aabbcc"))


@pytest.mark.parametrize("table", [WIDE, LONG, LONG.sort_values("time"), by_day()])
def test_meter_exports_turn_interval_energy_into_power(load, table):
    found = homes_kw(load("demand.files", table, homes=4, unit="kWh"))
    assert found == pytest.approx(HOURLY_KW[:, [0, 1, 2, 0]])


def test_end_use_load_profiles_are_energy_stamped_at_the_end(load):
    total, heating = (f"out.electricity.{use}.energy_consumption" for use in ("total", "heating"))
    table = pd.DataFrame({"bldg_id": 7, "timestamp": TIMES.shift(1), heating: 0.05})
    table[total], table["out.natural_gas.total.energy_consumption"] = KWH[:, 0], 9.0
    inputs = load("demand.files", table.set_index("bldg_id").to_parquet, subtract=heating)
    assert homes_kw(inputs)[:, 0] == pytest.approx(HOURLY_KW[:, 0] - 0.1)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"usage": 1.0}, r"demand\.unit"),
        ({"Total (kW)": 2.0, "Heating (kW)": 1.0}, r"demand\.column"),
        ({"kWh": 5000 + KWH[:, 0].cumsum()}, "running total"),
        ({"kW": [1.0, -9999] * 48}, "not a reading"),
    ],
)
def test_demand_that_could_be_misread_is_refused(load, columns, words):
    with pytest.raises(InputError, match=words):
        load("demand.files", pd.DataFrame({"time": TIMES, **columns}))


def test_the_past_is_the_whole_days_that_are_sound(load):
    table = pd.DataFrame({"time": pd.date_range("2021-01-01", "2021-01-16", freq="h"), "kW": 1.0})
    assert load("demand.files", table).demand.past_steps == 7 * 24
    assert load("demand.files", table.drop(range(220, 230))).demand.past_steps == 2 * 24


def four_meters():
    """Each reading is its day of the month, and its hour in hundredths."""
    times = pd.date_range("2021-01-01", "2021-01-16", freq="h")
    return pd.DataFrame(dict.fromkeys("abcd", times.day + times.hour / 100), index=times)


def past_of(load, table):
    inputs = load(
        "demand.files", table.reset_index(names="time"), homes=4, column=list("abcd"), unit="kW"
    )
    return inputs.demand.profiles_kw[: inputs.demand.past_steps], inputs.warnings


def test_past_readings_that_a_few_meters_lack_are_those_of_their_nearest_day(load):
    table = four_meters()
    expected = table["2021-01-06":"2021-01-12"].copy()
    table.loc["2021-01-09 05:00":"2021-01-10 09:00", "a"] = None
    expected.loc["2021-01-09 05:00":"2021-01-10 04:00", "a"] -= 1
    expected.loc["2021-01-10 05:00":"2021-01-10 09:00", "a"] += 1
    table.loc[:"2021-01-06 23:00", "c"] = None  # a new meter
    expected.loc[:"2021-01-06 23:00", "c"] += 1
    past_kw, (warning,) = past_of(load, table)
    assert past_kw == pytest.approx(expected.to_numpy())
    assert "2 of 4 meters had no past readings for 53.0 h" in warning


def test_no_past_reading_is_estimated_from_one_after_the_first_prices_are_fixed(load):
    table = four_meters()
    table.loc[:"2021-01-11 23:00", "a"] = None  # so its only evening comes after 16:00 on the 12th
    past_kw, warnings = past_of(load, table)
    assert len(past_kw) == 24 and not warnings


def test_a_gap_in_most_meters_or_in_the_run_is_not_estimated(load):
    table = four_meters()
    table.loc["2021-01-10 05:00":"2021-01-10 09:00", ["a", "b", "c"]] = None
    past_kw, warnings = past_of(load, table)
    assert len(past_kw) == 2 * 24 and not warnings
    table.loc["2021-01-12 20:00":"2021-01-13 09:00", "d"] = None
    with pytest.raises(InputError, match=r"no values from .* to 2021-01-13 10:00"):
        past_of(load, table)


def nsrdb():
    site = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    site += "NSRDB,1,37.8,-122.4,0,0,-8\nYear,Month,Day,Hour,Minute,GHI,Temperature\n"
    return site + "".join(f"2021,1,{13 + h // 24},{h % 24},30,{h * 2},{h}.5\n" for h in range(48))


@pytest.mark.parametrize("text", [nsrdb(), nsrdb().replace(",", ";").replace(".", ",")])
def test_nsrdb_stamps_are_in_the_zone_above_the_header(load, text):
    weather = load("weather.file", text, zone="America/Los_Angeles").weather
    assert weather.outdoor_c[:2].tolist() == [8.5, 9.5]
    assert weather.irradiance_w_per_m2[:2].tolist() == [16, 18]


def test_a_typical_year_in_epw_stands_for_any_year(load):
    lines = ["LOCATION,Town,,,TMY,1,48.7,2.4,1.0,96", *["COMMENTS 1,"] * 6, "DATA PERIODS,1,1"]
    for time in pd.date_range("2001-01-01", periods=8760, freq="h"):
        stamp = f"{1990 + time.month % 5},{time.month},{time.day},{time.hour + 1},0,?"
        lines.append(f"{stamp},{time.day},0,0,0,0,0,0,{time.hour}" + ",0" * 21)
    inputs = load("weather.file", "\n".join(lines), start="2024-02-28", hours=72, zone="+01:00")
    assert inputs.weather.outdoor_c[:72:24].tolist() == [28, 28, 1]
    assert inputs.weather.irradiance_w_per_m2[:24].tolist() == list(range(24))


def test_a_plain_weather_table_must_give_its_temperature_unit(load):
    table = pd.DataFrame({"time": TIMES, "Temperature": 50.0, "GHI": 0})
    with pytest.raises(InputError, match=r"weather\.unit"):
        load("weather.file", table)
    fahrenheit = table.rename(columns={"Temperature": "Temperature (°F)"})
    assert load("weather.file", fahrenheit).weather.outdoor_c == pytest.approx(10)
