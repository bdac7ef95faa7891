"""The accounts' meters, as the energy in each slot of time. A gap is never filled."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnudge.inputs.demand_steps import is_generation, read_meters
from gridnudge.inputs.resampling import describe
from gridnudge.inputs.timeline import make_clock, replay
from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.series import Series, join_series
from gridnudge.readers.sources.accounts import account_key
from gridnudge.scenario import Scenario

_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class AccountMeters:
    """Each account's readings."""

    accounts: pd.Series  # the names as the files spell them, by `account_key`
    series: list[Series]
    ahead_s: float  # how far `demand.data_start` puts the files' times ahead of the scenario's

    def interval_s(self) -> int:
        """Return the longest time that divides every meter's usual interval."""
        lengths = {round(float(np.median(s.end_s[:99] - s.start_s[:99]))) for s in self.series}
        return int(np.gcd.reduce(list(lengths)))

    def kwh(self, meters: slice, edges_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the energy that was read in each slot, and whether all of that slot was read.

        Both have the shape (slots, meters). A reading is spread evenly over its interval.
        """
        pairs = [_in_slots(series, edges_s + self.ahead_s) for series in self.series[meters]]
        kwh, is_read = (np.column_stack(columns) for columns in zip(*pairs, strict=True))
        return kwh, is_read


def read_account_meters(scenario: Scenario, findings: Findings) -> AccountMeters:
    """Read `demand.files`. An account's readings may go on in other files. Raises `InputError`."""
    options = scenario.demand
    if not options.files:
        fix = "name the accounts' meter files there, from 28 days before programme.start"
        raise refusal("demand.files", "it names no file, and statements need real meters", fix)
    if devices := [column for column in options.subtract if not is_generation(column)]:
        findings.note(
            f"demand.subtract: a bill is for the whole house, so {listing(devices)} stay in"
        )
        generation = tuple(filter(is_generation, options.subtract))
        options = options.model_copy(update={"subtract": generation})
    clock = make_clock(scenario.time)
    played = replay("demand", options, clock, findings)
    names, stretches, _ = read_meters(options, played)
    parts, spelled = defaultdict(list), dict[str, str]()
    for name, series in zip(names, stretches, strict=True):
        parts[account_key(name)].append(series)
        spelled.setdefault(account_key(name), name.strip())
    meters = [join_series(own, "demand") for own in parts.values()]
    describe(f"demand: {len(meters):,} meters", meters, played)
    return AccountMeters(pd.Series(spelled), meters, played.origin_s - clock.start.timestamp())


def _in_slots(series: Series, edges_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length_s = series.end_s - series.start_s
    for doubt in series.doubts:  # such as two different readings for one time: they count as a gap
        length_s = length_s * ((series.end_s <= doubt.start_s) | (series.start_s >= doubt.end_s))
    row = (np.searchsorted(series.start_s, edges_s, "right") - 1).clip(0)
    into_row_s = np.clip(edges_s - series.start_s[row], 0, length_s[row])

    def in_each_slot(rate: np.ndarray) -> np.ndarray:
        before_row = np.append(0, np.cumsum(rate * length_s))
        return np.diff(before_row[row] + rate[row] * into_row_s)

    read_s = in_each_slot(np.ones(len(length_s)))
    return in_each_slot(series.values) / 3600, read_s >= np.diff(edges_s) - _TOLERANCE_S
