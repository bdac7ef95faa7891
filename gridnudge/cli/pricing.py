"""`prices`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from gridnudge.cli import options
from gridnudge.cli.display import print_json, print_page_table, say, where_results_are


def prices(
    day: Annotated[
        datetime, typer.Option(formats=["%Y-%m-%d"], help="The day to price, in time.timezone.")
    ],
    scenario: options.ScenarioArgument = None,
    out: options.Out = None,
    program_id: Annotated[
        str, typer.Option(help="The ID that your OpenADR server gave the program.")
    ] = "gridnudge",
    previous: Annotated[
        Path | None, typer.Option(help="The output folder of the day before, if it was published.")
    ] = None,
    by_transformer: Annotated[
        bool,
        typer.Option(
            "--by-transformer",
            help="One price for all the homes of a transformer: it reveals less of their habits, "
            'and may not relieve it. The same as feeder.price_zones = "transformers".',
        ),
    ] = False,
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make one day's day-ahead prices, as CSV and OpenADR 3.1 events, with the remaining risks."""
    from gridnudge.report.prices_page import answer, risk_table
    from gridnudge.studies.prices.prices import publish_prices

    overrides = options.overrides(changes)
    if by_transformer:
        overrides.append("feeder.price_zones=transformers")
    folder, made = publish_prices(
        scenario, day.date(), out, overrides, overwrite, program_id, previous
    )
    if as_json:
        print_json(made)
        return
    say(f"{answer(made)} Readings are used until {made['readings_until']}.")
    print_page_table(risk_table(made))
    say("\n".join([*made["caveats"], where_results_are(folder)]))
