"""`prices` and `settle`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

import gridnudge
from federates.folder import Folder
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
            'and seldom relieves it. The same as feeder.price_zones = "transformers".',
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


def settle(
    scenario: Annotated[str, typer.Argument(help="A TOML file whose demand.files are the meters.")],
    prices: Annotated[
        list[Path],
        typer.Option(help="Output folders of `prices`, or a folder that holds them, or a run."),
    ],
    more_prices: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
    first_day: Annotated[
        str | None, typer.Option("--from", help="The first day. The default is the first priced.")
    ] = None,
    last_day: Annotated[
        str | None, typer.Option("--until", help="The last day. The default is the last priced.")
    ] = None,
    out: options.Out = None,
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make each account's monthly statements, and say whether the programme worked."""
    from gridnudge.report.settlement_page import answer, month_table

    statements = gridnudge.settle(
        scenario,
        prices=[
            *prices,
            *(more_prices or ()),
        ],  # an option takes one word, and a pattern gives many
        first_day=first_day,
        last_day=last_day,
        out=out,
        overrides=options.overrides(changes),
        overwrite=overwrite,
    )
    folder = Path(statements.attrs["folder"])
    content = Folder(folder).read_json("settlement")
    if as_json:
        print_json(content)
        return
    say(answer(content))
    print_page_table(month_table(statements, content["currency"]))
    say(
        "\n".join(
            [*(f"Warning: {each}" for each in content["warnings"]), where_results_are(folder)]
        )
    )
