"""The scenario of each window of days, in each year."""

from datetime import datetime
from typing import Any

from gridnudge.errors import InputError, Problem
from gridnudge.scenario import Scenario, resolve
from gridnudge.scenario.plan import PlanKeys, Window, share_in

DAYS_A_YEAR = 365


def plan_keys(scenario: Scenario) -> PlanKeys:
    """Return the scenario's [plan] section. Raises `InputError` if it is missing or wrong."""
    if (keys := scenario.plan) is None:
        fix = "add one, with adoption = { 2026 = 0.05, 2035 = 0.6 }"
        raise InputError([Problem("plan", f"{scenario.name} has no [plan] table", fix)])
    if absent := [number for number in keys.growing if number >= len(scenario.fleet)]:
        cause = f"there are {len(scenario.fleet)} [[fleet]] groups, and none is number {absent[0]}"
        key = "plan.adoption_of" if absent[0] in keys.adoption_of else "plan.fleet"
        raise InputError([Problem(key, cause, "add one, or number them from 0")])
    return keys


def windows_of(scenario: Scenario) -> list[tuple[Scenario, float]]:
    """Return each window's scenario, and the days of a year that it stands for."""
    if not (windows := plan_keys(scenario).windows):
        return [(scenario, DAYS_A_YEAR)]
    stated = [window.days_a_year for window in windows if window.days_a_year is not None]
    each = max(DAYS_A_YEAR - sum(stated), 0) / max(len(windows) - len(stated), 1)
    return [
        (moved(scenario, window), each if window.days_a_year is None else window.days_a_year)
        for window in windows
    ]


def changes_in(scenario: Scenario, year: int, seed: int) -> dict[str, Any]:
    """Return the overrides that give the scenario a year's devices and demand.

    Under one seed, each year's devices include those of the years before.
    """
    keys = plan_keys(scenario)
    growth = (1 + keys.load_growth) ** (year - keys.years[0])
    changes: dict[str, Any] = {
        "seed": seed,
        "demand.scale": round(scenario.demand.scale * growth, 9),
    }
    if keys.solar:
        changes |= {"solar.share": share_in(year, keys.solar), "solar.placement": "random"}
    for number, shares in keys.growing.items():
        changes[f"fleet.{number}.share"] = share_in(year, shares)
        changes[f"fleet.{number}.count"] = None
        if scenario.fleet[number].placement != "table":
            changes[f"fleet.{number}.placement"] = "random"
    return changes


def moved(scenario: Scenario, window: Window) -> Scenario:
    """Return the scenario moved to a window. Each `data_start` moves by the same amount."""

    def on_the_clock(moment: datetime) -> datetime:
        local = moment.astimezone(scenario.time.zone) if moment.tzinfo else moment
        return local.replace(tzinfo=None)

    later = on_the_clock(window.start) - on_the_clock(scenario.time.start)
    changes: dict[str, Any] = {"time.start": window.start.isoformat()}
    changes["time.duration"] = window.duration or scenario.time.duration
    for name, section in [*scenario, *((f"fleet.{n}", g) for n, g in enumerate(scenario.fleet))]:
        if origin := getattr(section, "data_start", None):
            changes[f"{name}.data_start"] = (origin + later).isoformat()
    if scenario.programme:  # each window's subscriptions come from the days before it
        changes["programme.start"] = None
    return resolve(scenario, changes | window.set)
