"""Warnings of values that no home, charger or market has: the last defence against a misreading.

A rare extreme is tested row by row. A wrong unit moves every row, and shows in the median.
"""

import numpy as np
from numpy.typing import NDArray

from gridnudge.readers.table import DataTable

Floats = NDArray[np.float64]

HOME_KW = 100  # a 400 A service at 240 V gives 96 kW
USUAL_HOME_KW = (0.005, 20)
PRICE_USD_PER_MWH = 25_000  # above every market's cap, of which Australia's is the highest
USUAL_PRICE_USD_PER_MWH = (1, 2_500)
STAY_DAYS, USUAL_STAY_H = 21, (0.1, 72)
SESSION_KWH, USUAL_SESSION_KWH = 250, (0.1, 120)
CHARGER_KW = 400
USUAL_AIR_C = (-45, 42)
# Orders of magnitude, for these limits alone. Any other currency counts as a dollar.
_PER_USD = {
    **dict.fromkeys(("SEK", "NOK", "DKK", "PLN", "RON", "HRK", "CNY", "BRL", "HKD", "ILS"), 7),
    **dict.fromkeys(("CZK", "MXN", "ZAR", "TRY", "UAH", "THB", "TWD"), 25),
    **dict.fromkeys(("JPY", "INR", "RSD", "ISK", "PHP", "HUF", "RUB"), 150),
    **dict.fromkeys(("KRW", "CLP", "COP", "ARS"), 1500),
}


def per_usd(currency: str) -> float:
    """Return roughly how many units of a currency make a dollar, or 1 if that is not known."""
    return _PER_USD.get(currency, 1)


def check_demand(table: DataTable, column: str, kw: Floats) -> None:
    """Warn of demand that no home has."""
    _check(table, column, kw, "kW", "a home", HOME_KW, USUAL_HOME_KW)


def check_prices(table: DataTable, column: str, per_mwh: Floats, currency: str) -> None:
    """Warn of prices that no market has."""
    scale, (low, high) = per_usd(currency), USUAL_PRICE_USD_PER_MWH
    unit = f"{currency or 'currency'}/MWh"
    _check(table, column, per_mwh, unit, "a market", PRICE_USD_PER_MWH * scale, (low, high * scale))


def check_sessions(table: DataTable, end: str, stay_s: Floats, energy: str, kwh: Floats) -> None:
    """Warn of stays, energies and powers that no charger has. `end` and `energy` name columns."""
    stay_h = np.where(stay_s > 0, stay_s / 3600, np.nan)
    _check(table, end, stay_h, "h", "a stay", 24 * STAY_DAYS, USUAL_STAY_H)
    if not _check(table, energy, kwh, "kWh", "a session", SESSION_KWH, USUAL_SESSION_KWH):
        kw = kwh / np.maximum(stay_h, 0.25)  # stamps are too coarse to judge a short stay
        _check(table, energy, kw, "kW over the stay", "a charger", CHARGER_KW, (0, np.inf))


def check_air(table: DataTable, column: str, celsius: Floats) -> None:
    """Warn of a median temperature that outdoor air does not have."""
    if np.isfinite(celsius).any() and not USUAL_AIR_C[0] < np.nanmedian(celsius) < USUAL_AIR_C[1]:
        _warn_of_median(table, column, celsius, "°C", "outdoor air")


def _check(
    table: DataTable,
    column: str,
    values: Floats,
    unit: str,
    whose: str,
    most: float,
    usual: tuple[float, float],
) -> bool:
    """Warn of a value above `most`, or a median outside `usual`. Return whether it warned."""
    sizes = np.where(values == 0, np.nan, abs(values))
    if (beyond := sizes > most).any():
        row, others = int(beyond.argmax()), int(beyond.sum()) - 1
        more = {0: "", 1: ", as is one more"}.get(others, f", as are {others:,} more rows")
        _warn(table, column, row, f"{values[row]:,.0f} {unit} is beyond {whose}{more}")
        return True
    if np.isfinite(sizes).any() and not usual[0] <= np.nanmedian(sizes) <= usual[1]:
        _warn_of_median(table, column, np.where(values == 0, np.nan, values), unit, whose)
        return True
    return False


def _warn_of_median(table: DataTable, column: str, values: Floats, unit: str, whose: str) -> None:
    row = int(np.nanargmin(abs(values - np.nanmedian(values))))
    shown = f"{values[row]:,.0f}" if abs(values[row]) >= 100 else f"{values[row]:.3g}"
    _warn(table, column, row, f"{shown} {unit} is typical of this file, but not of {whose}")


def _warn(table: DataTable, column: str, row: int, cause: str) -> None:
    table.warn(f'{table.place(row)}, "{column}": {cause}. Check the column and its unit')
