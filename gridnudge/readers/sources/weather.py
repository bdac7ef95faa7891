"""Weather: NSRDB and EPW through pvlib, or any table of times, temperature and irradiance."""

import io
import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from gridnudge.encoding import decode
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table, text_of
from gridnudge.readers.numbers import check_range, holds_numbers, numbers
from gridnudge.readers.series import Series, build_series
from gridnudge.readers.source import Source
from gridnudge.readers.table import Table
from gridnudge.readers.time.axis import Conventions, TimeAxis, one_row_a_period, read_time_axis
from gridnudge.readers.time.periods import Floats, periods_of
from gridnudge.readers.time.stamps import DAY_S, Stamps, calendar_days
from gridnudge.readers.units import settle_unit, temperature_unit
from gridnudge.readers.unlikely import check_air
from gridnudge.scenario.data_files import WeatherFiles
from gridnudge.scenario.size_limits import LAST_YEAR
from gridnudge.scenario.values import zone

_TEMPERATURE = r"^((air|outdoor|outside|ambient) ?)?(temp|dry ?bulb)|^tdry$|^outdoor [cf]$"
_IRRADIANCE = r"^(ghi|global horizontal|(solar |shortwave )?(irradiance|radiation))"
_ABOUT_A_COLUMN = r"\b(source|uncert\w*|flag|quality)\b"
_SECONDS_OF_ZONE = {"time zone": 3600, "utc_offset_seconds": 1}
_TO_CELSIUS = {"C": (0.0, 1.0), "F": (32.0, 5 / 9), "K": (273.15, 1.0)}
_FIRST_YEAR = 1900  # a typical year can draw on old records
_EPW_COLUMNS = 35
_EPW_MISSING = {"temp_air": 99.9, "ghi": 9999}


@dataclass(frozen=True)
class _Reading:
    table: Table
    axis: TimeAxis
    usual_unit: str | None = "C"


def read_weather(
    path: Path, source: Source, options: WeatherFiles, years: range
) -> tuple[Series, Series]:
    """Temperature in °C and global irradiance in W/m². A typical year repeats over `years`."""
    reading = _through_pvlib(path, source, options) or _from_table(path, source, options)
    reading = _repeat_typical_year(reading, years)
    table, periods, faults = reading.table, periods_of(reading.axis, path), Findings()
    with faults.collecting():
        column = _column(table, options.temperature_column, _TEMPERATURE, "temperature")
        examples = '"C", "F" or "K"'
        unit = settle_unit(
            table, column, temperature_unit, options.unit, examples, usual=reading.usual_unit
        )
        zero, degree = _TO_CELSIUS[unit]
        celsius = (numbers(table, column) - zero) * degree
        check_range(table, column, celsius, -70, 60, "°C")
        check_air(table, column, celsius)
        outdoor = build_series(table, periods, celsius, str(path), f'"{column}" in °{unit}')
    with faults.collecting():
        column = _column(table, options.irradiance_column, _IRRADIANCE, "irradiance")
        if re.search(r"(?i)(kwh?|j) ?/ ?c?m", column):
            raise refusal(path, f'"{column}" is not in W/m²', "convert it")
        watts = numbers(table, column)
        check_range(table, column, watts, -50, 2000, "W/m²")
        sun = build_series(table, periods, watts.clip(0), str(path), f'"{column}" in W/m²')
    faults.raise_problems()
    return outdoor, sun


def _column(table: Table, given: str | None, pattern: str, what: str) -> str:
    if given:
        return table.named(given, f"{what}_column")
    found = [column for column in table.matching(pattern) if holds_numbers(table, column)]
    found = [column for column in found if column not in table.matching(_ABOUT_A_COLUMN)]
    return table.only(found, f"the {what}", f"{what}_column")


def _through_pvlib(path: Path, source: Source, options: WeatherFiles) -> _Reading | None:
    content = source.content(path)
    head = decode(content[:20_000]).lstrip().lower()
    is_epw = bool(re.match(r'"?location"? ?[,;\t]', head)) and "data periods" in head
    names_columns = options.temperature_column or options.irradiance_column
    if not is_epw and (names_columns or not head.startswith("source,location id")):
        return None
    text = text_of(path, content)
    try:
        frame = _pvlib_frame(text, is_epw)
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        if not is_epw:
            return None  # saved again since: the table reader takes it, or names the line
        reason = str(error).partition("\n")[0][:120]
        raise refusal(path, f"it is not a sound EPW file ({reason})", "download it again") from None
    wall_s = frame.index.tz_localize(None).as_unit("s").asi8.astype(float)
    if is_epw:
        wall_s += _into_the_hour_s(wall_s)
    clock = zone(options.timezone) if options.timezone else timezone(frame.index[0].utcoffset())
    stamps = Stamps(wall_s, np.full(len(frame), np.nan))
    first_line = 9 if is_epw else 4
    cells = frame.set_axis(np.arange(len(frame)) + first_line)
    marks = "start" if is_epw else options.stamps or "middle"
    return _Reading(Table(path, source, cells), TimeAxis(stamps, None, marks, clock, ()))


def _into_the_hour_s(hours_s: Floats) -> Floats:
    """An EPW file can have several rows an hour, to which pvlib gives the same stamp."""
    rows = pd.Series(hours_s).groupby(hours_s)
    counts = rows.size().unique()
    return rows.cumcount().to_numpy() * 3600 / counts[0] if len(counts) == 1 else 0 * hours_s


def _pvlib_frame(text: str, is_epw: bool) -> pd.DataFrame:
    from pvlib import iotools

    read = iotools.read_epw if is_epw else iotools.read_nsrdb_psm4
    with np.errstate(invalid="raise"):
        frame, _ = read(io.StringIO(_plain_epw(text) if is_epw else text))
    if frame.empty or not frame.index.year.isin(range(_FIRST_YEAR, LAST_YEAR + 1)).all():
        raise ValueError(f"its rows must be dated {_FIRST_YEAR} to {LAST_YEAR}")
    frame = frame[list(_EPW_MISSING)].astype(float)
    return frame.mask(frame >= pd.Series(_EPW_MISSING)) if is_epw else frame


def _plain_epw(text: str) -> str:
    """An EPW file as it was before a spreadsheet saved it."""
    lines = [line for line in text.replace('"', "").split("\n") if line.strip(",;\t ")]
    separator = max(",;\t", key=lines[0].count)
    if separator != ",":
        lines = [line.replace(",", ".").replace(separator, ",") for line in lines]
    rows = [[cell.strip() for cell in line.split(",")[:_EPW_COLUMNS]] for line in lines]
    for row in rows[8:]:
        if len(row) == 32:  # older files lack albedo and rain
            row += ["", "", ""]
    return "\n".join(map(",".join, rows))


def _from_table(path: Path, source: Source, options: WeatherFiles) -> _Reading:
    table = one_row_a_period(read_table(path, source, options))
    site = _site(table)
    zone_key = next((key for key in _SECONDS_OF_ZONE if key in site), None)
    if zone_key is None or "latitude" not in site:
        return _Reading(table, read_time_axis(table, options), usual_unit=None)
    try:
        offset_s = float(site[zone_key].replace(",", ".")) * _SECONDS_OF_ZONE[zone_key]
        stated = timezone(timedelta(seconds=offset_s))
    except (ValueError, OverflowError):
        cause = f'the "{zone_key}" above the header is not an offset from UTC'
        raise refusal(path, cause, "download the file again") from None
    table = replace(table, source=replace(source, zone=stated), above=())
    is_nsrdb = zone_key == "time zone" and not table.matching("^etrn ")
    axis = read_time_axis(table, options, Conventions(marks="middle" if is_nsrdb else ""))
    return _Reading(replace(table, source=source), axis, "C" if zone_key == "time zone" else None)


def _site(table: Table) -> dict[str, str]:
    """The site's data above the header: under their names, or by position as TMY3 has them."""
    rows = [[cell.lower() for cell in row] for row in table.above if any(row)]
    if len(rows) == 1 and table.matching("^etrn ") and len(rows[0]) >= 7:
        return {"time zone": rows[0][3], "latitude": rows[0][4]}
    for names, values in pairwise(rows):
        if "latitude" in names:
            return dict(zip_longest(names, values, fillvalue=""))
    return {}


def _repeat_typical_year(reading: _Reading, years: range) -> _Reading:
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
