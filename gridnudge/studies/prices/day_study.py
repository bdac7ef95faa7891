"""A scenario's inputs as they stand when one day's prices are due."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

from dso_controller.clock import Clock
from gridnudge.errors import InputError, Problem
from gridnudge.inputs.meter_charges import may_be_in_meters
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve
from gridnudge.scenario.plan import Window
from gridnudge.scenario.size_limits import FIRST_YEAR, LAST_YEAR
from gridnudge.studies.plan.years import moved


@contextmanager
def open_day(
    scenario: ScenarioSource, day: date, overrides: Overrides = (), problems: Sequence[Problem] = ()
) -> Iterator[tuple[Study, int]]:
    """The study of that day, and the step at which its prices are due, which is before step 0.

    Meters need reach no further. Raises `InputError`, with any earlier `problems` too.
    """
    from dso_controller.clock import publishing_step

    if not FIRST_YEAR < day.year < LAST_YEAR:
        fix = f"give one between {FIRST_YEAR} and {LAST_YEAR}"
        raise InputError([*problems, Problem("--day", f"{day} is out of range", fix)])
    resolved = _on(resolve(scenario, overrides, problems), day)
    clock = Clock(resolved.time.start.astimezone(resolved.time.zone), resolved.time.step_s)
    due = publishing_step(clock, day)
    with open_study(_with_house_meters(resolved), problems, metered_until=due) as study:
        yield (study if study.inputs.found_in_meters else replace(study, scenario=resolved)), due


def _on(scenario: Scenario, day: date) -> Scenario:
    """A run of that one day, however long the clocks make it."""
    zone = scenario.time.zone
    start, end = (
        datetime.combine(d, time(), zone).astimezone(UTC) for d in (day, day + timedelta(1))
    )
    length = f"{(end - start).total_seconds():.0f}s"
    return moved(scenario, Window(start=start, duration=length, set={"time.drain": "0d"}))


def _with_house_meters(scenario: Scenario) -> Scenario:
    """A utility that names meter files and no sessions has house meters, said or not."""
    if scenario.metering is None and any(may_be_in_meters(scenario, g) for g in scenario.fleet):
        return resolve(scenario, {"metering.reads": "house"})
    return scenario
