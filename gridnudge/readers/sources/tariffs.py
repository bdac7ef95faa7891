"""Retail tariffs: a record of OpenEI's Utility Rate Database (URDB), or periods of the day."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.any_table import text_of
from gridnudge.readers.source import Source
from gridnudge.scenario.tariff import TariffKeys

_MINUTES = 24 * 60
_DAYS = {"all": [0, 1], "weekdays": [0], "weekends": [1]}
_AGAIN = "download the tariff's JSON from OpenEI again, or write its periods in [tariff]"
_LEFT_OUT = {
    "demand charges": ("flatdemandstructure", "demandratestructure", "coincidentratestructure"),
    "fixed charges": ("fixedchargefirstmeter", "fixedmonthlycharge"),
    "minimum charges": ("mincharge", "minmonthlycharge", "annualmincharge"),
    "monthly fuel adjustments": ("fueladjustmentsmonthly",),
}


@dataclass(frozen=True)
class RetailTariff:
    per_mwh: NDArray[np.float64]  # (month, weekday or weekend, minute of the day)
    currency: str | None = None  # None for that of the wholesale prices

    def at(self, times: pd.DatetimeIndex) -> NDArray[np.float64]:
        """By the wall clock."""
        weekend = (times.day_of_week >= 5).astype(int)
        return np.asarray(self.per_mwh[times.month - 1, weekend, 60 * times.hour + times.minute])


def written_tariff(keys: TariffKeys) -> RetailTariff:
    """A later period overrides an earlier one."""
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


def read_urdb(path: Path, source: Source, label: str | None = None) -> RetailTariff:
    """Energy rates with their adjustments. Of tiers, the first is taken."""
    record = _chosen(path, _records(path, source), label)
    try:
        tiers = [_tiers(period) for period in _structure(record)]
        rates = [float(own[0].get("rate") or 0) + float(own[0].get("adj") or 0) for own in tiers]
        days = [record[f"energy{day}schedule"] for day in ("weekday", "weekend")]
        period = np.array(days, int).reshape(2, 12, 24).transpose(1, 0, 2)
        if period.min() < 0 or not math.isfinite(sum(rates)):
            raise ValueError("a period or a rate is out of range")
        per_mwh = np.round(1000 * np.array(rates), 6)[period]
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"its energy rates or their schedules are damaged ({type(error).__name__}: {error})"
        raise refusal(path, cause, _AGAIN) from None
    left_out = [what for what, keys in _LEFT_OUT.items() if any(map(record.get, keys))]
    left_out += ["tiers above the first"] * any(len(own) > 1 for own in tiers)
    left_out += ["export rates"] * any(own[0].get("sell") for own in tiers)
    source.findings.note(
        f"tariff: {_name(record)}, from {per_mwh.min():,.2f} to {per_mwh.max():,.2f} USD/MWh"
    )
    source.findings.warn(
        f"The tariff's {', '.join([*left_out, 'holidays'])} are left out of prices and bills."
    )
    return RetailTariff(per_mwh.repeat(60, axis=2), "USD")


def _records(path: Path, source: Source) -> list[dict[str, Any]]:
    """The API wraps them in `items`. The bulk download is a list, with its keys in camel case."""
    text = re.sub(r"(?m)^(```|//).*$", "", text_of(path, source.content(path)))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise refusal(path, f"it is not JSON ({error})", _AGAIN) from None
    content = content.get("items", content) if isinstance(content, dict) else content
    listed = content if isinstance(content, list) else [content]
    return [{k.lower(): v for k, v in _spelled(r).items()} for r in listed if isinstance(r, dict)]


def _spelled(record: dict[str, Any]) -> dict[str, Any]:
    names = {"energyRateStrux": "energyratestructure", "rateName": "name"}
    names |= {f"energy{day}Sched": f"energy{day}schedule" for day in ("Weekday", "Weekend")}
    names |= {"flatDemandStrux": "flatdemandstructure", "demandRateStrux": "demandratestructure"}
    return {names.get(key, key): value for key, value in record.items()}


def _chosen(path: Path, records: list[dict[str, Any]], label: str | None) -> dict[str, Any]:
    if not (priced := [record for record in records if _structure(record)]):
        raise refusal(path, "it holds no tariff with an energyratestructure", _AGAIN)
    fits = [r for r in priced if label in (None, r.get("label"), r.get("name"))]
    if len(fits) != 1:
        names = listing(f"{record.get('label')}: {record.get('name')}" for record in priced)
        raise refusal(path, f"it holds {names}", "name one, by its label, in tariff.label")
    return fits[0]


def _structure(record: dict[str, Any]) -> Any:
    return record.get("energyratestructure")


def _tiers(period: Any) -> Any:
    return period["energyRateTiers"] if isinstance(period, dict) else period


def _name(record: dict[str, Any]) -> str:
    return ", ".join(str(record[key]) for key in ("utility", "name") if record.get(key)) or "URDB"
