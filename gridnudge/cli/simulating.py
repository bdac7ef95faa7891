"""`run` and `compare`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import gridnudge
from federates.strategies import DEFAULT, reference_of
from gridnudge.cli import options
from gridnudge.cli.display import (
    print_json,
    print_page_table,
    progress_bars,
    say,
    where_results_are,
)
from gridnudge.results.caveats import caveats


def run(
    scenario: options.ScenarioArgument = None,
    strategy: options.StrategyOption = DEFAULT,
    out: options.Out = None,
    changes: options.Set = None,
    in_process: options.InProcess = False,
    fleet_shards: options.FleetShards = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run one strategy."""
    with progress_bars() as progress:
        table = gridnudge.run(
            scenario,
            strategy,
            out=out,
            overrides=options.overrides(changes, fleet_shards),
            in_process=in_process,
            overwrite=overwrite,
            progress=progress,
        )
    (summary,) = summaries = _summaries(table["folder"])
    if as_json:
        print_json(summary)
    else:
        _print_runs(summaries, Path(table["folder"].item()), {})


def compare(
    scenario: options.ScenarioArgument = None,
    also: Annotated[
        list[str] | None,
        typer.Option(
            "--also", "--strategy", help="Add one, such as day-ahead, hindsight or a plug-in."
        ),
    ] = None,
    out: options.Out = None,
    changes: options.Set = None,
    in_process: options.InProcess = False,
    fleet_shards: options.FleetShards = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run every strategy, and the feeder without devices, side by side."""
    with progress_bars() as progress:
        table = gridnudge.compare(
            scenario,
            also=also or (),
            out=out,
            overrides=options.overrides(changes, fleet_shards),
            in_process=in_process,
            overwrite=overwrite,
            progress=progress,
        )
    summaries = _summaries(table["folder"])
    if as_json:
        print_json({summary["strategy"]: summary for summary in summaries})
    else:
        caused = table.filter(like="caused_").rename(columns=lambda c: c.removeprefix("caused_"))
        _print_runs(summaries, Path(table["folder"].iloc[0]).parent, caused.to_dict("index"))


def _summaries(folders: Iterable[str]) -> list[dict[str, Any]]:
    return [gridnudge.Run(folder).summary for folder in folders]


def _print_runs(summaries: list[dict[str, Any]], folder: Path, caused: dict[str, Any]) -> None:
    from gridnudge.report.answer import of_runs
    from gridnudge.report.chargers import charger_sections
    from gridnudge.report.essentials import of_comparison
    from gridnudge.report.overloads import overload_table
    from gridnudge.report.strategies import strategy_table
    from gridnudge.results.comparison import overloaded_assets

    last = summaries[-1]
    say(f"{last['scenario']['name']}: {last['homes']:,} homes, {last['devices']:,} devices")
    say(of_runs(summaries, caused))
    names, reference = (
        [summary["strategy"] for summary in summaries],
        reference_of(last["scenario"]),
    )
    if caused:
        plain, priced = (gridnudge.Run(folder / name) for name in (reference, DEFAULT))
        for question, reply in of_comparison(plain, priced, names):
            say(f"{question}: {reply}")
    print_page_table(strategy_table(summaries, caused, brief=True))
    if caused and len(assets := overloaded_assets([gridnudge.Run(folder / n) for n in names])):
        print_page_table(overload_table(assets, names))
    for section in charger_sections(folder, last["currency"], reference):
        print_page_table(section.tables[0])
    for sentence in caveats(summaries):
        say(sentence)
    say(where_results_are(folder))
