"""Charging sessions: ACN-Data, or any table of start, end or duration, and energy."""

import re
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import check_range, holds_numbers, numbers
from gridnudge.readers.source import Source
from gridnudge.readers.sources.durations import DURATION, durations_s, unit_s
from gridnudge.readers.sources.pooled_sessions import apart_if_pooled
from gridnudge.readers.sources.session_clock import clock_shown_by_other_stamps
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time import columns as time_columns
from gridnudge.readers.time.periods import Floats
from gridnudge.readers.time.stamps import DAY_S, Stamps, read_stamps
from gridnudge.readers.time.stated_zones import (
    ZONE_COLUMN,
    stated_zone,
    with_zones_of_rows,
    zone_in,
    zone_of,
)
from gridnudge.readers.time.zones import localise, offsets_s
from gridnudge.readers.units import ElectricUnit, electric_unit, settle_unit
from gridnudge.readers.unlikely import check_sessions
from gridnudge.scenario.data_files import SessionFiles

# In each, the first pattern that finds a column decides. Plugging in ranks above charging.
_START = (
    r"\bconnect|plug(ged)? ?in|arriv",
    r"^(?!.*charg).*(start|begin)",
    r"start|begin|^(created|from)",
)
_END = (
    r"^(?!.*request).*(disconnect|unplug|plug(ged)? ?out|depart)",
    r"depart",
    r"^(?!.*charg).*(\bend|stop|finish)",
    r"\bend|stop|finish|^(to|until)\b",
)
_ENERGY = (
    r"(?=.*(wh\b|energy)).*(deliver|consum|total|charged)",
    r"energy",
    r"\b[km]?wh\b",
    r"consum",
)
_NOT_ENERGY = r"request|cost|price|fee|\bper\b|capacity|battery|meter (start|stop|end)"
_CHARGER = (
    r"^(items )?(evse|charger|(charging )?station|charge ?(point|box)|cp|device) ?(id|no|number)?$",
    r"^(evse|charger|(charging )?station|charge ?point) ?name$",
    r"^(space|meter|home|house(hold)?|vehicle|ev|car|driver|user|participant) ?(id|no|name)?$",
)
_MOST_KWH = 2000
_ZAPTEC = "^commit end date time$"  # a field of Zaptec's charge history, which is all in UTC
_PORT = r"^(port|connector|outlet|socket)( ?(id|no|number))?$"


def read_sessions(path: Path, source: Source, options: SessionFiles) -> pd.DataFrame:
    """Read a file's sessions as `charger`, `start_s`, `end_s` (in UTC) and `energy_kwh`.

    `charger` is "" if the file names none.
    """
    table = read_table(path, source, options)
    faults = Findings()
    with faults.collecting():
        start_s, end_s, end_column = _stays(table, options)
    with faults.collecting():
        energy_kwh, energy_column = _energy_kwh(table, options)
    with faults.collecting():
        chargers = _chargers(table, options)
    faults.raise_problems()
    check_sessions(table, end_column, end_s - start_s, energy_column, energy_kwh)
    columns = {"charger": chargers, "start_s": start_s, "end_s": end_s, "energy_kwh": energy_kwh}
    sessions = _sound_rows(table, pd.DataFrame(columns))
    return sessions if options.charger_column else apart_if_pooled(table, sessions)


def _first_found(columns: list[str], patterns: tuple[str, ...]) -> list[str]:
    found = ([c for c in columns if re.search(pattern, words(c))] for pattern in patterns)
    return next(filter(None, found), [])


def _stays(table: DataTable, options: SessionFiles) -> tuple[Floats, Floats, str]:
    """Starts and ends in UTC seconds, and the column of the ends or the durations."""
    dates = time_columns.date_columns(table, "|".join((*_START, *_END, "date|stamp")))
    dates = [column for column in dates if not _counts_time(table, column)]
    start = _time_columns(table, dates, options.start_column, _START, "start")
    if duration := _duration_column(table, dates, start, options):
        (starts,) = _stamps(table, [(start, _START)], options)
        clock = _clock(table, " ".join(start), {*start}, [starts], options)
        start_s = _instants_s(table, starts, clock, np.inf)
        return start_s, start_s + durations_s(table, duration, options.duration_unit), duration
    end = _time_columns(table, dates, options.end_column, _END, "end")
    starts, ends = _stamps(table, [(start, _START), (end, _END)], options)
    if start[0] == end[0]:  # one date for both times of day
        ends = Stamps(ends.wall_s + DAY_S * (ends.wall_s < starts.wall_s), ends.offset_s)
    start_header, end_header = " ".join(start), " ".join(end)
    header = start_header if zone_in(start_header) else end_header
    clock = _clock(table, header, {*start, *end}, [starts, ends], options)
    end_clock = clock if options.timezone else zone_in(end_header) or clock
    if not (options.timezone or stated_zone(table, header)):
        starts, ends = _with_offsets_of(starts, ends, clock), _with_offsets_of(ends, starts, clock)
    start_s = _instants_s(table, starts, clock, np.inf)
    return start_s, _instants_s(table, ends, end_clock, start_s), end[-1]


def _with_offsets_of(stamps: Stamps, partners: Stamps, clock: tzinfo) -> Stamps:
    """Give a stamp with no zone the offset of its session's other end, if that is not `clock`'s."""
    first, second = offsets_s(partners.wall_s, clock)
    borrows = (
        np.isnan(stamps.offset_s) & (partners.offset_s != first) & (partners.offset_s != second)
    )
    return Stamps(stamps.wall_s, np.where(borrows, partners.offset_s, stamps.offset_s))


def _clock(
    table: DataTable, header: str, columns: set[str], times: list[Stamps], options: SessionFiles
) -> tzinfo:
    """Return the zone of the stamps that carry none. `columns` are those of the `times`."""
    if options.timezone or stated_zone(table, header):
        return zone_of(table, header, options.timezone)
    shown = clock_shown_by_other_stamps(table, columns, times, table.source.zone)
    if shown is None and table.matching(_ZAPTEC):
        shown = UTC
    clock = shown or table.source.zone
    table.interpreted("timezone", clock, "stated" if shown else "assumed")
    return clock


def _counts_time(table: DataTable, column: str) -> bool:
    """Tell a duration from a date: 36000 under "Connected (s)" is also a spreadsheet's date."""
    is_length = unit_s(column) or "duration" in words(column)
    return bool(is_length) and holds_numbers(table, column)


def _duration_column(
    table: DataTable, dates: list[str], start: tuple[str, ...], options: SessionFiles
) -> str | None:
    if options.duration_column:
        return table.named(options.duration_column, "duration_column")
    ends = _first_found([*dates, *time_columns.clock_columns(table)], _END)
    if options.end_column or any("charg" not in words(column) for column in ends):
        return None
    # Beside the end of charging, only the time plugged in says more.
    others = [column for column in table.columns if column not in (*dates, *start, *ends)]
    found = _first_found(others, DURATION[:1] if ends else DURATION)
    if ends and found and holds_numbers(table, found[0]) and not unit_s(found[0]):
        return None
    if not found:
        return None
    column = table.only(found, "the session's duration", "duration_column")
    if "charg" in words(column):
        table.warn(
            f'{table.path.name}: "{column}" is taken as the stay, so no charging can be delayed'
        )
    return column


def _stamps(
    table: DataTable, times: list[tuple[tuple[str, ...], tuple[str, ...]]], options: SessionFiles
) -> list[Stamps]:
    """Read each time's stamps. A time is given as its columns and the patterns of its kind."""
    cells = [(names[0], time_columns.joined(table, names)) for names, _ in times]
    zones, found = table.matching(ZONE_COLUMN), []
    for stamps, (names, kind) in zip(
        read_stamps(table, cells, options.date_order), times, strict=True
    ):
        own = (_first_found(zones, kind) or zones)[:1]
        stamps = with_zones_of_rows(table, stamps, " ".join(names), next(iter(own), None))
        found.append(_without_false_summer(table, stamps, own))
    return found


def _without_false_summer(table: DataTable, stamps: Stamps, zone_columns: list[str]) -> Stamps:
    """Some exports write the letters of the day of export, such as MDT, beside winter's stamps."""
    offset_s = stamps.offset_s
    for column in zone_columns[:1]:
        for letters in table.distinct(column):
            if re.fullmatch("(?i)[ecmp]dt|[ce]est|bst", letters) and (clock := zone_in(letters)):
                summer_s = offsets_s(stamps.wall_s, clock)[0]
                wrong = (table.text(column) == letters).to_numpy(dtype=bool) & (
                    offset_s == summer_s + 3600
                )
                offset_s = np.where(wrong, summer_s, offset_s)
                if wrong.any():
                    table.note(f'"{column}" says {letters} in winter: read as the clock in {clock}')
    return Stamps(stamps.wall_s, offset_s)


def _time_columns(
    table: DataTable,
    dates: list[str],
    given: tuple[str, ...] | None,
    kind: tuple[str, ...],
    what: str,
) -> tuple[str, ...]:
    key = f"{what}_column"
    if given:
        return tuple(table.named(name, key) for name in given[:2])
    found = time_columns.prefer_zoned(table, _first_found(dates, kind))
    found = [column for column in found if "commit" not in words(column)] or found
    clocks = [c for c in time_columns.clock_columns(table) if "duration" not in words(c)]
    clocks = _first_found(clocks, kind)
    clocks = [
        column for column in clocks if not unit_s(column) and "hh mm" not in words(column)
    ] or clocks
    if clocks and not found:
        found = [column for column in dates if time_columns.holds_only_days(table, column)]
    if not found and kind == _START and len(dates) == 1 and not _first_found(dates, _END):
        found, clocks = dates, table.matching("^time$")  # beside a duration, the one date starts it
    date = table.only(found, f"the session's {what}", key)
    if clocks and time_columns.holds_only_days(table, date):
        return date, table.only(clocks, f"the time of the session's {what}", key)
    return (date,)


def _instants_s(
    table: DataTable, stamps: Stamps, clock: tzinfo, after_s: NDArray[np.float64] | float
) -> NDArray[np.float64]:
    """A reading that the clocks repeat is the first, unless a stay would end before it began."""
    first, second = offsets_s(stamps.wall_s, clock)
    bare = np.isnan(stamps.offset_s) & ~np.isnan(stamps.wall_s)
    utc_s = np.where(bare & (first > second), stamps.wall_s - first, localise(stamps, clock).utc_s)
    too_early = bare & (first > second) & (utc_s < after_s) & np.isfinite(after_s)
    if doubtful := int((bare & (first != second)).sum()):
        table.note(f"{counted(doubtful, 'stamp')} in an hour that the clocks skip or repeat")
    return np.where(too_early, stamps.wall_s - second, utc_s)


def _energy_unit(text: str) -> ElectricUnit | None:
    unit = electric_unit(text)
    return unit if unit and unit.is_energy else None


def _energy_kwh(table: DataTable, options: SessionFiles) -> tuple[Floats, str]:
    if options.energy_column:
        column = table.named(options.energy_column, "energy_column")
    else:
        plausible = [c for c in table.columns if not re.search(_NOT_ENERGY, words(c))]
        found = _first_found([c for c in plausible if holds_numbers(table, c)], _ENERGY)
        column = table.only(
            found or _first_found(plausible, _ENERGY), "the energy", "energy_column"
        )
    values = numbers(table, column)
    unit = settle_unit(table, column, _energy_unit, options.unit, '"kWh" or "Wh"')
    kwh = values * unit.to_kilo
    if (abs(kwh) > _MOST_KWH).mean() > 0.01:  # a few are a meter's glitches; more, a wrong unit
        check_range(table, column, kwh, -_MOST_KWH, _MOST_KWH, "kWh")
    return kwh, column


def _chargers(table: DataTable, options: SessionFiles) -> NDArray[np.object_]:
    if options.charger_column:
        columns = [table.named(options.charger_column, "charger_column")]
    else:
        filled = [column for column in table.columns if table.sample(column)]
        named = [c for c in filled if any(re.search(p, words(c)) for p in _CHARGER[:2])]
        complete = [column for column in named if not table.is_blank(column).any()]
        found = _first_found(complete or filled, _CHARGER)
        columns = sorted(found, key=lambda column: -len(table.distinct(column)))[:1]
        columns += table.matching(_PORT)[:1]
    if not columns:
        return np.full(len(table.cells), "", dtype=object)
    names = table.text(columns[0]).mask(table.is_blank(columns[0]), "?")
    for port in columns[1:]:
        names += "/" + table.text(port)
    return names.to_numpy(dtype=object)


def _sound_rows(table: DataTable, sessions: pd.DataFrame) -> pd.DataFrame:
    faults = {
        "with an empty start, end or energy": sessions.isna().any(axis=1),
        "that end before they start": sessions["end_s"] < sessions["start_s"],
        "with negative energy": sessions["energy_kwh"] < 0,
        f"with over {_MOST_KWH:,} kWh": sessions["energy_kwh"] > _MOST_KWH,
    }
    keep = np.ones(len(sessions), dtype=bool)
    for what, marked in faults.items():
        rows = np.flatnonzero(marked & keep)
        if len(rows) > keep.sum() / 2:
            cause = f"{len(rows):,} of {len(keep):,} rows are sessions {what}"
            fix = f"mend them, or name the right columns in {table.key('start_column')}, "
            raise refusal(table.place(rows[0]), cause, fix + "end_column and energy_column")
        if len(rows):
            first = f"{table.row_word} {table.cells.index[rows[0]]}"
            table.note(f"sessions {what}: {len(rows):,}, the first on {first}")
        table.source.findings.repaired(f"sessions {what}, dropped", len(rows))
        keep[rows] = False
    return sessions[keep].sort_values(["start_s", "end_s", "energy_kwh"], ignore_index=True)
