"""Prices as the bodies of OpenADR 3.1 requests: one program, and an event for each price zone."""

import hashlib
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pandas as pd

from gridnudge.readers.sources.accounts import account_key

OBJECT_ID = re.compile(r"[a-zA-Z0-9_-]{1,128}")
# Priorities count the seconds down to this day, which keeps them within a 32-bit integer.
LAST_ISSUE = datetime(2085, 1, 1, tzinfo=UTC)


def target_of(account: str) -> str:
    """Return an account's OpenADR target, which depends on nothing but the account's name."""
    return f"account-{hashlib.sha256(account_key(account).encode()).hexdigest()[:20]}"


def priority_of(issued_at: datetime) -> int:
    """Return the priority of an issue. A later one has a lower number, which outranks."""
    return max((LAST_ISSUE - issued_at) // timedelta(seconds=1), 0)


def program(name: str, currency: str) -> dict[str, Any]:
    """Return the body of the request that creates the program."""
    return {"programName": name[:128] or "gridnudge", "payloadDescriptors": [_price(currency)]}


def events(
    prices: pd.DataFrame,
    targets: dict[int, list[str]],
    end: pd.Timestamp,
    day: date,
    currency: str,
    program_id: str,
    priority: int,
) -> list[dict[str, Any]]:
    """Return the body of an event for each price zone in `targets`, addressed to its accounts.

    Each interval has its own start in UTC, so that no client needs to know when the clocks change.
    """
    edges = [*prices["time"].drop_duplicates(), end]
    periods = [_period(*edges[at : at + 2]) for at in range(len(edges) - 1)]
    return [
        {
            "programID": program_id,
            "eventName": f"node-{node} {day}",  # some clients read the date from the end
            "priority": priority,
            "targets": targets[node],
            "payloadDescriptors": [_price(currency)],
            "intervalPeriod": periods[0],
            "intervals": [
                {
                    "id": number,
                    "intervalPeriod": period,
                    "payloads": [{"type": "PRICE", "values": [round(per_mwh / 1000, 12)]}],
                }
                for number, (period, per_mwh) in enumerate(zip(periods, own, strict=True))
            ],
        }
        for node, own in prices.groupby("node")["price_per_mwh"]
        if node in targets
    ]


def _period(start: pd.Timestamp, end: pd.Timestamp) -> dict[str, str]:
    length_s = round((end - start).total_seconds())
    return {
        "start": start.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
        "duration": f"PT{length_s}S" if length_s % 3600 else f"PT{length_s // 3600}H",
    }


def _price(currency: str) -> dict[str, str]:
    """A file of prices need not name its currency."""
    named = {"currency": currency} if re.fullmatch("[A-Z]{3}", currency) else {}
    return {
        "objectType": "EVENT_PAYLOAD_DESCRIPTOR",
        "payloadType": "PRICE",
        "units": "KWH",
    } | named
