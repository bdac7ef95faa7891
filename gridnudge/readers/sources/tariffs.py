"""Retail tariffs: a record of OpenEI's Utility Rate Database (URDB), or periods of the day."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.formats.any_table import text_of
from gridnudge.readers.formats.records import json_documents
from gridnudge.readers.source import Source
from gridnudge.readers.time.stamp_text import parse_stamp
from gridnudge.readers.unlikely import USUAL_PRICE_USD_PER_MWH, per_usd
from gridnudge.scenario.tariff import TariffKeys

_MINUTES = 24 * 60
_DAYS = {"all": [0, 1], "weekdays": [0], "weekends": [1]}
_AGAIN = "download the tariff's JSON from OpenEI again, or write its periods in [tariff]"
_PER_KWH_BELOW = 2  # retail prices in dollars or euros are 0.05 to 1 a kWh, and 50 or more a MWh
_LEAST_USUAL_PER_MWH = 20
_MOST_PER_MWH = 1e8  # beyond a retail price in any currency
_API_KEYS = {  # for the keys of the bulk download
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "flatdemandstrux": "flatdemandstructure",
    "demandratestrux": "demandratestructure",
}
_LEFT_OUT = {
    "demand charges": ("flatdemandstructure", "demandratestructure", "coincidentratestructure"),
    "fixed charges": ("fixedchargefirstmeter", "fixedmonthlycharge"),
    "minimum charges": ("mincharge", "minmonthlycharge", "annualmincharge"),
    "monthly fuel adjustments": ("fueladjustmentsmonthly",),
}


@dataclass(frozen=True)
class RetailTariff:
    """A retail price for every minute of weekdays and weekends, in each month."""

    per_mwh: NDArray[np.float64]  # (month, weekday or weekend, minute of the day)
    currency: str | None = None  # None for that of the wholesale prices

    def at(self, times: pd.DatetimeIndex) -> NDArray[np.float64]:
        """Return the price per MWh at these times, by their local clock."""
        weekend = (times.day_of_week >= 5).astype(int)
        return np.asarray(self.per_mwh[times.month - 1, weekend, 60 * times.hour + times.minute])


def written_tariff(keys: TariffKeys) -> RetailTariff:
    """Build the tariff that `[tariff]` spells out. A later period overrides an earlier one."""
    per_mwh = np.full((12, 2, _MINUTES), keys.price_per_mwh, float)
    for period in keys.periods:
        start, end = (60 * int(text[:-3]) + int(text[-2:]) for text in (period.start, period.end))
        minutes = (start + np.arange((end - start) % _MINUTES or _MINUTES)) % _MINUTES
        months = np.array(period.months) - 1
        per_mwh[np.ix_(months, np.array(_DAYS[period.days]), minutes)] = period.price_per_mwh
    if np.isnan(per_mwh).any():
        month, weekend, minute = np.argwhere(np.isnan(per_mwh))[0]
        day = f"{('weekdays', 'weekends')[weekend]} in month {month + 1}"
        cause = f"no period covers {minute // 60:02}:{minute % 60:02} on {day}"
        raise refusal("tariff.periods", cause, "add tariff.price_per_mwh for all other times")
    return RetailTariff(per_mwh)


def check_level(tariff: RetailTariff, where: object, currency: str, findings: Findings) -> None:
    """Refuse prices that can only be per kWh, and warn of others that no retail tariff has."""
    sizes = np.unique(abs(tariff.per_mwh))
    sizes = sizes[sizes > 0]
    if not len(sizes):
        return
    lowest, highest = sizes[0], sizes[-1]
    if highest < _PER_KWH_BELOW:
        cause = f"its highest price is {highest:g} a MWh, which looks like a price per kWh"
        raise refusal(where, cause, f"give prices per MWh: {highest:g} a kWh is {1000 * highest:g}")
    if highest > _MOST_PER_MWH:
        raise refusal(where, f"no tariff charges {highest:g} a MWh", "check the price and its unit")
    if highest < _LEAST_USUAL_PER_MWH or lowest < _PER_KWH_BELOW:
        findings.warn(
            f"The tariff's price of {lowest:g} a MWh is far below any retail tariff. "
            "If it is per kWh, multiply it by 1,000, or by 10 if it is in cents."
        )
    if highest > USUAL_PRICE_USD_PER_MWH[1] * per_usd(currency):
        findings.warn(
            f"The tariff's price of {highest:,.0f} a MWh is far above any retail tariff. "
            "Check that it is not in cents."
        )


def read_urdb(
    path: Path, source: Source, label: str | None = None, run_start: date | None = None
) -> RetailTariff:
    """Read a tariff's energy rates with their adjustments. Of several tiers, the first is taken.

    `label` picks one tariff of several, by its label or its name. A warning names a tariff that is
    not for homes, or that has expired by today or by `run_start`.
    """
    record = _chosen(path, _records(path, source), label)
    try:
        tiers = [_tiers(period) for period in _structure(record)]
        rates = [float(own[0].get("rate") or 0) + float(own[0].get("adj") or 0) for own in tiers]
        days = [record[f"energy{day}schedule"] for day in ("weekday", "weekend")]
        period = np.array(days, float).reshape(2, 12, 24).transpose(1, 0, 2)
        if not np.isin(period, range(len(rates))).all():
            raise ValueError("a schedule names a period that has no rate")
        if not all(abs(rate) < _MOST_PER_MWH for rate in rates):
            raise ValueError("a rate is out of range")
        per_mwh = np.round(1000 * np.array(rates), 6)[period.astype(int)]
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"its energy rates or their schedules are damaged ({type(error).__name__}: {error})"
        raise refusal(path, cause, _AGAIN) from None
    left_out = [what for what, keys in _LEFT_OUT.items() if any(map(record.get, keys))]
    if any(len(own) > 1 for own in tiers):
        left_out.append("tiers above the first")
    if any(own[0].get("sell") for own in tiers):
        left_out.append("export rates")
    source.findings.note(
        f"tariff: {_name(record)}, from {per_mwh.min():,.2f} to {per_mwh.max():,.2f} USD/MWh"
    )
    source.findings.warn(
        f"The tariff's {', '.join([*left_out, 'holidays'])} are left out of prices and bills."
    )
    _warn_if_unsuited(record, source.findings, max(date.today(), run_start or date.min))
    return RetailTariff(per_mwh.repeat(60, axis=2), "USD")


def _warn_if_unsuited(record: dict[str, Any], findings: Findings, day: date) -> None:
    sector = str(record.get("sector") or "residential").strip()
    if sector.lower() != "residential":
        findings.warn(f'The tariff "{_name(record)}" is not for homes: its sector is {sector}.')
    if (end := _end_date(record)) and end < day:
        findings.warn(f'The tariff "{_name(record)}" expired on {end}.')


def _end_date(record: dict[str, Any]) -> date | None:
    """The API gives seconds from 1970. The bulk download gives milliseconds or ISO 8601 text."""
    written = _unwrapped(record.get("enddate"))
    stamp = parse_stamp(str(written))
    with suppress(ValueError):
        return date(*stamp[:3]) if stamp and stamp.orders == "ymd" else None
    return None


def _records(path: Path, source: Source) -> list[dict[str, Any]]:
    """The API wraps tariffs in `items`. The bulk download lists them, with keys in camel case."""
    text = re.sub(r"(?m)^(```|//).*$", "", text_of(path, source.content(path)))
    records = []
    for document in json_documents(path, text):
        content = document.get("items", document) if isinstance(document, dict) else document
        listed = content if isinstance(content, list) else [content]
        records += [_with_api_keys(record) for record in listed if isinstance(record, dict)]
    return records


def _with_api_keys(record: dict[str, Any]) -> dict[str, Any]:
    spelled = {key.strip().lower(): value for key, value in record.items()}
    return spelled | {
        api: spelled[bulk]
        for bulk, api in _API_KEYS.items()
        if bulk in spelled and api not in spelled
    }


def _unwrapped(value: Any) -> Any:
    """Take a value out of the database's wrappers, as in {"$oid": "5b4d"}."""
    while isinstance(value, dict) and len(value) == 1:
        (value,) = value.values()
    return value


def _chosen(path: Path, records: list[dict[str, Any]], label: str | None) -> dict[str, Any]:
    if not (priced := [record for record in records if _structure(record)]):
        raise refusal(path, "it holds no tariff with an energyratestructure", _AGAIN)
    fits = priced
    if label is not None:
        wanted = label.strip().lower()
        fits = [r for r in priced if wanted in (_label(r).lower(), str(r.get("name")).lower())]
    if len(fits) != 1:
        names = listing(f"{_label(record)}: {record.get('name')}" for record in fits or priced)
        raise refusal(path, f"it holds {names}", "name one, by its label, in tariff.label")
    return fits[0]


def _label(record: dict[str, Any]) -> str:
    return str(_unwrapped(record.get("label")))


def _structure(record: dict[str, Any]) -> Any:
    return record.get("energyratestructure")


def _tiers(period: Any) -> Any:
    return period["energyRateTiers"] if isinstance(period, dict) else period


def _name(record: dict[str, Any]) -> str:
    return ", ".join(str(record[key]) for key in ("utility", "name") if record.get(key)) or "URDB"
