"""`gridnudge prices`: the DSO of a `day-ahead` run, stopped once it has fixed its first day."""

import json
import tempfile
import time
import warnings
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dso_controller.price_list import PriceList
from federates.folder import Folder
from federates.operators import pricing_a_day_ahead
from federates.public_knowledge import PublicKnowledge
from federates.strategies import DAY_AHEAD
from federates.threads import one_blas_thread
from gridnudge.errors import InputError, InputWarning, Problem
from gridnudge.report import write_report
from gridnudge.runs import output_files
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve, scenario_files
from gridnudge.scenario.given_tables import stored_in
from gridnudge.studies.prices import openadr
from gridnudge.studies.prices.day_study import open_day
from gridnudge.studies.prices.description import NO_PREVIOUS, described
from gridnudge.studies.prices.previous import (
    EARLIER,
    Previous,
    answered_prices,
    joined,
    open_previous,
)
from gridnudge.studies.prices.previous import FILES as PREVIOUS_FILES
from gridnudge.studies.prices.published import Published
from gridnudge.studies.prices.risks import assess
from gridnudge.studies.prices.tally import Risks
from gridnudge.studies.tables import json_records, write_table


def prices(
    scenario: ScenarioSource = None,
    *,
    day: date | str,
    previous: str | Path | None = None,
    program_id: str = "gridnudge",
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
) -> pd.DataFrame:
    """Fix one day's hourly prices as of 16:00 the day before, as tables and OpenADR 3.1 events.

    Args:
        scenario: A TOML file, a built-in name, a mapping shaped like the TOML, or a `Scenario`.
        day: The day to price, in `time.timezone`: a date, or text such as "2021-01-05".
        previous: The output folder of the day before, if its prices were sent. It also holds those
            of the days before it, from which the DSO learns how each home answers prices.
        program_id: The ID that your OpenADR server gave the program.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"feeder.price_zones": "transformers"} or a list for --set.
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.

    Returns:
        A row for each hour and node: `time`, `node` and the whole `price_per_mwh`.
        `attrs["caveats"]` says what they rest on, and `attrs["folder"]` holds the rest.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> small = {"time.step": "1h", "feeder.homes": 2}
        >>> prices("street-ev", day="2021-01-05", overrides=small).shape
        (48, 3)
    """
    try:
        day = date.fromisoformat(str(day).removesuffix(" 00:00:00"))
    except ValueError:
        problem = Problem("day", f'"{day}" is not a day', 'write it as "2021-01-05"')
        raise InputError([problem]) from None
    folder, made = publish_prices(scenario, day, out, overrides, overwrite, program_id, previous)
    for sentence in made["warnings"]:
        warnings.warn(sentence, InputWarning, stacklevel=2)
    table = pd.read_parquet(folder / "prices.parquet")
    table.attrs = {"folder": str(folder), "caveats": made["caveats"]}
    return table


def publish_prices(
    scenario: ScenarioSource,
    day: date,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    program_id: str = "gridnudge",
    previous: str | Path | None = None,
) -> tuple[Path, dict[str, Any]]:
    """Make and write a day's prices. Return the output folder and the content of its prices.json.

    `previous` is the output folder of the day before. Raises `InputError`.
    """
    problems = output_problems(output_folder(out, ""), overwrite) if out is not None else []
    if not openadr.OBJECT_ID.fullmatch(program_id):
        fix = "use the server's own: up to 128 letters, digits, - and _"
        problems.append(Problem("--program-id", f'"{program_id}" is not an OpenADR ID', fix))
    resolved = resolve(scenario, overrides, problems)
    sent = None if previous is None else open_previous(Path(previous), resolved, day)
    if sent is not None:
        resolved = _with_same_members(resolved, sent)
    issued_at = datetime.now(UTC).replace(microsecond=0)
    with open_day(resolved, day, (), problems) as (study, due):
        folder = output_folder(out, f"{study.scenario.name}-prices-{day}")
        inputs, before = [*scenario_files(scenario), *study.input_files], None
        if sent is not None:
            before = joined(sent, study.inputs)
            inputs += [sent.folder / name for name in PREVIOUS_FILES]
        with claimed(folder, output_files.PRICES, overwrite, inputs):
            listed, risks, expected = _first_day(study, day, before)
            _write(folder, study, listed, day, program_id, openadr.priority_of(issued_at))
            expected.to_parquet(folder / "expected.parquet", index=False)
            content = described(study, listed, risks, day, due)
            content["at_risk"] = _write_risks(folder, study, risks)
            content["issued_at"] = issued_at.isoformat()
            content["previous"] = None if previous is None else str(previous)
            content["programme"] = _as_given(resolve(scenario, overrides))
            content["caveats"] += [NO_PREVIOUS] if before is None else before.caveats
            if before is not None:
                before.history.to_parquet(folder / EARLIER, index=False)
            content = stored_in(folder, content)
            Folder(folder).write_json("prices", content)
            write_report(folder)
    # Issues rank by the second in which they began, so the next must begin in a later one.
    time.sleep(min(max(issued_at.timestamp() + 1 - time.time(), 0), 1))
    return folder, content


def _as_given(scenario: Scenario) -> dict[str, Any] | None:
    return scenario.programme.model_dump(mode="json") if scenario.programme else None


def _with_same_members(scenario: Scenario, sent: Published) -> Scenario:
    """Keep the homes that a share enrolled the day before, for as long as the share stays."""
    keys = scenario.programme
    if keys is None or not isinstance(keys.enrolled, float) or keys.enrolled == 1:
        return scenario
    if sent.about["programme"] != _as_given(scenario):
        return scenario
    members = list(sent.accounts.loc[sent.accounts["enrolled"], "account"])
    return resolve(scenario, {"programme.enrolled": members, "programme.choose": None})


def _first_day(
    study: Study, day: date, before: Previous | None
) -> tuple[PriceList, Risks, pd.DataFrame]:
    """Return the day's prices, their risks, and the homes' load that is expected without them."""
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch, one_blas_thread():
        prepare_run(study, DAY_AHEAD, Path(scratch))
        dso = Folder(Path(scratch) / "inputs" / "dso")
        if before and (answered := answered_prices(before.history, study.inputs)):
            dso.write_table(
                "published_prices", {"edges": answered.edges, "per_mwh": answered.per_mwh}
            )
        known = PublicKnowledge(dso)
        pricer, last_day = pricing_a_day_ahead(known), before.last_day if before else None
        if last_day:
            pricer.days[day - timedelta(1)] = last_day
        listed = pricer.fix(day)
        if (enrolled := known.setup.enrolled) is not None and listed.plain_per_mwh is not None:
            listed.per_mwh[~enrolled] = listed.plain_per_mwh  # which is not rounded
        return listed, *assess(study, known, pricer.model.estimator, listed, last_day)


def _write(
    folder: Path, study: Study, listed: PriceList, day: date, program_id: str, priority: int
) -> None:
    inputs = study.inputs
    edges = inputs.clock.times(0, int(listed.edges[-1]) + 1)[listed.edges]
    nodes, periods = listed.per_mwh.shape
    table = pd.DataFrame(
        {
            "time": edges[:-1].repeat(nodes),
            "node": np.tile(np.arange(nodes), periods),
            "price_per_mwh": listed.per_mwh.T.ravel().round(9),
        }
    )
    write_table(table, folder / "prices")
    homes = pd.DataFrame(
        {
            "home": np.arange(len(inputs.accounts)),
            "load": list(study.layout.home_load) or "",
            "node": inputs.price_zone_of_home,
            "target": list(map(openadr.target_of, inputs.accounts)),
            "account": inputs.accounts,
            "enrolled": inputs.enrolled,
        }
    )
    write_table(homes, folder / "targets")
    event_node = homes["node"]
    if study.scenario.programme:  # all who are not enrolled have the same price, so one event
        event_node = event_node.where(inputs.enrolled, event_node[inputs.enrolled.argmin()])
    targets = homes["target"].groupby(event_node).agg(list).to_dict()
    currency = inputs.prices.currency
    bodies = {
        "program": openadr.program(study.scenario.name, currency),
        "events": openadr.events(table, targets, edges[-1], day, currency, program_id, priority),
    }
    (folder / "openadr").mkdir(exist_ok=True)
    for name, body in bodies.items():
        (folder / "openadr" / f"{name}.json").write_text(json.dumps(body, allow_nan=False), "utf-8")


def _write_risks(folder: Path, study: Study, risks: Risks) -> list[dict[str, Any]]:
    """Write the tables of risks and loads, and return the assets at most risk."""
    times = study.inputs.clock.times(0, study.inputs.clock.steps)
    assets, loads = risks.assets.copy(), risks.loads.copy()
    assets["likeliest_at"] = times.take(assets.pop("worst_step"), fill_value=pd.NaT)
    loads.insert(0, "time", times[loads.pop("step")])
    write_table(assets, folder / "risks")
    write_table(loads, folder / "loads")
    shown = assets.loc[loads.index.unique()]
    at = [None if pd.isna(time) else time.isoformat() for time in shown["likeliest_at"]]
    return json_records(shown.assign(likeliest_at=at))
