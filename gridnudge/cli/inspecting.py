"""`init`, `check`, `placement`, `validate` and `export`."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from federates.strategies import DEFAULT, REFERENCE
from gridnudge.cli import options
from gridnudge.cli.display import (
    figure,
    print_json,
    print_table,
    progress_bars,
    say,
    where_results_are,
)
from gridnudge.errors import InputError, Problem
from gridnudge.phrases import counted, for_shell


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    as_json: options.Json = False,
) -> None:
    """Write a commented scenario to start from."""
    from gridnudge.scenario.template import scenario_template

    path = path / "scenario.toml" if path.is_dir() else path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(scenario_template())
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError([Problem(str(path), cause, "name a new file")]) from None
    if as_json:
        print_json({"scenario": str(path)})
    else:
        say(f"Wrote {path}. Edit it, then: gridnudge check {for_shell(path)}")


def check(
    scenario: options.ScenarioArgument = None,
    changes: options.Set = None,
    as_json: options.Json = False,
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="Read the files as `prices` would for this day."),
    ] = None,
) -> None:
    """Read a scenario and all its files, and say what was read or what is wrong."""
    overrides = options.overrides(changes)
    if day is None:
        found = _read_for_a_run(scenario, overrides)
    else:
        found = _read_for_prices(scenario, overrides, day.date())
    if as_json:
        del found["strategy"]
        print_json(found)
        return
    used = f"readings until {found['readings_until']}" if day else f"{found['sessions']:,} sessions"
    say(
        f"{found['scenario']['name']}: {found['homes']:,} homes, {found['devices']:,} devices, "
        f"{used}; {found['steps']:,} steps of "
        f"{found['scenario']['time']['step']} from {found['start']}"
    )
    for sentence in [*found["notes"], *found["caveats"]]:
        say(f"  {sentence}")
    if not found["private"]:
        say("  Not private: noisy-truth tells the DSO the owners' needs")
    doubts = counted(len(found["warnings"]), "warning")
    say(f"It can run, with {doubts} above." if found["warnings"] else "No problems found.")


def _read_for_a_run(scenario: str | None, overrides: list[str]) -> dict[str, Any]:
    from gridnudge.results.caveats import input_caveats
    from gridnudge.runs.description import describe_run
    from gridnudge.runs.federation.checks import check_federation
    from gridnudge.runs.study import open_study
    from gridnudge.scenario import resolve

    with open_study(resolve(scenario, overrides)) as study:
        check_federation(study, [DEFAULT], in_process=False)
        found = describe_run(study, DEFAULT)
    return found | {"caveats": input_caveats(found)}


def _read_for_prices(scenario: str | None, overrides: list[str], day: date) -> dict[str, Any]:
    from gridnudge.studies.prices.day_study import open_day
    from gridnudge.studies.prices.description import described_inputs

    with open_day(scenario, day, overrides) as (study, due):
        return described_inputs(study, day, due)


def placement(
    scenario: options.ScenarioArgument = None,
    out: Annotated[Path, typer.Option(help="The table to write.")] = Path("placement.csv"),
    changes: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Write how many homes stand at each load, as a table to edit."""
    from gridnudge.inputs.feeder import write_placement
    from gridnudge.scenario import resolve

    homes = write_placement(resolve(scenario, options.overrides(changes)), out)
    if as_json:
        print_json({"file": str(out), "homes": homes})
    else:
        say(
            f"Wrote {out}, with {counted(homes, 'home')}. Edit it, and name it in feeder.placement."
        )


def validate(
    targets: Annotated[
        list[str], typer.Argument(help="Feeders, by name or master file, or one scenario.")
    ],
    strategy: Annotated[
        str, typer.Option(help="The strategy to run a scenario under.")
    ] = REFERENCE,
    out: options.Out = None,
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Measure the linear model against AC power flow, over a loading sweep or a scenario."""
    from federates.folder import Folder
    from gridnudge.report.validation_page import by_controls, headline
    from gridnudge.report.wording import short_names
    from gridnudge.studies.validate import validate as measure

    with progress_bars() as progress:
        table = measure(
            *targets,
            strategy=strategy,
            out=out,
            overrides=options.overrides(changes),
            overwrite=overwrite,
            progress=progress,
        )
    folder = Path(table.attrs["folder"])
    if as_json:
        print((folder / "validation.json").read_text(encoding="utf-8"), end="")
        return
    header = ["feeder", "model", "controls", "added load", "voltage max, pu", "RMS", "at"]
    header += ["line max, A", "flow max, of rating", "false safe", "false alarm"]
    rows = [
        [
            name,
            row["model"],
            row["controls"],
            figure(row.get("added_load"), "+.0%"),
            figure(row["max_voltage_error_pu"], ".5f"),
            figure(row["rms_voltage_error_pu"], ".5f"),
            str(row["worst_voltage_element"]),
            figure(row["max_line_error_a"], ".2f"),
            figure(row["max_flow_error_pu"], ".2%"),
            *(figure(row[key], ",.0f") for key in ("false_safe", "false_alarm")),
        ]
        for name, both in zip(short_names(table["feeder"]), table.to_dict("records"), strict=True)
        for row in by_controls(both)
    ]
    say(headline(Folder(folder).read_json("validation")))
    print_table(header, rows, text_columns=3)
    say(where_results_are(folder))


def export(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    time: Annotated[str, typer.Option(help="A step, as in 2021-01-04T18:00, in the run's zone.")],
    out: Annotated[Path, typer.Option(help="The .dss file to write.")],
    as_json: options.Json = False,
) -> None:
    """Write one step of a run as a file that plain OpenDSS solves."""
    from gridnudge.results.replay import export as export_step

    start = export_step(run, time, out).isoformat()
    if as_json:
        print_json({"file": str(out), "time": start})
    else:
        say(f"Wrote {out}: the step that begins at {start}")
