"""`prices`."""

from datetime import datetime
from typing import Annotated

import typer

from gridnudge.cli import options
from gridnudge.cli.display import print_json, say
from gridnudge.phrases import counted


def prices(
    day: Annotated[
        datetime, typer.Option(formats=["%Y-%m-%d"], help="The day to price, in time.timezone.")
    ],
    scenario: options.ScenarioArgument = None,
    out: options.Out = None,
    program_id: Annotated[
        str, typer.Option(help="The ID that your OpenADR server gave the program.")
    ] = "gridnudge",
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make one day's day-ahead prices, as CSV and as OpenADR 3.1 events."""
    from gridnudge.studies.prices.prices import publish_prices

    overrides = options.overrides(changes)
    folder, made = publish_prices(scenario, day.date(), out, overrides, overwrite, program_id)
    if as_json:
        print_json(made)
        return
    say(
        f"{made['day']}: {counted(made['periods'], 'price')} for each of "
        f"{counted(made['nodes'], 'node')}, from {made['lowest_per_mwh']:,.2f} to "
        f"{made['highest_per_mwh']:,.2f} {made['currency']}/MWh, and at most "
        f"{made['largest_adder_per_mwh']:,.2f} from the wholesale price. They rest on readings "
        f"until {made['readings_until']}."
    )
    say("\n".join([*made["caveats"], f"The prices are in {folder}."]))
