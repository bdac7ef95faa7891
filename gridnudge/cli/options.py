"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(help="A TOML file or a built-in name. The default, street-field, is synthetic."),
]
Out = Annotated[Path | None, typer.Option(help="The output folder. The default is new, in runs/.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in fleet.0.count=10."),
]
StrategyOption = Annotated[
    str, typer.Option(help="Such as top-down, perturbed, day-ahead, tou, dimming, or a plug-in.")
]
InProcess = Annotated[
    bool, typer.Option("--in-process", help="Run in one process, without HELICS.")
]
FleetShards = Annotated[int | None, typer.Option(help="Split the fleet over this many federates.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace what gridnudge wrote in the output folder.")
]
Workers = Annotated[int | None, typer.Option(help="Parallel runs. The default is one per core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Your Dask scheduler, for a cluster.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]


def overrides(changes: list[str] | None, fleet_shards: int | None = None) -> list[str]:
    """Return the `--set` changes, with `--fleet-shards` as one more."""
    sharding = [] if fleet_shards is None else [f"federation.fleet_shards={fleet_shards}"]
    return [*(changes or []), *sharding]
