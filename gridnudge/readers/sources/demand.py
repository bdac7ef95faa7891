"""Household demand: NREL End-Use Load Profiles, and wide or long meter exports."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import holds_numbers, numbers
from gridnudge.readers.series import Series, build_series, check_times_differ
from gridnudge.readers.source import Source
from gridnudge.readers.table import Table, words
from gridnudge.readers.time.axis import TimeAxis, one_row_a_period, read_time_axis
from gridnudge.readers.time.periods import Periods, periods_of
from gridnudge.readers.units import ElectricUnit, electric_unit, settle_unit
from gridnudge.scenario.data_files import DemandFiles

_EULP_TOTAL = r"^out electricity total energy consumption( kwh)?$"
_METER = (
    r"^(meter|home|house(hold)?|customer|account|building|bldg|site|premises?|service point|lcl"
    r"|data|mpan|mprn|nmi|esi|ean)? ?(id|no|number|name|serial( no| number)?)?$"
)
_OTHER_QUANTITY = (
    r"volt|\bk?v(ar?h?)?\b|current|\bamps?\b|cost|price|temp|quality|flag|status|factor|\bpf\b"
    r"|reactive|apparent|capacity|(post|postal|zip) ?code"
    r"|^(index|row|year|month|day|hour|minute|weekday|duration|interval)\b"
)
_READING = r"\b(usage|consumption|demand|load|value|reading|energy|power|aggregate|mains)\b"
_PART_OF_A_HOME = (
    r"total|\bsum\b|\bnet\b|heat|cool|import|export|solar|\bpv\b|generat|deliver|receiv|phase"
    r"|\b(min|max|peak|mean|average|grid)\b"
)
_GENERATION = r"export|generat|receiv|solar|\bpv\b"
_EULP_CLOCK = "-05:00"  # NREL stamps every home in Eastern Standard Time
_US_OFFSETS_H = range(-10, -3)


def read_demand(path: Path, source: Source, options: DemandFiles) -> Iterator[tuple[str, Series]]:
    """Each meter's name and demand in kW. The name is "" in a file of one nameless meter."""
    table = one_row_a_period(read_table(path, source, options))
    is_eulp = bool(table.matching(r"^out electricity "))
    if is_eulp:
        options = _eulp_options(table, options)
    axis = read_time_axis(table, options, usual_marks="end" if is_eulp else "")
    meter_column = _meter_column(table, axis, options)
    columns = _demand_columns(table, options, {*axis.columns, meter_column or ""})
    if meter_column or options.subtract:
        columns = [table.only(columns, "the demand", "column")]
    meters = _meters(table, axis, meter_column, columns)
    lines = replace(table, cells=table.cells[[]])  # enough to place an error, and quick to cut
    faults = Findings()
    for column in columns:
        with faults.collecting():
            values, unit = _net_values(table, column, options)
            what = "a column a meter" if columns[1:] else f'"{column}"'
            what += f" less {listing(options.subtract)}" if options.subtract else ""
            what += f" in {unit.name}{' an interval' if unit.is_energy else ''}"
            for meter, rows, periods in meters:
                meter = column if columns[1:] else meter
                name = f'{path}, meter "{meter}"' if meter else str(path)
                kw = _power_kw(name, values[rows], unit, periods)
                of_meter = lines.rows(rows) if meter_column else lines
                yield meter, build_series(of_meter, periods, kw, name, what)
    faults.raise_problems()


def _meter_column(table: Table, axis: TimeAxis, options: DemandFiles) -> str | None:
    if options.meter_column:
        return table.named(options.meter_column, "meter_column")
    rows = len(table.cells)
    times = len(pd.unique(axis.stamps.wall_s - np.nan_to_num(axis.stamps.offset_s)))
    if times > 0.9 * rows or rows - times < 2:
        return None
    named = [c for c in table.matching(_METER) if 1 < len(table.distinct(c)) <= rows / 2]
    return max(named, key=lambda column: len(table.distinct(column)), default=None)


def _meters(
    table: Table, axis: TimeAxis, meter_column: str | None, columns: list[str]
) -> list[tuple[str, NDArray[np.intp], Periods]]:
    blank = table.is_blank(columns[0])
    for column in columns[1:]:
        if blank.any():
            blank = blank & table.is_blank(column)
    if meter_column is None:
        check_times_differ(table, axis, columns)
        return [("", np.arange(len(table.cells)), periods_of(axis, table.path, blank))]
    if (nameless := table.is_blank(meter_column)).any():
        raise table.bad_cells(meter_column, nameless, "names no meter", "fill it in")
    names = table.text(meter_column)
    meters = sorted(names.groupby(names).indices.items())
    first_rows = meters[0][1]
    check_times_differ(table.rows(first_rows), axis[first_rows], columns)
    return [
        (meter, rows, periods_of(axis[rows], f'{table.path}, meter "{meter}"', blank[rows]))
        for meter, rows in meters
    ]


def _demand_columns(table: Table, options: DemandFiles, taken: set[str]) -> list[str]:
    free = [column for column in table.columns if column not in taken]
    if options.column:
        return [column for name in options.column for column in _named(table, free, name)]
    if total := table.matching(_EULP_TOTAL):
        return total[:1]
    subtracted = {table.find(name) for name in options.subtract}
    left_out = subtracted | {"column 1", "Unnamed: 0", "__index_level_0__"}
    found = [
        column
        for column in free
        if column not in left_out
        and not re.search(f"{_METER}|{_OTHER_QUANTITY}", words(column))
        and holds_numbers(table, column)
    ]
    found = [column for column in found if electric_unit(column)] or found
    readings = [column for column in found if re.search(_READING, words(column))]
    parts = [column for column in found if re.search(_PART_OF_A_HOME, words(column))]
    are_meters = len({electric_unit(column) for column in found}) == 1 and not parts
    if len(found) > 1 and (not are_meters or 0 < len(readings) < len(found)):
        are_meters, found = False, _telling(table, found)
    if unread := sorted({*free} - {*found, *left_out}):
        table.note(f"columns not read: {listing(unread)}")
    return found if are_meters else [table.only(found, "the demand", "column")]


def _telling(table: Table, columns: list[str]) -> list[str]:
    """Without copies and absent generation, as "Net" and "Export" are in a home with no PV."""
    kept: dict[bytes, str] = {}
    for column in columns:
        values = np.nan_to_num(numbers(table, column))
        if values.any() or not re.search(_GENERATION, words(column)):
            kept.setdefault(values.tobytes(), column)
    return list(kept.values()) or columns


def _named(table: Table, free: list[str], name: str) -> list[str]:
    matches = [
        column for column in free if "*" in name and fnmatchcase(column.lower(), name.lower())
    ]
    return matches or [table.named(name, "column")]


def _net_values(
    table: Table, column: str, options: DemandFiles
) -> tuple[NDArray[np.float64], ElectricUnit]:
    """The column less those to subtract, in kW or kWh."""
    values, unit = _in_kilo(table, column, options.unit)
    for name in options.subtract:
        part, part_unit = _in_kilo(table, table.named(name, "subtract"), options.unit)
        if part_unit.is_energy != unit.is_energy:
            cause = f'"{name}" is in {part_unit.name} and "{column}" in {unit.name}'
            raise refusal(table.path, cause, "subtract power from power, or energy from energy")
        values = values - part
    for homes in table.matching("^units represented$"):
        table.note(f'an aggregate of many homes: divided by "{homes}"')
        values = values / np.maximum(numbers(table, homes), 1)
    return values, unit


def _in_kilo(
    table: Table, column: str, given: str | None
) -> tuple[NDArray[np.float64], ElectricUnit]:
    usual = "kWh" if re.match(r"out electricity .*energy consumption$", words(column)) else None
    examples = '"kW" or "W" for power, "kWh" or "Wh" for the energy of an interval'
    values = numbers(table, column)
    unit = settle_unit(table, column, electric_unit, given, examples, usual=usual)
    if (bad := np.isin(values, (-999, -9999, -99999)) | (abs(values) * unit.to_kilo > 1e9)).any():
        raise table.bad_cells(column, bad, "is not a reading", "empty the cell if it is missing")
    return values * unit.to_kilo, unit


def _power_kw(
    name: str, values: NDArray[np.float64], unit: ElectricUnit, periods: Periods
) -> NDArray[np.float64]:
    if not unit.is_energy:
        return values
    rises = np.diff(values[~np.isnan(values)])
    only_rises = len(rises) >= 23 and (rises >= 0).all() and (rises > 0).mean() > 0.5
    if only_rises and np.nanmax(values) > 50:
        cause = "the energy only ever rises, as a meter's running total does"
        raise refusal(name, cause, "export the energy of each interval")
    return values * 3600 / np.nan_to_num(periods.end_s - periods.start_s, nan=3600)


def _eulp_options(table: Table, options: DemandFiles) -> DemandFiles:
    """In a US scenario the stamps are the instants that they mean; elsewhere, a plain clock."""
    section, note = table.source.section, table.source.findings.note
    if not options.subtract:
        note(f"{section}: heating and cooling are included; {section}.subtract takes them out")
    if options.timezone:
        return options
    offset = datetime(2018, 1, 1, tzinfo=table.source.zone).utcoffset() or timedelta()
    stamped = f"{section}: NREL stamps End-Use Load Profiles in Eastern Standard Time"
    if offset // timedelta(hours=1) in _US_OFFSETS_H:
        note(f"{stamped}, and they are read so; {section}.timezone says otherwise")
        return options.model_copy(update={"timezone": _EULP_CLOCK})
    note(f"{stamped}; outside the US they are read on the scenario's clock")
    return options
