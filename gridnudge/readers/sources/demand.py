"""Household demand: NREL End-Use Load Profiles, and wide or long meter exports."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.errors import InputError
from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.numbers import numbers
from gridnudge.readers.running_totals import count_rises, is_running_total
from gridnudge.readers.series import Series, build_series, check_times_differ
from gridnudge.readers.source import Source
from gridnudge.readers.sources import registers
from gridnudge.readers.sources.demand_columns import METER, demand_columns
from gridnudge.readers.sources.durations import durations_s
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.axis import Conventions, TimeAxis, one_row_a_period, read_time_axis
from gridnudge.readers.time.periods import Floats, Periods, periods_of
from gridnudge.readers.units import ElectricUnit, electric_unit, settle_unit
from gridnudge.readers.unlikely import check_demand
from gridnudge.scenario.data_files import DemandFiles

_LENGTH = r"^(duration|interval|resolution)( length| duration| code)?( [a-z]{1,7}| \d)?$"
_MOST_LENGTHS = 4  # a column with more holds times of day
_RUNNING_TOTAL = r"cumul|running|counter|odometer|stand\b|\bindex\b|meter read|register read"
_EULP_CLOCK = "-05:00"  # NREL stamps every home in Eastern Standard Time
_US_OFFSETS_H = range(-10, -3)


def read_demand(path: Path, source: Source, options: DemandFiles) -> Iterator[tuple[str, Series]]:
    """Yield each meter's name and its demand in kW. A file's only meter may have the name ""."""
    table = one_row_a_period(read_table(path, source, options))
    table = table.rows(registers.energy_rows(table))
    is_eulp = bool(table.matching(r"^out electricity "))
    if is_eulp:
        options = _eulp_options(table, options)
    axis = read_time_axis(table, options, Conventions(marks="end" if is_eulp else ""))
    axis = _with_stated_lengths(table, axis)
    meter_column = _meter_column(table, axis, options)
    taken = {*axis.columns, meter_column or ""}
    columns, are_registers = demand_columns(table, options, taken)
    if (meter_column or options.subtract) and not are_registers:
        columns = [table.only(columns, "the demand", "column")]
    if len(columns) > 1 and not are_registers:
        yield from _meter_a_column(table, axis, columns, options)
    else:
        yield from _meters_by_row(table, axis, meter_column, columns, options)


def _meter_a_column(
    table: DataTable, axis: TimeAxis, columns: list[str], options: DemandFiles
) -> Iterator[tuple[str, Series]]:
    check_times_differ(table, axis, columns)
    lines, faults, shared = _lines(table), Findings(), dict[bytes, Periods]()
    for column in columns:
        with faults.collecting():
            values, unit = _net_values(table, column, options)
            name, blank = f'{table.path}, meter "{column}"', np.isnan(values)
            _check_not_a_total(lines, axis, column, values, unit)
            if (key := np.packbits(blank).tobytes()) not in shared:  # most have the same blanks
                shared[key] = periods_of(axis, name, blank)
            yield (
                column,
                _series(lines, shared[key], values, unit, name, column, "a column a meter"),
            )
    faults.raise_problems()


def _meters_by_row(
    table: DataTable,
    axis: TimeAxis,
    meter_column: str | None,
    columns: list[str],
    options: DemandFiles,
) -> Iterator[tuple[str, Series]]:
    """Read meters that a column names. Several `columns` or labels are their registers."""
    values, units = zip(*(_net_values(table, column, options) for column in columns), strict=True)
    if len({unit.is_energy for unit in units}) > 1:
        table.only(columns, "the demand", "column")
    labels = (
        None if columns[1:] else _register_labels(table, axis, meter_column, columns[0], options)
    )
    what = listing(columns) + (f" less {listing(options.subtract)}" if options.subtract else "")
    is_net = len(columns) > 1 or labels is not None
    if is_net:
        what += ", import less export,"
    lines, faults, last_times = _lines(table), Findings(), b""
    for number, (meter, rows) in enumerate(_rows_of_meters(table, meter_column)):
        name = f'{table.path}, meter "{meter}"' if meter else str(table.path)
        with faults.collecting():
            rows = rows if labels is not None else _shortest(axis, rows)
            parts = {c: each[rows] for c, each in zip(columns, values, strict=True)}
            if labels is not None:
                of_rows = labels.iloc[rows], values[0][rows]
                first, parts = registers.side_by_side(lines.rows(rows), axis[rows], *of_rows)
                rows = rows[first]
            own, own_axis = lines.rows(rows), axis[rows]
            if number == 0:
                check_times_differ(table.rows(rows), own_axis, columns)
            for label, part in parts.items():
                _check_not_a_total(own, own_axis, label, part, units[0])
            total = registers.net(parts) if is_net else parts[columns[0]]
            blank = np.isnan(total)
            stamps = own_axis.stamps.wall_s, own_axis.stamps.offset_s, own_axis.length_s, blank
            times = b"".join(part.tobytes() for part in stamps if part is not None)
            if times != last_times:  # most meters have the same, and clocks are slow to work out
                periods, last_times = periods_of(own_axis, name, blank), times
            yield meter, _series(own, periods, total, units[0], name, columns[0], what)
    faults.raise_problems()


def _with_stated_lengths(table: DataTable, axis: TimeAxis) -> TimeAxis:
    """Take the periods' lengths from a column such as "Duration (s)", if the rows have no ends."""
    found = table.matching(_LENGTH)
    if axis.length_s is None and axis.marks == "start" and len(found) == 1:
        with suppress(InputError):  # without a unit it may number the intervals
            length_s = durations_s(table, found[0], None)
            if (length_s > 0).all() and len(np.unique(length_s)) <= _MOST_LENGTHS:
                return replace(axis, length_s=length_s, columns=(*axis.columns, *found))
    return axis


def _shortest(axis: TimeAxis, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Of rows that begin together, as an hour and its first quarter do, keep the shortest."""
    if axis.length_s is None or np.ptp(length_s := np.nan_to_num(axis.length_s[rows])) == 0:
        return rows
    begins_s = np.nan_to_num(axis.stamps.wall_s[rows]) - np.nan_to_num(axis.stamps.offset_s[rows])
    least_s = pd.Series(length_s).groupby(begins_s).transform("min").to_numpy()
    return rows[length_s == least_s]


def _lines(table: DataTable) -> DataTable:
    """Drop the cells and keep the line numbers, which place an error and are quick to slice."""
    return replace(table, cells=table.cells[[]])


def _meter_column(table: DataTable, axis: TimeAxis, options: DemandFiles) -> str | None:
    if options.meter_column:
        return table.named(options.meter_column, "meter_column")
    if "NMI" in table.columns:  # unique in the country, so it may go on in another file
        return "NMI"
    rows = len(table.cells)
    times = len(pd.unique(axis.stamps.wall_s - np.nan_to_num(axis.stamps.offset_s)))
    if times > 0.9 * rows or rows - times < 2:
        return None
    named = [c for c in table.matching(METER) if 1 < len(table.distinct(c)) <= rows / 2]
    return max(named, key=lambda column: len(table.distinct(column)), default=None)


def _rows_of_meters(
    table: DataTable, meter_column: str | None
) -> list[tuple[str, NDArray[np.intp]]]:
    if meter_column is None:
        return [("", np.arange(len(table.cells)))]
    if (nameless := table.is_blank(meter_column)).any():
        raise table.bad_cells(meter_column, nameless, "names no meter", "fill it in")
    names = table.text(meter_column)
    return sorted(names.groupby(names).indices.items())


def _register_labels(
    table: DataTable, axis: TimeAxis, meter_column: str | None, column: str, options: DemandFiles
) -> pd.Series | None:
    """Each row's register, if the rows have several that make up a meter's demand."""
    found = registers.register_column(table, {*axis.columns, meter_column or "", column})
    if found is None:
        return None
    labels = table.distinct(found)
    signs = registers.signs_of(labels)
    if signs and 1 not in signs and not options.where and not options.column:
        cause = f'it holds only {listing(labels)} under "{found}", which is not demand'
        raise refusal(table.path, cause, "export the meter's import as well")
    if not signs or len(labels) < 2 or 1 not in signs or table.is_blank(found).any():
        return None
    return table.text(found)


def _series(
    lines: DataTable,
    periods: Periods,
    values: Floats,
    unit: ElectricUnit,
    name: str,
    column: str,
    what: str,
) -> Series:
    kw = values
    if unit.is_energy:
        _check_fills_its_periods(lines, periods, column, values)
        kw = values * 3600 / np.nan_to_num(periods.end_s - periods.start_s, nan=3600)
    check_demand(lines, column, kw)
    what += f" in {unit.name}{' an interval' if unit.is_energy else ''}"
    return build_series(lines, periods, kw, name, what)


def _check_fills_its_periods(lines: DataTable, periods: Periods, column: str, kwh: Floats) -> None:
    """An hour's energy on every fourth row of quarters would be read as four times the power."""
    rows = np.flatnonzero(~np.isnan(kwh))
    strides = np.diff(rows)
    if (
        periods.axis.length_s is not None
        and len(rows) > 3
        and strides.min() == np.median(strides) > 1
    ):
        cause = f"it has a reading only every {strides.min()} rows, so it has longer intervals"
        fix = f"name the column of starts alone in {lines.key('time_column')}"
        raise refusal(f'{lines.place(rows[0])}, "{column}"', cause, fix)


def _net_values(
    table: DataTable, column: str, options: DemandFiles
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
    table: DataTable, column: str, given: str | None
) -> tuple[NDArray[np.float64], ElectricUnit]:
    usual = "kWh" if re.match(r"out electricity .*energy consumption$", words(column)) else None
    examples = '"kW" or "W" for power, "kWh" or "Wh" for the energy of an interval'
    values = numbers(table, column)
    unit = settle_unit(table, column, electric_unit, given, examples, usual=usual)
    if (bad := np.isin(values, (-999, -9999, -99999)) | (abs(values) * unit.to_kilo > 1e9)).any():
        raise table.bad_cells(column, bad, "is not a reading", "empty the cell if it is missing")
    return values * unit.to_kilo, unit


def _check_not_a_total(
    lines: DataTable, axis: TimeAxis, column: str, values: Floats, unit: ElectricUnit
) -> None:
    """A meter's running total never falls, except when the meter is changed or reset."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(axis.stamps.wall_s[rows], kind="stable")]
    rises = count_rises(values[rows])
    if not unit.is_energy or rises < 3:
        return
    where = f'{lines.place(rows[0])}, "{column}"'
    cause = "the energy only ever rises, as a meter's running total does"
    if is_running_total(values[rows]) or re.search(_RUNNING_TOTAL, words(column)):
        raise refusal(where, cause, "export the energy of each interval")
    if rises >= 12:
        lines.warn(f"{where}: {cause}. It is read as the energy of each interval")


def _eulp_options(table: DataTable, options: DemandFiles) -> DemandFiles:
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
