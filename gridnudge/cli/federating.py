"""`federation` and `federate`."""

from pathlib import Path
from typing import Annotated

import typer

import gridnudge
from federates.strategies import DEFAULT
from gridnudge.cli import options
from gridnudge.cli.display import print_json, say
from gridnudge.phrases import for_shell


def federation(
    scenario: options.ScenarioArgument = None,
    strategy: options.StrategyOption = DEFAULT,
    out: options.Out = None,
    changes: options.Set = None,
    fleet_shards: options.FleetShards = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write the federates' folders and a runner.json for `helics run`."""
    overrides = options.overrides(changes, fleet_shards)
    runner = gridnudge.write_federation(
        scenario, strategy, out=out, overrides=overrides, overwrite=overwrite
    )
    if as_json:
        print_json({"runner": str(runner)})
    else:
        say(f"Ready. Start it with:\n\n  helics run --path {for_shell(runner)}")


def federate(
    folder: Annotated[Path, typer.Argument(help="One folder in a federation's inputs/.")],
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Instead of the one in helics.json.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(help="Its own address. The default is the one facing the broker.")
    ] = None,
) -> None:
    """Start one federate from its folder, on this host or another."""
    from federates.process import serve

    serve(folder, broker, listen)
