"""`gridnudge prices`: the DSO of a `day-ahead` run, stopped once it has fixed its first day."""

import json
import tempfile
import warnings
from datetime import date, timedelta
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
from gridnudge.scenario import Overrides, ScenarioSource, scenario_files
from gridnudge.studies.prices import openadr
from gridnudge.studies.prices.day_study import open_day
from gridnudge.studies.prices.description import NO_PREVIOUS, described
from gridnudge.studies.prices.previous import FILES as PREVIOUS_FILES
from gridnudge.studies.prices.previous import read_previous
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
        previous: The output folder of the day before, if its prices were sent.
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
    with open_day(scenario, day, overrides, problems) as (study, due):
        folder = output_folder(out, f"{study.scenario.name}-prices-{day}")
        inputs = [*scenario_files(scenario), *study.input_files]
        before = None
        if previous is not None:
            before = read_previous(Path(previous), study, day)
            inputs += [Path(previous, name) for name in PREVIOUS_FILES]
        with claimed(folder, output_files.PRICES, overwrite, inputs):
            listed, risks = _first_day(study, day, before)
            _write(folder, study, listed, day, program_id)
            at_risk = _write_risks(folder, study, risks)
            content = described(study, listed, risks, day, due)
            content["at_risk"] = at_risk
            content["previous"] = None if previous is None else str(previous)
            if previous is None:
                content["caveats"].append(NO_PREVIOUS)
            Folder(folder).write_json("prices", content)
            write_report(folder)
    return folder, content


def _first_day(study: Study, day: date, before: PriceList | None) -> tuple[PriceList, Risks]:
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch, one_blas_thread():
        prepare_run(study, DAY_AHEAD, Path(scratch))
        known = PublicKnowledge(Folder(Path(scratch) / "inputs" / "dso"))
        pricer = pricing_a_day_ahead(known)
        if before:
            pricer.days[day - timedelta(1)] = before
        listed = pricer.fix(day)
        return listed, assess(study, known, pricer.model.estimator, listed, before)


def _write(folder: Path, study: Study, listed: PriceList, day: date, program_id: str) -> None:
    edges = study.inputs.clock.times(0, int(listed.edges[-1]) + 1)[listed.edges]
    nodes, periods = listed.per_mwh.shape
    table = pd.DataFrame(
        {
            "time": edges[:-1].repeat(nodes),
            "node": np.tile(np.arange(nodes), periods),
            "price_per_mwh": listed.per_mwh.T.ravel().round(9),
        }
    )
    write_table(table, folder / "prices")
    node = study.inputs.price_zone_of_home
    homes = {"home": np.arange(len(node)), "load": list(study.layout.home_load) or "", "node": node}
    targets = list(map(openadr.target_of, node))
    write_table(pd.DataFrame(homes).assign(target=targets), folder / "targets")
    currency = study.inputs.prices.currency
    bodies = {
        "program": openadr.program(study.scenario.name, currency),
        "events": openadr.events(table, edges[-1], day, currency, program_id),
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
