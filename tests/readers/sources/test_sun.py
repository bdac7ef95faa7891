"""Weather files whose sun, computed by pvlib for a known site, shows how they must be read."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

from gridnudge import InputError
from gridnudge.readers.source import Source
from gridnudge.readers.sources.weather import read_weather
from gridnudge.scenario.data_files import WeatherFiles
from gridnudge.scenario.values import zone

GRAZ, DENVER, SYDNEY = (47.0, 15.0), (39.7, -105.0), (-33.9, 151.2)
HOURS = pd.date_range("2021-06-10", periods=96, freq="h", tz="UTC")
YEAR = pd.date_range("2021-01-01", periods=8760, freq="h", tz="UTC")


@cache
def sun(site, hours=96, minute=30):
    """W/m² at that minute of each hour."""
    times = (HOURS if hours == 96 else YEAR) + pd.Timedelta(minutes=minute)
    zenith = pvlib.solarposition.ephemeris(times, *site)["zenith"].to_numpy()
    return (900 * np.cos(np.radians(zenith))).clip(0).round()


@pytest.fixture
def read(tmp_path):
    def read(text, scenario_zone="UTC", **options):
        (path := tmp_path / "weather").write_text(text, "utf-8")
        source = Source("weather", zone(scenario_zone))
        return read_weather(path, source, WeatherFiles(**options), range(2021, 2022))[1]

    return read


def assert_on_time(series, site):
    assert series.start_s.tolist() == [time.timestamp() for time in HOURS]
    assert series.values == pytest.approx(sun(site))


def table(site, title, shift_h, header="time,Temperature (C),GHI", scale=1):
    stamps = HOURS + pd.Timedelta(hours=shift_h)
    rows = [f"{t:%F %R},15,{w * scale}" for t, w in zip(stamps, sun(site), strict=True)]
    return "\n".join([title, header, *rows])


def epw(site, stated_h, shift_h, watts=None, comment=""):
    head = [f"LOCATION,x,-,x,x,x,{site[0]},{site[1]},{stated_h},300", *["COMMENTS 1,"] * 5]
    head += [f"COMMENTS 2,{comment}", "DATA PERIODS,1,1"]
    rows = zip(
        HOURS + pd.Timedelta(hours=shift_h), sun(site) if watts is None else watts, strict=True
    )
    cells = (f"{t:%Y,%m,%d},{t.hour + 1},0,?,15,0,0,0,0,0,0,{w}" + ",0" * 21 for t, w in rows)
    return "\n".join([*head, *cells])


@pytest.mark.parametrize(("site", "stated_h"), [(GRAZ, 1), (DENVER, -7), (SYDNEY, 10)])
@pytest.mark.parametrize("in_utc", [True, False])
def test_an_epw_file_is_read_on_the_clock_that_fits_its_site(read, site, stated_h, in_utc):
    assert_on_time(read(epw(site, stated_h, 0 if in_utc else stated_h)), site)


def test_a_sun_that_fits_no_likely_clock_is_refused_and_the_key_settles_it(read):
    with pytest.raises(InputError, match=r"(?s)3\.0 h after solar noon.*weather\.timezone"):
        read(epw(GRAZ, 1, 4))
    assert_on_time(read(epw(GRAZ, 1, 4), timezone="+04:00"), GRAZ)


def test_overcast_mornings_are_no_wrong_clock(read):
    watts = sun(GRAZ) * np.where(HOURS.hour < 11, 0.2, 1)
    assert read(epw(GRAZ, 1, 1, watts)).start_s[0] == HOURS[0].timestamp()


@pytest.mark.parametrize("title", ["Latitude: 39.7 Longitude: -105.0", "Site 39.7 N / lon = 105 W"])
@pytest.mark.parametrize("shift_h", [0, -6, -7])
def test_a_table_is_read_in_utc_or_standard_time_if_its_sun_says_so(read, title, shift_h):
    assert_on_time(read(table(DENVER, title, shift_h), "America/Denver", stamps="start"), DENVER)


def test_a_sun_an_hour_late_shows_that_stamps_are_ends(read):
    assert_on_time(read(table(GRAZ, "Longitude: 15", 1, "time (UTC),Temp (C),GHI")), GRAZ)


def test_with_no_site_a_sun_in_the_evening_is_refused(read):
    with pytest.raises(InputError, match=r"weather\.timezone"):
        read(table(DENVER, "Weather", 0), "America/Denver")


@pytest.mark.parametrize(
    ("title", "name", "scale"),
    [("", "GHI (kW/m2)", 1e-3), ("", "GHI (J/cm2)", 0.36), ("Radiation in MJ/m²", "GHI", 0.0036)],
)
def test_irradiance_is_converted_from_a_stated_unit(read, title, name, scale):
    assert_on_time(read(table(GRAZ, title, 0, f"time,Temp (C),{name}", scale)), GRAZ)


def pvgis(form):
    """Irradiance is that of 12 minutes past each hour, in UTC."""
    stamps, watts = YEAR.strftime("%Y%m%d:%H%M"), sun(GRAZ, 8760, 12)
    site = "Latitude (decimal degrees): 47\nLongitude (decimal degrees): 15\nElevation (m): 300\n"
    if form == "json":
        rows = [{"time(UTC)": t, "T2m": 9, "G(h)": w} for t, w in zip(stamps, watts, strict=True)]
        location = {"latitude": 47, "longitude": 15, "irradiance_time_offset": 0.2}
        inputs = {"location": location, "meteo_data": {}}
        outputs = {"months_selected": [], "tmy_hourly": rows}
        return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})
    if form.startswith("slope"):
        head = f"Radiation database: ERA5\nSlope: {form[6:]} deg. \ntime,G(i),T2m,Int\n"
        rows = (f"{t[:-2]}12,{w},9,0\n" for t, w in zip(stamps, watts, strict=True))
        return site + head + "".join(rows) + "\nG(i): on the plane (W/m2)\n"
    months = "".join(f"{month},2021\n" for month in range(1, 13))
    head = f"Irradiance Time Offset (h): 0.2\nmonth,year\n{months}time(UTC),T2m,G(h)\n"
    rows = "".join(f"{t},9,{w}\n" for t, w in zip(stamps, watts, strict=True))
    text = site + head + rows + "\nT2m: 2-m air temperature (degree Celsius)\n"
    return text.replace(",", ";").replace(".", ",") if form == "saved again" else text


@pytest.mark.parametrize("form", ["csv", "json", "slope 0", "saved again"])
def test_pvgis_irradiance_stands_at_the_minute_that_the_file_states(read, form):
    series = read(pvgis(form))
    assert (series.start_s + series.end_s)[1:-1] / 2 % 3600 == pytest.approx(720)
    assert series.values.tolist() == sun(GRAZ, 8760, 12).tolist()


def test_pvgis_irradiance_on_tilted_panels_is_refused(read):
    with pytest.raises(InputError, match="slope of 0"):
        read(pvgis("slope 35"))


def test_foggy_days_of_measured_weather_fit_their_site(data, read):
    lines = (data / "paper/SF_2020.csv").read_text("utf-8").splitlines()
    for day in range(0, 360, 12):
        rows = lines[3 + 144 * day :][: 144 * 2 : 6]
        assert "stamps in UTC," in read("\n".join(lines[:3] + rows), "America/Los_Angeles").reading
