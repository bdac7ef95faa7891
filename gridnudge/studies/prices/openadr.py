"""Prices as the bodies of OpenADR 3.1 requests: one program, and one event for each node."""

import re
from datetime import date
from typing import Any

import pandas as pd

OBJECT_ID = re.compile(r"[a-zA-Z0-9_-]{1,128}")


def target_of(node: int) -> str:
    """Return the OpenADR target that names a price zone."""
    return f"node-{node}"


def program(name: str, currency: str) -> dict[str, Any]:
    """Return the body of the request that creates the program."""
    return {"programName": name[:128] or "gridnudge", "payloadDescriptors": [_price(currency)]}


def events(
    prices: pd.DataFrame, end: pd.Timestamp, day: date, currency: str, program_id: str
) -> list[dict[str, Any]]:
    """Return the body of one event for each node.

    Each interval has its own start in UTC, so that no client needs to know when the clocks change.
    """
    edges = [*prices["time"].drop_duplicates(), end]
    periods = [_period(*edges[at : at + 2]) for at in range(len(edges) - 1)]
    return [
        {
            "programID": program_id,
            "eventName": f"{day} {target_of(node)}",
            "targets": [target_of(node)],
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
