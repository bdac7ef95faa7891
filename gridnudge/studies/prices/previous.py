"""The prices that are in force on the day before, from the folder in which they were made."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dso_controller.price_list import PriceList
from federates.folder import Folder
from gridnudge.readers.findings import refusal
from gridnudge.runs.study import Study

FILES = "prices.json", "prices.parquet", "targets.parquet"


def read_previous(folder: Path, study: Study, day: date) -> PriceList:
    """Read the day before's prices, whose steps are negative in `study`. Raises `InputError`."""
    before, clock = day - timedelta(1), study.inputs.clock
    fix = f"name the output folder of `gridnudge prices --day {before}`"
    try:
        about = Folder(folder).read_json("prices")
        prices, targets = (pd.read_parquet(folder / name) for name in FILES[1:])
        table = prices.pivot(index="node", columns="time", values="price_per_mwh")
        its_day, plain, nodes = about["day"], np.array(about["wholesale_per_mwh"]), targets["node"]
    except (OSError, ValueError, KeyError):
        raise refusal("--previous", f"{folder} holds no prices that can be read", fix) from None
    if its_day != before.isoformat():
        raise refusal("--previous", f"its prices are for {its_day}", fix)
    ours = study.scenario.time.timezone, study.inputs.prices.currency
    if (about["scenario"]["time"]["timezone"], about["currency"]) != ours or not np.array_equal(
        nodes, study.inputs.price_zone_of_home
    ):
        cause = "its homes, nodes, time zone or currency are not this scenario's"
        fix = "use --by-transformer on both days or neither, or leave --previous out for one day"
        raise refusal("--previous", cause, fix)
    starts = (pd.DatetimeIndex(table.columns) - clock.start).total_seconds() // clock.step_s
    return PriceList(np.append(starts, 0).astype(np.int64), table.to_numpy(), plain)
