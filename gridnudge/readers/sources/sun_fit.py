"""Checks a weather file's times against the sun, which shows a wrong clock or stamp convention.

Daylight is centred on solar noon. Clouds move the centre of a day's energy but not its dawn and
dusk, and hourly rows blur dawn and dusk but not that centre, so a misfit must show in both.
"""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from gridnudge.readers.findings import refusal
from gridnudge.readers.sources.weather_formats import WeatherTable
from gridnudge.readers.time.axis import TimeAxis
from gridnudge.readers.time.periods import Floats, periods_of
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.readers.time.zones import standard_offset
from gridnudge.scenario.data_files import WeatherFiles
from gridnudge.scenario.values import zone

_LIT_W_PER_M2 = 5  # above a pyranometer's offset at night
_DAY_W_PER_M2 = 50  # less is twilight, or a day too dull to tell
_LONGEST_ROW_S = 3600  # longer rows cannot show an error of an hour
# A wrong clock or convention is an hour or more. Fog or hills move the centre by up to half that.
_MOST_ENERGY_LAG_S = 40 * 60
_MOST_DAYLIGHT_LAG_S = 30 * 60
_MOST_ZONE_LAG_S = 3.5 * 3600  # in western China, solar noon is at 15:00


def axis_fitted_to_sun(
    weather: WeatherTable, irradiance: Floats, options: WeatherFiles
) -> TimeAxis:
    """Return the time axis on which the file's daylight is centred on solar noon.

    That is the file's own if it fits. Otherwise UTC and local standard time are tried, and ends of
    periods if nothing says what the stamps mark. If no one reading fits, the file is refused.
    """
    table, axis = weather.table, weather.axis
    has_own_zone = options.timezone or not np.isnan(axis.stamps.offset_s).any()
    if weather.longitude is None:
        if not has_own_zone and axis.clock is table.source.zone:
            _check_against_the_zone(weather, irradiance)
        return axis
    lag_s = _misfit_s(weather, axis, irradiance, weather.longitude, _MOST_ENERGY_LAG_S)
    if lag_s is None:
        return axis
    cause = (
        f"read in {axis.clock}, its sunlight is centred {_spelled(lag_s)} solar noon at longitude "
        f"{weather.longitude:g}"
    )
    clocks = [axis.clock] if has_own_zone else _likely_clocks(weather, weather.longitude)
    marks = [axis.marks] if axis.marks_are_known else ["start", "end"]
    others = [replace(axis, clock=clock, marks=each) for clock in clocks for each in marks]
    fits = [
        other
        for other in others
        if _misfit_s(weather, other, irradiance, weather.longitude, _MOST_ENERGY_LAG_S) is None
    ]
    starts_s = [periods_of(other, table.path).start_s for other in fits]
    if fits and all(np.array_equal(starts_s[0], each, equal_nan=True) for each in starts_s):
        table.note(
            f"{cause}, so stamps are read in {fits[0].clock}, as each period's {fits[0].marks}"
        )
        return fits[0]
    if options.timezone:
        table.warn(f"{table.path.name}: {cause}. Check {table.key('timezone')} and the site")
        return axis
    fix = f"set {table.key('timezone')} to the zone of the stamps"
    if not axis.marks_are_known:
        fix += f', and {table.key("stamps")} to "start" or "end"'
    raise refusal(table.path, cause, fix)


def _likely_clocks(weather: WeatherTable, longitude: float) -> list[tzinfo]:
    """List the file's clock, UTC, and the scenario's zone with and without summer time."""
    local = weather.table.source.zone
    standard = _standard_time(weather, local)
    is_at_the_site = abs(_wrapped_s(240 * (longitude - _meridian(standard)))) < _MOST_ZONE_LAG_S
    return [weather.axis.clock, UTC, *([standard, local] if is_at_the_site else [])]


def _check_against_the_zone(weather: WeatherTable, irradiance: Floats) -> None:
    """With no site, only a sun that is hours from noon on the scenario's clock shows an error."""
    table, clock = weather.table, weather.axis.clock
    meridian = _meridian(_standard_time(weather, clock))
    lag_s = _misfit_s(weather, weather.axis, irradiance, meridian, _MOST_ZONE_LAG_S)
    if lag_s is not None:
        cause = f"read in {clock}, its sunlight is centred {_spelled(lag_s)} noon"
        fix = f'set {table.key("timezone")} to the zone of its stamps, such as "UTC"'
        raise refusal(table.path, cause, fix)


def _misfit_s(
    weather: WeatherTable, axis: TimeAxis, irradiance: Floats, longitude: float, most_s: float
) -> float | None:
    """Return how late the sunlight is on solar noon, or None if it fits or shows nothing."""
    from pvlib.solarposition import equation_of_time_spencer71

    periods = periods_of(axis, weather.table.path)
    middle_s = (periods.start_s + periods.end_s) / 2 + weather.sun_lag_s
    known = ~np.isnan(middle_s) & ~np.isnan(irradiance)
    middle_s, watts = middle_s[known], irradiance[known]
    lit = watts > _LIT_W_PER_M2
    if not (watts > _DAY_W_PER_M2).any() or lit.mean() > 0.9:  # no day, or no night
        return None
    if np.nanmedian(periods.end_s - periods.start_s) > _LONGEST_ROW_S:
        return None
    day_of_year = middle_s / DAY_S % 365.25 + 1
    from_noon_s = (
        middle_s + 240 * longitude + 60 * equation_of_time_spencer71(day_of_year) - DAY_S / 2
    )
    # Only whole days count, taken from one solar midnight of the data to the next.
    rough_s = _centre_s(from_noon_s, watts * lit)
    rows = pd.DataFrame({"time_s": from_noon_s, "lit": lit}).sort_values("time_s")
    days = rows.groupby(np.round((rows["time_s"] - rough_s) / DAY_S))["lit"]
    whole = rows.index[~(days.transform("first") | days.transform("last"))]
    if not lit[whole].any():
        return None
    energy_lag_s = _centre_s(from_noon_s[whole], (watts * lit)[whole])
    daylight_lag_s = _centre_s(from_noon_s[whole], lit[whole].astype(float))
    fits = abs(energy_lag_s) <= most_s or abs(daylight_lag_s) <= _MOST_DAYLIGHT_LAG_S
    return None if fits else energy_lag_s


def _centre_s(times_s: Floats, weights: Floats) -> float:
    """Return the weighted circular mean of times of day, from -12 to 12 hours."""
    angle = np.angle(np.sum(weights * np.exp(2j * np.pi * times_s / DAY_S)))
    return float(angle / (2 * np.pi) * DAY_S)


def _standard_time(weather: WeatherTable, clock: tzinfo) -> tzinfo:
    """Return the zone's fixed offset in winter, in the year of the data."""
    first_s = float(np.nanmax(weather.axis.stamps.wall_s))
    offsets = (zone(standard_offset(clock, first_s - days * DAY_S)) for days in (0, 122, 244))
    return min(offsets, key=_meridian)


def _meridian(fixed: tzinfo) -> float:
    """Return the longitude at which a fixed offset is mean solar time."""
    offset = fixed.utcoffset(None)
    return offset.total_seconds() / 240 if offset else 0.0


def _wrapped_s(lag_s: float) -> float:
    return (lag_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _spelled(lag_s: float) -> str:
    return f"{abs(lag_s) / 3600:.1f} h {'after' if lag_s > 0 else 'before'}"
