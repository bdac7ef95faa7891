"""`reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from federates.folder import Folder
from gridnudge.cli import options
from gridnudge.cli.display import (
    print_json,
    print_page_table,
    progress_bars,
    say,
    where_results_are,
)
from gridnudge.errors import RunError

_STUDIES = "ev, milp, opt-out, hvac, table-ii, building, estimates, methods or timing"


def reproduce(
    data: Annotated[
        Path | None, typer.Option(help="The paper's data files. The default is $GRIDNUDGE_DATA.")
    ] = None,
    out: options.Out = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"Repeatable: {_STUDIES}.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Short runs, which test none of the paper's claims.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run the paper's studies again, and set our figures beside its own."""
    from gridnudge.runs.output import output_folder
    from gridnudge.studies.reproduction.outputs import READING
    from gridnudge.studies.reproduction.reproduce import run_studies

    folder = output_folder(out, "reproduction")
    with progress_bars() as progress:
        results = run_studies(data, folder, only or (), quick, overwrite, progress)
    if as_json:
        print_json(Folder(folder).read_json("reproduction") | {"folder": str(folder)})
    else:
        say(results.answer())
        print_page_table(results.table())
        notes = [*READING, *(f"{warning}." for warning in results.warnings())]
        say("\n".join([*notes, where_results_are(folder)]))
    if results.failures:
        raise RunError(f"{', '.join(results.failures)}; the other studies are in {folder}")
