"""Weather files as a table with a time axis and a site: through pvlib, or as any other table."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnudge.encoding import decode
from gridnudge.errors import InputError
from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.any_table import read_table, text_of
from gridnudge.readers.source import Source
from gridnudge.readers.table import DataTable
from gridnudge.readers.time.axis import Conventions, TimeAxis, one_row_a_period, read_time_axis
from gridnudge.readers.time.periods import Floats
from gridnudge.readers.time.stamps import Stamps
from gridnudge.readers.time.stated_marks import marks_stated
from gridnudge.scenario.data_files import WeatherFiles
from gridnudge.scenario.size_limits import LAST_YEAR
from gridnudge.scenario.values import zone

_SECONDS_OF_ZONE = {"time zone": 3600, "utc_offset_seconds": 1}
_FIRST_YEAR = 1900  # a typical year can draw on old records
_EPW_COLUMNS, _EPW_HEADER_ROWS = 35, 8
_EPW_MISSING = {"temp_air": 99.9, "ghi": 9999}
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_LONGITUDE = r"\b(?:longitude|long?)\b"
_PVLIB_ERRORS = (ValueError, LookupError, TypeError, ArithmeticError, AttributeError)


@dataclass(frozen=True)
class WeatherTable:
    """A weather file's cells, and what the file says about them."""

    table: DataTable
    axis: TimeAxis
    usual_unit: str | None = "C"  # of the temperature, where the format fixes it
    longitude: float | None = None  # of the site, in degrees east
    sun_lag_s: float = 0.0  # from the middle of a row's period to the moment of its irradiance


def read_weather_table(path: Path, source: Source, options: WeatherFiles) -> WeatherTable:
    """Read EPW, NSRDB and PVGIS files through pvlib, and any other as a table."""
    content = source.content(path)
    head = "" if content.startswith((b"PK", b"PAR1")) else decode(content)[:20_000].lstrip().lower()
    if re.match(r'"?location"? ?[,;\t]', head) and "data periods" in head:
        return _from_epw(path, source, options, text_of(path, content))
    read = _pvlib_reader(head)
    if read and not (options.temperature_column or options.irradiance_column):
        try:
            return read(path, source, options, text_of(path, content))
        except InputError:
            raise
        except _PVLIB_ERRORS:
            pass  # it was cut or saved again: the table reader takes it, or names the line
    return _from_table(path, source, options)


def _pvlib_reader(head: str) -> Callable[[Path, Source, WeatherFiles, str], WeatherTable] | None:
    if head.startswith("source,location id"):
        return _from_nsrdb
    is_pvgis_json = head.startswith("{") and '"meteo_data"' in head
    return _from_pvgis if is_pvgis_json or head.startswith("latitude (decimal degrees)") else None


def _from_epw(path: Path, source: Source, options: WeatherFiles, text: str) -> WeatherTable:
    from pvlib import iotools

    try:
        with np.errstate(invalid="raise"):
            frame, site = iotools.read_epw(io.StringIO(_plain_epw(text)))
        table, axis = _tabled(path, source, options, frame, _EPW_HEADER_ROWS + 1, "start")
    except _PVLIB_ERRORS as error:
        reason = str(error).partition("\n")[0][:120]
        raise refusal(path, f"it is not a valid EPW file ({reason})", "download it again") from None
    table = replace(table, cells=table.cells.mask(table.cells >= pd.Series(_EPW_MISSING)))
    wall_s = axis.stamps.wall_s + _into_the_hour_s(axis.stamps.wall_s)
    axis = replace(axis, stamps=Stamps(wall_s, axis.stamps.offset_s))
    offset_h = _irradiance_offset_h(text[:20_000])  # from the end of the hour
    lag_s = 0 if offset_h is None else round(3600 * (offset_h + 0.5))
    return WeatherTable(table, axis, longitude=site["longitude"], sun_lag_s=lag_s)


def _from_nsrdb(path: Path, source: Source, options: WeatherFiles, text: str) -> WeatherTable:
    from pvlib import iotools

    with np.errstate(invalid="raise"):
        frame, site = iotools.read_nsrdb_psm4(io.StringIO(text))
    table, axis = _tabled(path, source, options, frame, 4, options.stamps or "middle")
    return WeatherTable(table, axis, longitude=site["longitude"])


def _from_pvgis(path: Path, source: Source, options: WeatherFiles, text: str) -> WeatherTable:
    """Read a typical year or an hourly series, as CSV or JSON. PVGIS stamps both in UTC."""
    from pvlib import iotools

    form = "json" if text.lstrip().startswith("{") else "csv"
    is_typical = "time(UTC)" in text
    if is_typical:
        frame, meta = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), form)
    else:
        frame, meta = iotools.read_pvgis_hourly(io.StringIO(text), form)
        frame["ghi"] = _horizontal_irradiance(path, frame, meta["inputs"])
    first_line = text[: max(0, text.find("\ntime"))].count("\n") + 3
    marks = options.stamps or ("start" if is_typical else "middle")
    table, axis = _tabled(path, source, options, frame, first_line, marks)
    site = meta["inputs"].get("location", meta["inputs"])
    offset_h = _irradiance_offset_h(text[:20_000]) if marks == "start" else None
    lag_s = 0 if offset_h is None else round(3600 * (offset_h - 0.5))
    return WeatherTable(table, axis, longitude=site["longitude"], sun_lag_s=lag_s)


def _horizontal_irradiance(path: Path, frame: pd.DataFrame, inputs: dict[str, Any]) -> pd.Series:
    """An hourly series has the irradiance on the panels, which is global only if they lie flat."""
    fixed = inputs.get("mounting_system", {}).get("fixed", {})
    slope = fixed.get("slope", {}).get("value", inputs.get("Slope"))
    if not re.match(r"0(\.0*)?( |$)", str(slope)):
        cause = "its irradiance is on tilted or tracking panels, and not on level ground"
        raise refusal(path, cause, "download it from PVGIS with a fixed slope of 0")
    return frame.filter(like="poa_").sum(axis=1, min_count=1)


def _irradiance_offset_h(text: str) -> float | None:
    """Return the hours from a stamp to the moment of its irradiance, which PVGIS states."""
    found = re.search(rf"(?i)irradiance.time.offset(?: \(h\))?[\":\s]*({_NUMBER})", text)
    offset_h = float(found[1].replace(",", ".")) if found else None
    return offset_h if offset_h is not None and abs(offset_h) <= 1 else None


def _tabled(
    path: Path, source: Source, options: WeatherFiles, frame: pd.DataFrame, line: int, marks: str
) -> tuple[DataTable, TimeAxis]:
    """Convert what pvlib read. `line` is that of the file's first row of data."""
    if frame.empty or not frame.index.year.isin(range(_FIRST_YEAR, LAST_YEAR + 1)).all():
        raise ValueError(f"its rows must be dated {_FIRST_YEAR} to {LAST_YEAR}")
    wall_s = frame.index.tz_localize(None).as_unit("s").asi8.astype(float)
    clock = zone(options.timezone) if options.timezone else timezone(frame.index[0].utcoffset())
    cells = frame[list(_EPW_MISSING)].astype(float).set_axis(np.arange(len(frame)) + line)
    stamps = Stamps(wall_s, np.full(len(frame), np.nan))
    return DataTable(path, source, cells), TimeAxis(stamps, None, marks, clock, ())


def _into_the_hour_s(hours_s: Floats) -> Floats:
    """An EPW file can have several rows an hour, to which pvlib gives the same stamp."""
    rows = pd.Series(hours_s).groupby(hours_s)
    counts = rows.size().unique()
    return rows.cumcount().to_numpy() * 3600 / counts[0] if len(counts) == 1 else 0 * hours_s


def _plain_epw(text: str) -> str:
    """An EPW file as it was before a spreadsheet saved it."""
    lines = [line for line in text.replace('"', "").split("\n") if line.strip(",;\t ")]
    separator = max(",;\t", key=lines[0].count)
    if separator != ",":
        lines = [line.replace(",", ".").replace(separator, ",") for line in lines]
    rows = [[cell.strip() for cell in line.split(",")[:_EPW_COLUMNS]] for line in lines]
    for row in rows[_EPW_HEADER_ROWS:]:
        if len(row) == 32:  # older files lack albedo and rain
            row += ["", "", ""]
    return "\n".join(map(",".join, rows))


def _from_table(path: Path, source: Source, options: WeatherFiles) -> WeatherTable:
    table = one_row_a_period(read_table(path, source, options))
    site = _site(table)
    longitude = _longitude(table, site)
    zone_key = next((key for key in _SECONDS_OF_ZONE if key in site), None)
    if table.matching("^t2m$") and table.matching("^g h$"):  # PVGIS, cut short or saved again
        axis = read_time_axis(table, options, Conventions("UTC", "start"))
        offset_h = _irradiance_offset_h(" ".join(cell for row in table.above for cell in row))
        lag_s = 0 if offset_h is None or options.stamps else round(3600 * (offset_h - 0.5))
        return WeatherTable(table, axis, "C", longitude, lag_s)
    if zone_key is None or "latitude" not in site:
        return WeatherTable(table, read_time_axis(table, options), None, longitude)
    try:
        offset_s = float(site[zone_key].replace(",", ".")) * _SECONDS_OF_ZONE[zone_key]
        stated = timezone(timedelta(seconds=offset_s))
    except (ValueError, OverflowError):
        cause = f'the "{zone_key}" above the header is not an offset from UTC'
        raise refusal(path, cause, "download the file again") from None
    # The site's rows can name a second zone, the local one, which is not that of the stamps.
    is_nsrdb = zone_key == "time zone" and "longitude" in site and len(site) > 3
    usual = Conventions(marks=marks_stated(table) or ("middle" if is_nsrdb else ""))
    on_site_clock = replace(source, zone=stated, interpretations=[])
    axis = read_time_axis(replace(table, source=on_site_clock, above=()), options, usual)
    return WeatherTable(table, axis, "C" if zone_key == "time zone" else None, longitude)


def _site(table: DataTable) -> dict[str, str]:
    """Return the site's data above the header: under their names, or by position as in TMY3."""
    rows = [[cell.lower() for cell in row] for row in table.above if any(row)]
    for names, values in pairwise(rows):
        if "latitude" in names and re.fullmatch(
            _NUMBER, "".join(values[names.index("latitude") :][:1])
        ):
            return dict(zip_longest(names, values, fillvalue=""))
    for row in rows:
        if len(row) >= 7 and all(re.fullmatch(_NUMBER, cell) for cell in row[3:7]):
            site = dict(zip(("time zone", "latitude", "longitude"), row[3:6], strict=True))
            offset_h, latitude, longitude = (float(n.replace(",", ".")) for n in site.values())
            if abs(offset_h) <= 14 and abs(latitude) <= 90 and abs(longitude) <= 180:
                return site
    return {}


def _longitude(table: DataTable, site: dict[str, str]) -> float | None:
    """Find the longitude in the site's data, in a title, or in a column of its own."""
    texts = [f"longitude {site['longitude']}"] if "longitude" in site else []
    texts += [" ".join(row) for row in table.titles]
    texts += [f"lon {cell}" for c in table.matching(_LONGITUDE + "$") for cell in table.sample(c)]
    for text in texts:
        pattern = rf"(?i){_LONGITUDE}(?: ?\([^)]*\))?[\s:=]+({_NUMBER}) ?°? ?(w(?:est)?\b)?"
        if found := re.search(pattern, text):
            degrees = float(found[1].replace(",", "."))
            return -abs(degrees) if found[2] else degrees
    return None
