"""The command line. Exit status: 0 done, 2 bad input, 1 failed while running."""

import io
import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from gridnudge.cli import (
    federating,
    inspecting,
    planning,
    pricing,
    reproducing,
    simulating,
    studying,
)
from gridnudge.errors import InputError, InputWarning, RunError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

COMMANDS = (
    inspecting.init,
    inspecting.check,
    inspecting.placement,
    simulating.run,
    simulating.compare,
    federating.federation,
    federating.federate,
    inspecting.validate,
    inspecting.export,
    studying.capacity,
    planning.plan,
    pricing.prices,
    pricing.settle,
    studying.sweep,
    studying.report,
    reproducing.reproduce,
)
for command in COMMANDS:
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gridnudge {version('gridnudge')}")
        raise typer.Exit


@app.callback()
def _describe(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Keep a distribution feeder within its limits with zero-sum price perturbations."""


def main() -> None:
    """Run the command line, and turn errors into a message and an exit status."""
    warnings.simplefilter("ignore", InputWarning)  # each command prints them with its results
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks signs such as ≥
            stream.reconfigure(errors="backslashreplace")
    try:
        status = app(standalone_mode=True)
    except InputError as error:
        count = len(error.problems)
        heading = "1 problem" if count == 1 else f"{count} problems"
        print(f"{heading} with the input; nothing was started.\n\n{error}", file=sys.stderr)
        status = 2
    except (RunError, OSError) as error:
        print(f"The run failed: {error}", file=sys.stderr)
        status = 1
    except SystemExit as stop:
        status = stop.code
        if status == 130:  # how typer ends on Ctrl-C
            print("Interrupted. The steps done so far are kept.", file=sys.stderr)
            status = 1
    sys.exit(status)
