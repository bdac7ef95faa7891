"""Outdoor temperature and global irradiance, from any weather file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.numbers import check_range, holds_numbers, numbers, unit_in_cells
from gridnudge.readers.series import Series, build_series
from gridnudge.readers.source import Source
from gridnudge.readers.sources.sun_fit import axis_fitted_to_sun
from gridnudge.readers.sources.weather_formats import WeatherTable, read_weather_table
from gridnudge.readers.table import DataTable
from gridnudge.readers.time.periods import Floats, periods_of
from gridnudge.readers.time.stamps import DAY_S, Stamps, calendar_days
from gridnudge.readers.units import settle_unit, temperature_unit
from gridnudge.readers.unlikely import check_air
from gridnudge.scenario.data_files import WeatherFiles

_TEMPERATURE = r"^((air|outdoor|outside|ambient) ?)?(temp|dry ?bulb)|^(tdry|t2m)\b|^outdoor [cf]$"
_IRRADIANCE = (
    r"^(ghi|g h\b|global horizontal|allsky sfc sw dwn|(solar |shortwave )?(irradiance|radiation))"
)
_ABOUT_A_COLUMN = r"\b(source|uncert\w*|flag|quality)\b"
_TO_CELSIUS = {"C": (0.0, 1.0), "F": (32.0, 5 / 9), "K": (273.15, 1.0)}
_IRRADIANCE_UNIT = r"(?i)(?<![a-z])([km]?)(wh?|j) ?(?:/|per|_)? ?(c?)m(?:\^?-?2|\u207b?²)"


def read_weather(
    path: Path, source: Source, options: WeatherFiles, years: range
) -> tuple[Series, Series]:
    """Return temperature in °C and global irradiance in W/m². A typical year repeats in `years`."""
    weather = _repeat_typical_year(read_weather_table(path, source, options), years)
    table, faults = weather.table, Findings()
    with faults.collecting():
        celsius, temperature_read = _temperature_c(weather, options)
    with faults.collecting():
        watts, irradiance_read = _irradiance_w_per_m2(weather, options)
    faults.raise_problems()
    periods = periods_of(axis_fitted_to_sun(weather, watts, options), path)
    outdoor = build_series(table, periods, celsius, str(path), temperature_read)
    sun = build_series(table, periods, watts, str(path), irradiance_read)
    return outdoor, _delayed(sun, weather.sun_lag_s)


def _temperature_c(weather: WeatherTable, options: WeatherFiles) -> tuple[Floats, str]:
    table = weather.table
    column = _column(table, options.temperature_column, _TEMPERATURE, "temperature")
    unit = settle_unit(
        table, column, temperature_unit, options.unit, '"C", "F" or "K"', usual=weather.usual_unit
    )
    zero, degree = _TO_CELSIUS[unit]
    celsius = (numbers(table, column) - zero) * degree
    check_range(table, column, celsius, -70, 60, "°C")
    check_air(table, column, celsius)
    return celsius, f'"{column}" in °{unit}'


def _irradiance_w_per_m2(weather: WeatherTable, options: WeatherFiles) -> tuple[Floats, str]:
    """Convert from the unit that the header, the cells or a title gives. The default is W/m²."""
    table = weather.table
    column = _column(table, options.irradiance_column, _IRRADIANCE, "irradiance")
    watts, unit = numbers(table, column), _irradiance_unit(table, column)
    if unit is not None:
        prefix, quantity, centi = (part.lower() for part in unit.groups())
        watts = watts * {"": 1, "k": 1e3, "m": 1e6}[prefix] * (1e4 if centi else 1)
        if quantity != "w":  # the energy of each period
            periods = periods_of(weather.axis, table.path)
            watts = watts * (3600 if quantity == "wh" else 1) / (periods.end_s - periods.start_s)
    elif re.search(r"(?i)(kwh?|j) ?/", column):
        raise refusal(table.path, f'the unit of "{column}" is not known', "convert it to W/m²")
    check_range(table, column, watts, -50, 2000, "W/m²")
    return watts.clip(0), f'"{column}" in {unit[0] if unit else "W/m²"}'


def _irradiance_unit(table: DataTable, column: str) -> re.Match[str] | None:
    if own := re.search(_IRRADIANCE_UNIT, f"{column} {unit_in_cells(table, column)}"):
        return own
    titles = [" ".join(row) for row in table.titles]
    titles = [text for text in titles if column.lower() in text.lower()] or titles
    units = {u[0].lower(): u for text in titles for u in re.finditer(_IRRADIANCE_UNIT, text)}
    if len({tuple(part.lower() for part in unit.groups()) for unit in units.values()}) > 1:
        cause = f'its titles give several units that could be that of "{column}"'
        raise refusal(table.path, cause, "write the unit in the column's header")
    return next(iter(units.values()), None)


def _delayed(series: Series, lag_s: float) -> Series:
    """Move a series later by part of a period, while it goes on covering the same span."""
    start_s, end_s = series.start_s + lag_s, series.end_s + lag_s
    start_s[0], end_s[-1] = min(start_s[0], series.start_s[0]), max(end_s[-1], series.end_s[-1])
    return replace(series, start_s=start_s, end_s=end_s)


def _column(table: DataTable, given: str | None, pattern: str, what: str) -> str:
    if given:
        return table.named(given, f"{what}_column")
    found = [column for column in table.matching(pattern) if holds_numbers(table, column)]
    found = [column for column in found if column not in table.matching(_ABOUT_A_COLUMN)]
    return table.only(found, f"the {what}", f"{what}_column")


def _repeat_typical_year(reading: WeatherTable, years: range) -> WeatherTable:
    """A typical year takes each month from another year, and stands for any."""
    # A period belongs to the month in which it lies, even if it is stamped as the next begins.
    lead_s = 1 if reading.axis.marks == "end" else 0
    wall_s = reading.axis.stamps.wall_s - lead_s
    if np.isnan(wall_s).any():
        return reading
    times = pd.DatetimeIndex(wall_s.astype("datetime64[s]"))
    months = np.unique(times.year * 12 + times.month - 1)
    if len(months) != len(set(months % 12)) or len(months) < 12 or (np.diff(months) == 1).all():
        return reading
    month, day = times.month.to_numpy(dtype=int), times.day.to_numpy(dtype=int)
    rows = np.flatnonzero((month != 2) | (day != 29))
    leap_rows = np.flatnonzero((month == 2) & (day == 28))
    days = np.r_[day[rows], day[leap_rows] + 1]
    rows = np.tile(np.r_[rows, leap_rows], len(years))
    year = np.repeat(np.array(years), len(days))
    moved_s = calendar_days(year, month[rows], np.tile(days, len(years))) * DAY_S
    moved_s += wall_s[rows] % DAY_S + lead_s
    rows, moved_s = rows[~np.isnan(moved_s)], moved_s[~np.isnan(moved_s)]
    axis = reading.axis[rows]
    reading.table.note("a typical year, repeated for the run's; 29 February is as the day before")
    axis = replace(axis, stamps=Stamps(moved_s, axis.stamps.offset_s))
    return replace(reading, table=reading.table.rows(rows), axis=axis)
