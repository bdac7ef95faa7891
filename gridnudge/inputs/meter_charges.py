"""Charges that are found in whole-house meters, and taken out of the households' demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dso_controller.devices.model import DRIVERS
from federates.compile_notice import announce_any_compiling
from gridnudge.inputs.aligned import Demand, HouseMeters, StepClock
from gridnudge.inputs.resampling import on_steps
from gridnudge.inputs.timeline import first_publication, replay
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.series import Series
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.scenario import Scenario
from gridnudge.scenario.fleet import EvGroup

if TYPE_CHECKING:
    from dso_controller.beliefs.past_charges import Charges

# Unless the scenario says, meters hold a group's charging if this share of its chargers is in use:
LEAST_IN_USE, LEAST_CHARGES_A_DAY = 1 / 3, 0.1
USUALLY_IN_USE = 2 / 3  # fewer suggest a wrong rating or placement

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Found:
    """The charges that were found in house meters, and the demand that remains without them."""

    demand: Demand  # without the charging
    devices: Mask  # whose past is in the meters
    history: pd.DataFrame  # as `Inputs.history`
    stays: pd.DataFrame  # from the start on, as `fit_to_steps` takes them
    said: tuple[str, ...]


def may_be_in_meters(scenario: Scenario, group: object) -> bool:
    """Return whether a group's charging might already be in the meter files.

    Chargers that are placed at random stand for future ones, so theirs is not.
    """
    return (
        isinstance(group, EvGroup)
        and bool(scenario.demand.files)
        and (group.history, group.sessions) == (None, None)
        and group.placement != "random"
    )


def find_in_meters(
    scenario: Scenario,
    clock: StepClock,
    findings: Findings,
    demand: Demand,
    devices: pd.DataFrame,
    counts: Sequence[int],
) -> Found | None:
    """Search the house meters for charges, and return None if they hold no group's charging.

    `counts` holds the number of devices in each group.
    """
    group_of = np.repeat(np.arange(len(counts)), counts)
    groups = [number for number in _searched_groups(scenario) if counts[number]]
    if not groups or demand.meters is None:
        return None
    search = _Search(scenario, clock, demand, demand.meters, devices)
    metered = demand.source[devices["home"]] == "meter"
    chosen = np.isin(group_of, groups) & metered
    charges, said = search.charges(chosen), []
    for number in groups:
        own, section = chosen & (group_of == number), f"fleet.{number}"
        past = charges[charges["is_past"] & own[charges["device"]]]
        in_use = np.bincount(past["device"]) >= max(LEAST_CHARGES_A_DAY * search.days, 1)
        asked = getattr(scenario.fleet[number], "history", None) == "meters"
        if own.any() and (asked or in_use.sum() >= LEAST_IN_USE * own.sum()):
            said.append(_described(section, past, int(own.sum()), counts[number], search.days))
            if in_use.sum() < USUALLY_IN_USE * own.sum():
                findings.warn(
                    f"{section}: only {in_use.sum():,} of {counted(int(own.sum()), 'charger')} "
                    "show regular charges at power_kw. Check it, and where they are placed: "
                    "charging that is missed counts as household demand, which no price moves."
                )
            if not asked and clock.metered_until is None:
                findings.warn(
                    f"{section}: its homes' meters hold charging, which the run plays in place of "
                    f'synthetic sessions. Set {section}.history = "meters" to agree, or "sessions" '
                    "for cars that are yet to come."
                )
            continue
        chosen &= ~own
        if asked or clock.metered_until is not None:
            findings.warn(
                f"{section}: the meters of only {in_use.sum():,} of its "
                f"{counted(counts[number], 'charger')} show regular charges at power_kw, so they "
                "are not its history. Check power_kw and where the chargers are placed."
            )
    if not chosen.any():
        return None
    charges = search.charges(chosen)
    history = _history(charges, devices, clock, scenario.dso.history_s, search.due)
    stays = _stays(charges, devices, clock, scenario.seed)
    return Found(search.cleaned(chosen), chosen, history, stays, tuple(said))


def _searched_groups(scenario: Scenario) -> list[int]:
    whole_houses = scenario.metering is not None and scenario.metering.reads == "house"
    numbers = []
    for number, group in enumerate(scenario.fleet):
        asked = getattr(group, "history", None) == "meters"
        if asked and not (whole_houses and scenario.demand.files):
            fix = 'name them in demand.files, and set metering.reads = "house"'
            raise refusal(f"fleet.{number}.history", "there are no house meters to search", fix)
        if asked or (whole_houses and may_be_in_meters(scenario, group)):
            numbers.append(number)
    return numbers


class _Search:
    """Searches each meter once for every charger behind it, the largest charger first.

    The readings up to the first publication of prices are searched on their own, so that no later
    reading can change what is found in them.
    """

    def __init__(
        self,
        scenario: Scenario,
        clock: StepClock,
        demand: Demand,
        meters: HouseMeters,
        devices: pd.DataFrame,
    ) -> None:
        self._demand, self._meters, self._devices = demand, meters, devices
        self._played = replay("demand", scenario.demand, clock, Findings())
        self._max_gap_s, self.due = scenario.demand.max_gap_s, first_publication(clock)
        origin_s, past_s = self._played.origin_s, demand.past_steps * clock.step_s
        self._first_s = origin_s - max(scenario.dso.history_s, past_s)
        self._due_s = origin_s + self.due * clock.step_s
        self._last_s = origin_s + clock.covered_steps * clock.step_s
        read_from_s = max(min(series.start_s[0] for series in meters.series), self._first_s)
        self.days = max(self._due_s - read_from_s, 0) / DAY_S
        self._done: dict[tuple[int, tuple[float, ...]], tuple[pd.DataFrame, Series]] = {}

    def charges(self, chosen: Mask) -> pd.DataFrame:
        """`device`, `start_s` from the run's start, `drawn_kwh` and `is_past`."""
        parts = [
            self._of(key)[0].assign(device=lambda found, rows=rows: rows[found["charger"]])
            for key, rows, _ in self._by_customer(chosen)
        ]
        none = pd.DataFrame({"device": np.zeros(0, int), "is_past": np.zeros(0, bool)})
        return pd.concat(parts, ignore_index=True) if parts else none

    def cleaned(self, chosen: Mask) -> Demand:
        """Homes that were dealt the same meter, and have no charger, keep it as it is."""
        demand, customers = self._demand, self._by_customer(chosen)
        keys = {key: at for at, key in enumerate(dict.fromkeys(key for key, _, _ in customers))}
        column = np.full(self._meters.customer.max() + 1, -1)
        for key, _, customer in customers:
            column[customer] = demand.profiles_kw.shape[1] + keys[key]
        own = column[self._meters.customer]
        used, profile = np.unique(np.where(own < 0, demand.profile, own), return_inverse=True)
        past = self._played, self._max_gap_s, demand.past_steps
        charging_kw = np.column_stack(
            [on_steps(self._of(key)[1], *past).astype(np.float32) for key in keys]
        )

        def without(kw: NDArray[np.float32]) -> NDArray[np.float32]:
            return np.hstack([kw, kw[:, [meter for meter, _ in keys]] - charging_kw])[:, used]

        consumed_kw = None if demand.consumed_kw is None else without(demand.consumed_kw).clip(0)
        return replace(
            demand,
            profiles_kw=without(demand.profiles_kw),
            profile=profile,
            consumed_kw=consumed_kw,
        )

    def _by_customer(
        self, chosen: Mask
    ) -> list[tuple[tuple[int, tuple[float, ...]], NDArray[np.int64], int]]:
        """The meter with its chargers' ratings, those chargers, and the customer."""
        home, rating_kw = (self._devices[name].to_numpy() for name in ("home", "power_kw"))
        rows = np.flatnonzero(chosen)[np.argsort(-rating_kw[chosen], kind="stable")]
        listed = []
        for customer, at in pd.Series(rows).groupby(self._meters.customer[home[rows]]):
            own = at.to_numpy()
            key = int(self._demand.profile[home[own[0]]]), tuple(rating_kw[own])
            listed.append((key, own, customer))
        return listed

    def _of(self, key: tuple[int, tuple[float, ...]]) -> tuple[pd.DataFrame, Series]:
        """One meter's charges, and their kW in each of its readings."""
        if key not in self._done:
            self._done[key] = self._searched(self._meters.series[key[0]], key[1])
        return self._done[key]

    def _searched(self, series: Series, ratings_kw: Sequence[float]) -> tuple[pd.DataFrame, Series]:
        sound = (series.end_s > self._first_s) & (series.start_s < self._last_s)
        for doubt in series.doubts:
            sound &= (series.end_s <= doubt.start_s) | (series.start_s >= doubt.end_s)
        early = sound & (series.start_s < self._due_s)
        charging_kw, parts = np.zeros(len(sound)), []
        searches = [(True, early)]
        if (sound & ~early).any():
            searches.insert(0, (False, sound))
        for is_past, read in searches:
            charging_kw[read] = 0
            for charger, found in enumerate(_one_after_another(series, read, ratings_kw)):
                charging_kw[read] += found.kw
                wanted = (found.end_s <= self._due_s) == is_past
                parts.append(
                    pd.DataFrame(
                        {
                            "charger": charger,
                            "start_s": found.start_s[wanted] - self._played.origin_s,
                            "drawn_kwh": found.drawn_kwh[wanted],
                            "is_past": is_past,
                        }
                    )
                )
        return pd.concat(parts), replace(series, values=charging_kw)


def _one_after_another(series: Series, read: Mask, ratings_kw: Sequence[float]) -> list["Charges"]:
    from dso_controller.beliefs.past_charges import find_charges  # Numba is slow to import

    announce_any_compiling()
    kw, found = series.values[read], []
    for rating_kw in ratings_kw:
        found.append(find_charges(series.start_s[read], series.end_s[read], kw, rating_kw))
        kw = kw - found[-1].kw
    return found


def _history(
    charges: pd.DataFrame, devices: pd.DataFrame, clock: StepClock, history_s: int, due: int
) -> pd.DataFrame:
    own = devices.iloc[charges["device"]]
    arrival = np.round(charges["start_s"] / clock.step_s)
    steps = np.ceil(charges["drawn_kwh"] / own["power_kw"].to_numpy() / clock.step_h - 1e-9)
    history = charges[["device"]].assign(
        arrival=arrival,
        departure=arrival + steps,
        energy_kwh=charges["drawn_kwh"] * own["efficiency"].to_numpy(),
    )
    in_order = charges["is_past"] | (history["departure"] > due)
    return history[in_order & (charges["start_s"] >= -history_s) & (history["departure"] <= 0)]


def _stays(
    charges: pd.DataFrame, devices: pd.DataFrame, clock: StepClock, seed: int
) -> pd.DataFrame:
    """Return the stays from the start on. No meter shows a departure, so that is drawn at random.

    A charge that is under way at the start arrives then, with the energy that it has yet to draw.
    """
    rating_kw = devices["power_kw"].to_numpy()[charges["device"]]
    done_kwh = rating_kw * (-charges["start_s"]).clip(lower=0) / 3600
    coming = charges.assign(
        start_s=charges["start_s"].clip(lower=0), drawn_kwh=charges["drawn_kwh"] - done_kwh
    )
    coming = coming[coming["drawn_kwh"] > 0].sort_values(["device", "start_s"])
    start_s, drawn_kwh = coming["start_s"].to_numpy(), coming["drawn_kwh"].to_numpy()
    own = devices.iloc[coming["device"]]
    power_kw, arrives = own["power_kw"].to_numpy(), clock.start + pd.to_timedelta(start_s, unit="s")
    hour = (arrives.hour + arrives.minute / 60).to_numpy()
    stay_h = DRIVERS.stays_h(np.random.default_rng([seed, 8]), hour, drawn_kwh, power_kw)
    stay_h = np.maximum(stay_h, drawn_kwh / power_kw + 2 * clock.step_h)
    return coming[["device", "start_s"]].assign(
        end_s=start_s + 3600 * stay_h, energy_kwh=drawn_kwh * own["efficiency"].to_numpy()
    )


def _described(section: str, past: pd.DataFrame, metered: int, count: int, days: float) -> str:
    rest = f" The other {count - metered:,} have no meter." if count > metered else ""
    return (
        f"{section}: {counted(len(past), 'past charge')} of {past['drawn_kwh'].sum():,.0f} kWh in "
        f"all were found in {days:.1f} days of house meters, at {past['device'].nunique():,} of "
        f"{counted(metered, 'charger')}, and taken out of household demand.{rest} The DSO gets "
        "only the readings. In a run, each car arrives as its charge began, which is too late for "
        "one that waited for a timer or a price, and its stay is drawn from a population of "
        "drivers. Small charges are missed, and stay in household demand."
    )
