"""Wholesale prices: CAISO OASIS, ENTSO-E, gridstatus, or any table of times and prices."""

import re
from pathlib import Path

import numpy as np

from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import read_table, rows_where
from gridnudge.readers.numbers import check_range, holds_numbers, numbers
from gridnudge.readers.series import Series, build_series, check_times_differ, refuse_several
from gridnudge.readers.source import Source
from gridnudge.readers.table import Table, words
from gridnudge.readers.time.axis import one_row_a_period, read_time_axis
from gridnudge.readers.time.periods import periods_of
from gridnudge.readers.units import PriceUnit, currency_in, electric_unit, price_unit, settle_unit
from gridnudge.scenario.data_files import PriceFiles

_PRICE_NAMES = (  # the first that finds any column decides
    r"^(lmp|spp|lbmp|rrp|(lmp )?prc)( \w+ mwh\w*)?$|^total lmp",
    r"^day ahead price",
    r"price|preis|prix|\b(lmp|lbmp|spp)\b",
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
    """Prices per MWh, and their currency ("" if nothing names it)."""
    table = one_row_a_period(_selected_rows(path, source, options, forecast))
    faults = Findings()
    with faults.collecting():
        _check_one_series(table)
    with faults.collecting():
        axis = read_time_axis(table, options)
    with faults.collecting():
        column = _price_column(table, options, forecast)
        with faults.collecting():
            values = numbers(table, column)
        unit = _unit(table, column, options.unit)
    faults.raise_problems()
    check_times_differ(table, axis, [column])
    if (bad := np.isin(values, _MARKS_OF_NO_VALUE)).any():
        raise table.bad_cells(column, bad, "is not a price", "empty the cell if it is missing")
    per_mwh = values * unit.to_per_mwh
    check_range(table, column, per_mwh, -100_000, 999_000, "per MWh")
    scale = "" if unit.to_per_mwh == 1 else f" times {unit.to_per_mwh:g}"
    described = f'"{column}"{scale} in {unit.currency or "currency"}/MWh'
    periods = periods_of(axis, path, np.isnan(values))
    series = build_series(table, periods, per_mwh, str(path), described)
    return series, unit.currency


def _selected_rows(path: Path, source: Source, options: PriceFiles, forecast: bool) -> Table:
    table = read_table(path, source, options.model_copy(update={"where": {}}))
    for name, wanted in options.where.items():
        if table.find(name) or not forecast:  # a forecast often holds the one series alone
            table = rows_where(table, table.named(name, "where"), wanted)
    component = table.find("LMP_TYPE")
    if component and not {"lmp type", "xml data item"} & set(map(words, options.where)):
        return rows_where(table, component, "LMP")
    return table


def _is_oasis(table: Table) -> bool:
    """Its price reports, that is: in the others, the column MW holds megawatts."""
    items = (item for c in table.matching("^xml data item$") for item in table.sample(c))
    return bool(table.matching("^lmp type$")) or any("PRC" in item.upper() for item in items)


def _price_column(table: Table, options: PriceFiles, forecast: bool) -> str:
    if forecast and options.forecast_column:
        return table.named(options.forecast_column, "forecast_column")
    if options.column and (table.find(options.column) or not forecast):
        return table.named(options.column, "column")
    key = "forecast_column" if forecast else "column"
    patterns = (r"^(mw|prc|value)$", *_PRICE_NAMES) if _is_oasis(table) else _PRICE_NAMES
    for pattern in patterns:
        named = [c for c in table.matching(pattern) if not re.search(_NOT_A_PRICE, words(c))]
        if found := [column for column in named if holds_numbers(table, column)] or named:
            return table.only(found, "the price", key)
    when = r"time|date|hour|^(hh|he|hr|index|day|month|year)$"
    others = [c for c in table.columns if not re.search(when, words(c))]
    return table.only([c for c in others if holds_numbers(table, c)], "the price", key)


def _unit(table: Table, column: str, given: str | None) -> PriceUnit:
    usual = None
    is_gridstatus = table.matching("^(interval start|location type)") and words(column) in (
        "lmp",
        "spp",
    )
    if _is_oasis(table) or is_gridstatus:
        usual = "USD/MWh"
    elif table.matching(r"^(mtu|bzn)\b") and not electric_unit(column):  # ENTSO-E
        usual = "per MWh"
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


def _check_one_series(table: Table) -> None:
    for column in table.matching(_SERIES_LABELS):
        refuse_several(table, column)
