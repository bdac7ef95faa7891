"""Wholesale prices: the files of the markets, or any table of times and prices."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridnudge.errors import InputError
from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table, rows_where
from gridnudge.readers.numbers import check_range, holds_numbers, numbers
from gridnudge.readers.series import Series, build_series, check_times_differ, refuse_several
from gridnudge.readers.source import Source
from gridnudge.readers.sources.markets import Market, market_of
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.axis import one_row_a_period, read_time_axis
from gridnudge.readers.time.columns import PERIOD
from gridnudge.readers.time.periods import periods_of
from gridnudge.readers.units import PriceUnit, currency_in, electric_unit, price_unit, settle_unit
from gridnudge.readers.unlikely import check_prices
from gridnudge.scenario.data_files import PriceFiles

_PRICE_NAMES = (  # the first that finds any column decides
    r"^(lmp|spp|lbmp|rrp|(lmp )?prc)( \w+ mwh\w*)?$|^total lmp",
    r"^day ahead price",
    r"price|preis|prix|prijs|\bpris\b|\b(lmp|lbmp|spp)\b",
    r"\b[km]wh\b",
    r"^value\b",
)
_MARKS_OF_NO_VALUE = (-9999, -99999)  # -999 is a price that markets reach
_NOT_A_PRICE = r"\b(id|type|name|area|zone|volume|load|demand|currency|unit)\b"
_SERIES_LABELS = (
    r"^(node|location|(settlement point|pnode|zone)( name)?|(bidding |price )?(zone|area)|name"
    r"|region ?(id)?|hub|market( run id)?|map code)$"
)


def read_prices(
    path: Path, source: Source, options: PriceFiles, *, forecast: bool = False
) -> tuple[Series, str]:
    """Return a file's prices per MWh, and their currency, which is "" if nothing names it."""
    table = read_table(path, source, options.model_copy(update={"where": {}}))
    if market := market_of(table):
        table.note(f"in the layout of {market.name}")
        names = dict(zip(table.columns, market.names, strict=False))
        table = replace(table, cells=table.cells.rename(columns=names))
    table = one_row_a_period(_selected_rows(table, market, options, forecast))
    faults = Findings()
    with faults.collecting():
        _check_one_series(table)
    with faults.collecting():
        axis = read_time_axis(table, options, market.time if market else None)
    with faults.collecting():
        column = _price_column(table, market, options, forecast)
        with faults.collecting():
            values = numbers(table, column)
        unit = _unit(table, market, column, options.unit)
    faults.raise_problems()
    check_times_differ(table, axis, [column])
    if (bad := np.isin(values, _MARKS_OF_NO_VALUE)).any():
        raise table.bad_cells(column, bad, "is not a price", "empty the cell if it is missing")
    per_mwh = values * unit.to_per_mwh
    check_range(table, column, per_mwh, -100_000, 999_000, "per MWh")
    check_prices(table, column, per_mwh, unit.currency)
    scale = "" if unit.to_per_mwh == 1 else f" times {unit.to_per_mwh:g}"
    described = f'"{column}"{scale} in {unit.currency or "currency"}/MWh'
    periods = periods_of(axis, path, np.isnan(values))
    series = build_series(table, periods, per_mwh, str(path), described)
    return series, unit.currency


def _selected_rows(
    table: DataTable, market: Market | None, options: PriceFiles, forecast: bool
) -> DataTable:
    for name, wanted in options.where.items():
        if table.find(name) or not forecast:  # a forecast often holds the one series alone
            table = rows_where(table, table.named(name, "where"), wanted)
    chosen = {table.find(name) for name in options.where}
    for name, whole in market.rows if market else ():
        column = table.find(name)
        if column and not chosen & {column, *table.matching("^xml data item$")}:
            table = rows_where(table, column, whole)
    return table


def _price_column(
    table: DataTable, market: Market | None, options: PriceFiles, forecast: bool
) -> str:
    if forecast and options.forecast_column:
        return table.named(options.forecast_column, "forecast_column")
    if options.column and (table.find(options.column) or not forecast):
        return table.named(options.column, "column")
    key = "forecast_column" if forecast else "column"
    patterns = (market.price, *_PRICE_NAMES) if market and market.price else _PRICE_NAMES
    for pattern in patterns:
        named = [c for c in table.matching(pattern) if not re.search(_NOT_A_PRICE, words(c))]
        if found := [column for column in named if holds_numbers(table, column)] or named:
            return table.only(_without_copies(table, found), "the price", key)
    when = rf"time|date|hour|^(hh|he|hr|index|day|month|year)$|{PERIOD}"
    named_times = {table.find(name) for name in options.time_column or ()}
    others = [c for c in table.columns if c not in named_times and not re.search(when, words(c))]
    found = [column for column in others if holds_numbers(table, column)]
    return table.only(_without_copies(table, found), "the price", key)


def _without_copies(table: DataTable, columns: list[str]) -> list[str]:
    """Keep one column if all are the same, as those of coupled areas often are."""
    if len(columns) < 2 or len({price_unit(column) for column in columns}) > 1:
        return columns
    try:
        first, *others = (numbers(table, column) for column in columns)
    except InputError:
        return columns
    are_same = all(np.array_equal(first, other, equal_nan=True) for other in others)
    return columns[:1] if are_same else columns


def _unit(table: DataTable, market: Market | None, column: str, given: str | None) -> PriceUnit:
    usual = market.unit if market and (market.price or not electric_unit(column)) else None
    examples = '"USD/MWh", "EUR/MWh", "USD/kWh" or "ct/kWh", for example'
    unit = settle_unit(table, column, price_unit, given, examples, usual=usual, agree=_agree)
    written = (name for c in table.matching("^currency$") for name in table.distinct(c))
    named = {currency_in(name) or name.upper() for name in written}
    if len(named) > 1:
        cause = f"the prices are in several currencies: {listing(sorted(named))}"
        raise refusal(table.path, cause, f"pick one with {table.key('where')}")
    currency = currency_in(given or "") or "".join(named) or unit.currency or currency_in(column)
    return PriceUnit(unit.to_per_mwh, currency)


def _agree(in_file: PriceUnit, given: PriceUnit) -> bool:
    either_open = not given.currency or in_file.currency in ("", "USD")  # "$" is many currencies
    same_currency = either_open or in_file.currency == given.currency
    return in_file.to_per_mwh == given.to_per_mwh and same_currency


def _check_one_series(table: DataTable) -> None:
    for column in table.matching(_SERIES_LABELS):
        refuse_several(table, column)
