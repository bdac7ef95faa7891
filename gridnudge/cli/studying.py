"""`sweep`, `capacity` and `report`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import gridnudge
from federates.folder import Folder
from gridnudge.cli import options
from gridnudge.cli.display import (
    print_json,
    print_page_table,
    progress_bars,
    say,
    where_results_are,
)
from gridnudge.errors import FailedRunsWarning, RunError


def sweep(
    scenario: options.ScenarioArgument = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A key and its values. Repeat it for a grid."),
    ] = None,
    strategy: Annotated[
        list[str] | None, typer.Option(help="Repeatable. The default is top-down and perturbed.")
    ] = None,
    seeds: Annotated[int, typer.Option(help="Repeats, from the scenario's seed up.")] = 1,
    out: options.Out = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run every combination of key values, strategies and seeds. Repeat it with --out to resume."""
    import pandas as pd

    from gridnudge.report import sweep_answer, sweep_page
    from gridnudge.report.assumptions import study_caveats

    with progress_bars() as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)
        table = gridnudge.sweep(
            scenario,
            vary or (),
            strategies=strategy or (),
            seeds=seeds,
            out=out,
            overrides=options.overrides(changes),
            scheduler=scheduler,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    folder = Path(table.attrs["folder"])
    content = Folder(folder).read_json("sweep")
    if as_json:
        print_json(content)
    else:
        say(sweep_answer.answer(content, pd.read_parquet(folder / "runs.parquet")))
        print_page_table(sweep_page.results_table(content, table))
        told = dict.fromkeys(r["strategy"] for r in content["rows"] if r["private"] is False)
        notes = [*sweep_answer.cautions(content, table), *study_caveats(content, list(told))]
        if content["resumed_runs"]:
            notes.append(f"Runs kept from before: {content['resumed_runs']:,}.")
        say("\n".join([sweep_answer.intervals(content), *notes, where_results_are(folder)]))
    if failed := len(content["failures"]):
        raise RunError(f"{failed:,} of {content['runs']:,} runs; see {folder / 'runs.csv'}")


def capacity(
    scenario: options.ScenarioArgument = None,
    tolerance: Annotated[
        str, typer.Option(help="The share of the time for which devices may break any one limit.")
    ] = "1%",
    placements: Annotated[int, typer.Option(help="Random placements of the devices.")] = 3,
    strategy: Annotated[
        list[str] | None,
        typer.Option(help="Repeatable. The default is uncontrolled, top-down and perturbed."),
    ] = None,
    fleet: Annotated[int, typer.Option(help="The fleet group to vary, from 0.")] = 0,
    max_devices: Annotated[
        int | None, typer.Option(help="Where the search ends. The default is two a home.")
    ] = None,
    resolution: Annotated[
        int | None, typer.Option(help="In devices. The default is 1/120 of --max-devices.")
    ] = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    out: options.Out = None,
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find how many devices the feeder takes under each strategy, and what each group pays."""
    from gridnudge.report import capacity_answer, capacity_page
    from gridnudge.report.assumptions import study_caveats

    with progress_bars() as progress:
        table = gridnudge.capacity(
            scenario,
            tolerance=tolerance,
            placements=placements,
            strategies=strategy or (),
            fleet=fleet,
            max_devices=max_devices,
            resolution=resolution,
            scheduler=scheduler,
            workers=workers,
            out=out,
            overrides=options.overrides(changes),
            overwrite=overwrite,
            progress=progress,
        )
    folder = Path(table.attrs["folder"])
    content = Folder(folder).read_json("capacity")
    if as_json:
        print_json(content)
        return
    say(capacity_answer.answer(content))
    if content["too_short"]:
        say(where_results_are(folder))
        return
    print_page_table(capacity_page.capacity_table(content))
    if hosted := capacity_page.upgrade_table(content):
        print_page_table(hosted)
    print_page_table(capacity_page.cost_table(content))
    told = table.index[~table["private"]]
    notes = capacity_answer.cautions(content) + study_caveats(content, told)
    say("\n".join([capacity_answer.rule(content), *notes, where_results_are(folder)]))


def report(
    folder: Annotated[Path, typer.Argument(help="The output folder of any command.")],
    as_json: options.Json = False,
) -> None:
    """Write a folder's report.html again."""
    path = gridnudge.write_report(folder)
    if as_json:
        print_json({"report": str(path)})
    else:
        say(f"Wrote {path}")
