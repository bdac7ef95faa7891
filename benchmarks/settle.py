"""The time that `gridnudge settle` takes for a month, as given in docs/programme.md.

python benchmarks/settle.py 1000 10000

Each meter has 15-minute readings for March and the 28 days before it, in CSV files of 500 meters
with a row for each reading. Three accounts in ten are enrolled, and each has prices of its own.
"""

import resource
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import gridnudge
from federates.folder import Folder

ZONE, START, DAYS = "America/Los_Angeles", date(2021, 3, 1), 31
METERS_A_FILE, TARIFF_PER_MWH = 500, 200.0


def _times(first: date, days: int, every: str) -> pd.DatetimeIndex:
    return pd.date_range(first, first + timedelta(days), freq=every, tz=ZONE, inclusive="left")


def _write_meters(folder: Path, accounts: np.ndarray, random: np.random.Generator) -> None:
    stamps = pa.array([at.isoformat() for at in _times(START - timedelta(28), 28 + DAYS, "15min")])
    for first in range(0, len(accounts), METERS_A_FILE):
        own = pa.array(accounts[first : first + METERS_A_FILE])
        meter, reading = np.divmod(np.arange(len(own) * len(stamps)), len(stamps))
        kwh = random.gamma(2, 0.15, len(meter)).round(3)
        table = pa.table({"account": own.take(meter), "start": stamps.take(reading), "kWh": kwh})
        csv.write_csv(table, folder / f"{first}.csv", csv.WriteOptions(quoting_style="none"))


def _write_prices(
    folder: Path, day: date, accounts: np.ndarray, random: np.random.Generator
) -> None:
    hours, node = _times(day, 1, "h"), np.arange(len(accounts))
    enrolled = node % 10 < 3
    per_mwh = TARIFF_PER_MWH + enrolled * random.integers(-100, 100, (len(hours), len(node)))
    about = {"schema_version": 1, "day": str(day), "currency": "USD", "step_s": 3600}
    about |= {"steps": len(hours), "plain_per_mwh": [TARIFF_PER_MWH] * len(hours)}
    about["scenario"] = {"time": {"timezone": ZONE}, "programme": {"base": "tariff"}}
    Folder(folder).write_json("prices", about)
    prices = {"time": hours.repeat(len(node)), "node": np.tile(node, len(hours))}
    pd.DataFrame(prices | {"price_per_mwh": per_mwh.ravel()}).to_parquet(folder / "prices.parquet")
    targets = pd.DataFrame({"account": accounts, "node": node, "enrolled": enrolled})
    targets.to_parquet(folder / "targets.parquet")
    at_risk = targets.loc[node % 50 < 5, ["account"]].merge(
        hours[:3].to_frame(name="time"), "cross"
    )
    at_risk.assign(kind="total", element="total", kw=1.2).to_parquet(folder / "expected.parquet")


def seconds_to_settle(meters: int) -> float:
    """Write a month's files for so many meters, and return the time taken to settle them."""
    accounts, random = np.array([f"A{n:07d}" for n in range(meters)]), np.random.default_rng(0)
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        folder = Path(scratch)
        (folder / "meters").mkdir()
        _write_meters(folder / "meters", accounts, random)
        for later in range(DAYS):
            _write_prices(folder / f"sent/{later}", START + timedelta(later), accounts, random)
        scenario = {
            "time": {"start": str(START), "timezone": ZONE},
            "demand": {"files": str(folder / "meters")},
            "tariff": {"price_per_mwh": TARIFF_PER_MWH},
            "programme": {"base": "tariff"},
        }
        started, cpu_started = time.perf_counter(), time.process_time()
        gridnudge.settle(scenario, prices=folder / "sent", out=folder / "statements")
        print(f"  CPU {time.process_time() - cpu_started:.1f} s")
        return time.perf_counter() - started


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (1000, 10_000)):
        taken_s = seconds_to_settle(count)
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{count:,} meters: {taken_s:.1f} s, {peak_gb:.1f} GB at most so far")
