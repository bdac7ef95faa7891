"""The span of time that is settled, in equal slots, with the prices in force in each."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np
import pandas as pd

from dso_controller.clock import DAY_S
from federates.rewards import SUBSCRIPTION_DAYS
from gridnudge.inputs.aligned import StepClock
from gridnudge.inputs.price_steps import load_prices
from gridnudge.inputs.tariff_steps import load_tariff
from gridnudge.inputs.timeline import make_clock
from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.scenario import Scenario
from gridnudge.scenario.plan import Window
from gridnudge.studies.plan.years import moved
from gridnudge.studies.prices.published import Published
from gridnudge.studies.settlement.issues import OPTION

LONGEST_SLOT_S, SHORTEST_SLOT_S = 900, 60  # every zone's offset is a multiple of the first


@dataclass(frozen=True)
class Slots:
    """Equal slots of elapsed time, so a day on which the clocks change has fewer or more."""

    edges_s: np.ndarray  # in seconds since 1970
    zone: tzinfo

    @property
    def slot_s(self) -> int:
        """The length of a slot."""
        return int(self.edges_s[1] - self.edges_s[0])

    @property
    def times(self) -> pd.DatetimeIndex:
        """The bounds of the slots, in the scenario's zone."""
        return pd.to_datetime(self.edges_s, unit="s", utc=True).tz_convert(self.zone)

    @property
    def wall_s(self) -> np.ndarray:
        """What the local clock shows as each slot begins, in seconds since 1970."""
        return np.asarray(self.times[:-1].tz_localize(None).as_unit("s").asi8)

    def covered_by(self, issue: Published) -> tuple[slice, np.ndarray]:
        """Return the slots that an issue prices, and its period in each of them."""
        own = slice(*np.searchsorted(self.edges_s[:-1], issue.edges_s[[0, -1]]))
        return own, np.searchsorted(issue.edges_s, self.edges_s[own], "right") - 1


@dataclass(frozen=True)
class Period:
    """What is settled."""

    slots: Slots
    subscribed: Slots  # the days before the programme's start
    issues: list[Published]
    plain_per_mwh: np.ndarray  # in each slot, for accounts that were sent no adders
    missing_days: list[str]


def settled_period(
    scenario: Scenario,
    issues: list[Published],
    days: tuple[date | None, date | None],
    meter_interval_s: int,
    all_enrolled: bool,
    findings: Findings,
) -> Period:
    """Return the period from the first priced day to the last, unless `days` bound it otherwise.

    Raises `InputError` if nothing is left to settle, or the plain price is not known throughout.
    """
    zone = scenario.time.zone

    def midnight_s(day: date) -> int:
        return int(datetime.combine(day, time(), zone).timestamp())

    start = (scenario.programme and scenario.programme.start) or make_clock(
        scenario.time
    ).start.date()
    first_s = max(midnight_s(days[0]) if days[0] else issues[0].edges_s[0], midnight_s(start))
    stop_s = midnight_s(days[1] + timedelta(1)) if days[1] else issues[-1].edges_s[-1]
    kept = [issue for issue in issues if issue.edges_s[-1] > first_s and issue.edges_s[0] < stop_s]
    if not kept or stop_s <= first_s:
        cause = (
            f"no priced day is in the period, which cannot begin before the programme on {start}"
        )
        raise refusal(OPTION, cause, "correct programme.start, --from or --until")
    if early := [issue.about["day"] for issue in issues if issue.edges_s[-1] <= midnight_s(start)]:
        findings.warn(
            f"These days are before programme.start, and are not settled: {listing(early)}."
        )
    bounds_s = [LONGEST_SLOT_S, *(edge for issue in kept for edge in issue.edges_s)]
    slot_s = int(np.gcd.reduce(bounds_s))
    if np.gcd(slot_s, meter_interval_s) >= SHORTEST_SLOT_S:
        slot_s = int(np.gcd(slot_s, meter_interval_s))
    slots = Slots(np.arange(first_s, stop_s + 1, slot_s), zone)
    before_s = midnight_s(start - timedelta(SUBSCRIPTION_DAYS)), midnight_s(start) + 1

    published_per_mwh = np.full(len(slots.edges_s) - 1, np.nan)
    for issue in kept:
        own, period = slots.covered_by(issue)
        published_per_mwh[own] = issue.plain_per_mwh[period]
    unpriced = np.unique(slots.wall_s[np.isnan(published_per_mwh)] // DAY_S)
    missing = [str(day) for day in unpriced.astype("datetime64[D]")]
    if missing:
        findings.warn(
            f"No prices were given for {listing(missing, 62)}. Energy on those days is billed at "
            "the plain price, and they neither add to a reward nor take from it."
        )
    plain_per_mwh = published_per_mwh
    if scenario.on_tariff:
        plain_per_mwh = _tariff_per_mwh(scenario, slots, kept, findings)
    elif missing or not all_enrolled:
        plain_per_mwh = _wholesale_per_mwh(scenario, slots, findings)
    return Period(slots, Slots(np.arange(*before_s, slot_s), zone), kept, plain_per_mwh, missing)


def _clock(slots: Slots) -> StepClock:
    steps = len(slots.edges_s) - 1
    return StepClock(slots.times[0], slots.slot_s, steps, steps, horizon_steps=0)


def _tariff_per_mwh(
    scenario: Scenario, slots: Slots, issues: list[Published], findings: Findings
) -> np.ndarray:
    """Return the tariff in each slot. It must be the one on which the adders were laid."""
    per_mwh = load_tariff(scenario.tariff, _clock(slots), findings, issues[0].about["currency"])
    assert per_mwh is not None
    for issue in issues:
        own, period = slots.covered_by(issue)
        means = pd.Series(per_mwh[own]).groupby(period).mean()
        if not np.allclose(means, issue.plain_per_mwh[means.index], atol=1e-3):
            cause = f"it is not the tariff on which the prices in {issue.folder} were made"
            raise refusal("tariff", cause, "settle those days apart, with the tariff of that time")
    return per_mwh


def _wholesale_per_mwh(scenario: Scenario, slots: Slots, findings: Findings) -> np.ndarray:
    if scenario.prices.actual is None:
        findings.warn("prices.actual names no file, so the plain bills rest on synthetic prices.")
    then = moved(scenario, Window(start=slots.times[0].to_pydatetime()))
    clock = replace(_clock(slots), past_steps=1)
    return load_prices(then, clock, findings)[0].actual_per_mwh
