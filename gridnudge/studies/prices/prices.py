"""`gridnudge prices`: the DSO of a `day-ahead` run, stopped once it has fixed its first day."""

import json
import tempfile
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dso_controller.clock import Clock
from dso_controller.estimation.possible_days import LEAST_PRICE_DAYS, LEVEL_CHANGE
from dso_controller.price_list import PriceList
from federates.folder import Folder
from federates.operators import pricing_a_day_ahead
from federates.public_knowledge import PublicKnowledge
from federates.strategies import DAY_AHEAD
from gridnudge.conditions import metering_of
from gridnudge.errors import InputError, Problem
from gridnudge.inputs.meter_charges import may_be_in_meters
from gridnudge.report import wording, write_report
from gridnudge.results.caveats import input_caveats
from gridnudge.runs import output_files
from gridnudge.runs.description import describe_run
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve, scenario_files
from gridnudge.scenario.plan import Window
from gridnudge.scenario.size_limits import FIRST_YEAR, LAST_YEAR
from gridnudge.studies.plan.years import moved
from gridnudge.studies.prices import openadr
from gridnudge.studies.prices.previous import FILES as PREVIOUS_FILES
from gridnudge.studies.prices.previous import read_previous
from gridnudge.studies.prices.risks import assess
from gridnudge.studies.prices.tally import Risks
from gridnudge.studies.tables import json_records, write_table

NOTES_OF_A_RUN = "fleet: ", "demand: the data end", "prices: with no forecast"
SINGLE_HOMES = (
    "A price that is made for one home can reveal its habits: send it to that home alone, or "
    "give the homes of each transformer one price, with --by-transformer."
)
CHANCES = (
    "The chances are counted over {days} days drawn from what the DSO believes, through its model "
    "of the network. They take every car to follow the prices, the next day to have "
    "the same adders, households to vary as in the last week, and the next wholesale price to "
    "move {how}."
)
NO_PREVIOUS = (
    "The day before is taken to have had prices like these. If you sent prices for it, name their "
    "folder with --previous: cars choose between that evening and this night."
)


def publish_prices(
    scenario: ScenarioSource,
    day: date,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    program_id: str = "gridnudge",
    previous: str | Path | None = None,
) -> tuple[Path, dict[str, Any]]:
    """The output folder, and what its prices.json says. Raises `InputError`.

    `previous` is the output folder of the day before.
    """
    from dso_controller.strategies.risk.day_ahead import publishing_step  # Numba is slow to import

    problems = output_problems(output_folder(out, ""), overwrite) if out is not None else []
    if not openadr.OBJECT_ID.fullmatch(program_id):
        fix = "use the server's own: up to 128 letters, digits, - and _"
        problems.append(Problem("--program-id", f'"{program_id}" is not an OpenADR ID', fix))
    if not FIRST_YEAR < day.year < LAST_YEAR:
        fix = f"give one between {FIRST_YEAR} and {LAST_YEAR}"
        raise InputError([*problems, Problem("--day", f"{day} is out of range", fix)])
    resolved = _on(resolve(scenario, overrides, problems), day)
    clock = Clock(resolved.time.start.astimezone(resolved.time.zone), resolved.time.step_s)
    due = publishing_step(clock, day)
    with open_study(_with_house_meters(resolved), problems, metered_until=due) as study:
        if not study.inputs.found_in_meters:
            study = replace(study, scenario=resolved)
        folder = output_folder(out, f"{resolved.name}-prices-{day}")
        inputs = [*scenario_files(scenario), *study.input_files]
        before = None
        if previous is not None:
            before = read_previous(Path(previous), study, day)
            inputs += [Path(previous, name) for name in PREVIOUS_FILES]
        with claimed(folder, output_files.PRICES, overwrite, inputs):
            listed, risks = _first_day(study, day, due, before)
            _write(folder, study, listed, day, program_id)
            at_risk = _write_risks(folder, study, risks)
            content = _described(study, listed, risks, day, clock.time(due)) | {"at_risk": at_risk}
            content["previous"] = None if previous is None else str(previous)
            content["caveats"] += [NO_PREVIOUS] * (previous is None)
            Folder(folder).write_json("prices", content)
            write_report(folder)
    return folder, content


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


def _first_day(
    study: Study, day: date, due: int, before: PriceList | None
) -> tuple[PriceList, Risks]:
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        prepare_run(study, DAY_AHEAD, Path(scratch))
        known = PublicKnowledge(Folder(Path(scratch) / "inputs" / "dso"))
        pricer = pricing_a_day_ahead(known)
        if before:
            pricer.days[day - timedelta(1)] = before
        pricer.publish(known.outlook(0))
        return pricer.days[day], assess(study, known, pricer.days[day], due, before)


def _write(folder: Path, study: Study, listed: PriceList, day: date, program_id: str) -> None:
    edges = study.inputs.clock.times(0, int(listed.edges[-1]) + 1)[listed.edges]
    nodes, periods = listed.per_mwh.shape
    prices = pd.DataFrame(
        {
            "time": edges[:-1].repeat(nodes),
            "node": np.tile(np.arange(nodes), periods),
            "price_per_mwh": listed.per_mwh.T.ravel().round(9),
        }
    )
    write_table(prices, folder / "prices")
    node = study.inputs.price_zone_of_home
    homes = {"home": np.arange(len(node)), "load": list(study.layout.home_load) or "", "node": node}
    targets = list(map(openadr.target_of, node))
    write_table(pd.DataFrame(homes).assign(target=targets), folder / "targets")
    currency = study.inputs.prices.currency
    bodies = {
        "program": openadr.program(study.scenario.name, currency),
        "events": openadr.events(prices, edges[-1], day, currency, program_id),
    }
    (folder / "openadr").mkdir(exist_ok=True)
    for name, body in bodies.items():
        (folder / "openadr" / f"{name}.json").write_text(json.dumps(body, allow_nan=False), "utf-8")


def _write_risks(folder: Path, study: Study, risks: Risks) -> list[dict[str, Any]]:
    """Returns the assets at most risk."""
    times = study.inputs.clock.times(0, study.inputs.clock.steps)
    assets, loads = risks.assets.copy(), risks.loads.copy()
    assets["likeliest_at"] = times.take(assets.pop("worst_step"), fill_value=pd.NaT)
    loads.insert(0, "time", times[loads.pop("step")])
    write_table(assets, folder / "risks")
    write_table(loads, folder / "loads")
    shown = assets.loc[loads.index.unique()]
    at = [None if pd.isna(time) else time.isoformat() for time in shown["likeliest_at"]]
    return json_records(shown.assign(likeliest_at=at))


def _described(
    study: Study, listed: PriceList, risks: Risks, day: date, due: datetime
) -> dict[str, Any]:
    run = describe_run(study, DAY_AHEAD)
    del run["sessions"]  # the day's own are not used
    run["notes"] = [note for note in run["notes"] if not note.startswith(NOTES_OF_A_RUN)]
    run["scenario"]["dso"] |= {"solver": "risk", "demand_forecast": "metered"}  # as it is used
    assert listed.plain_per_mwh is not None
    alone = bool((np.bincount(study.inputs.price_zone_of_home) == 1).any())
    caveats = [*input_caveats(run), *_counted_twice(study), _conditions(study, run)]
    caveats += [_about_chances(study, risks), *[SINGLE_HOMES] * alone]
    if not len(study.inputs.devices):
        caveats.append("The scenario has no devices, so there is nothing to steer.")
    return run | {
        "day": day.isoformat(),
        "readings_until": due.isoformat(),
        "nodes": len(listed.per_mwh),
        "periods": len(listed.plain_per_mwh),
        "lowest_per_mwh": float(listed.per_mwh.min()),
        "highest_per_mwh": float(listed.per_mwh.max()),
        "largest_adder_per_mwh": float(np.abs(listed.per_mwh - listed.plain_per_mwh).max()),
        "wholesale_per_mwh": listed.plain_per_mwh.tolist(),
        "prices_single_homes": alone,
        "days_drawn": risks.days,
        "chance_of_any": float(risks.chance_of_any),
        "expected_broken": float(risks.expected_broken),
        "caveats": caveats,
    }


def _conditions(study: Study, run: dict[str, Any]) -> str:
    """Of a run's metering, only what the history shows bears on these prices."""
    shown = "plug-in and unplug times" if metering_of(study.scenario).reads_devices else "starts"
    return (
        f"Metering: past demand, and past sessions' energy and {shown}; no sensor and no live "
        f"reading. Signal: {run['conditions']['signal']}."
    )


def _about_chances(study: Study, risks: Risks) -> str:
    inputs = study.inputs
    days = round(np.asarray(inputs.prices.past_per_mwh).size * inputs.clock.step_h / 24)
    how = f"as in the last {days} days"
    if days < LEAST_PRICE_DAYS:
        how = f"by about {LEVEL_CHANGE:.0%}, for want of earlier prices"
    return CHANCES.format(days=risks.days, how=how)


def _counted_twice(study: Study) -> list[str]:
    """Only an EV's charging can be found in a meter."""
    scenario, found = study.scenario, " ".join(study.inputs.found_in_meters)
    others = [f"fleet.{n}" for n in range(len(scenario.fleet)) if f"fleet.{n}:" not in found]
    if not (scenario.demand.files and others):
        return []
    return [
        f"demand.files are taken to be without the devices of {wording.listed(others)}. If the "
        "meters hold them too, they are counted twice: take them off with demand.subtract, or "
        'give a group of EVs history = "meters".'
    ]
