"""`plan`."""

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


def plan(
    scenarios: Annotated[
        list[str], typer.Argument(help="TOML files that have a plan table, one a feeder.")
    ],
    strategy: Annotated[
        list[str] | None, typer.Option(help="Repeatable. The default is plan.strategies.")
    ] = None,
    out: options.Out = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    changes: options.Set = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find what to replace, in which year, and at what cost. The same command resumes it."""
    from gridnudge.report import plan_answer, plan_page, plans_page

    with progress_bars() as progress:
        table = gridnudge.plan(
            scenarios,
            strategies=strategy or (),
            out=out,
            overrides=options.overrides(changes),
            scheduler=scheduler,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    folder, several = Path(table.attrs["folder"]), len(scenarios) > 1
    content = Folder(folder).read_json("upgrade_plans" if several else "upgrade_plan")
    if as_json:
        print_json(content)
        return
    if several:
        page = plans_page.lay_out(folder, content)
        say(page.answer)
        for section in page.sections:
            say("\n".join([f"\n{section.title}. {section.text}", *section.points]))
            for each in section.tables:
                print_page_table(each)
    else:
        say(plan_answer.answer(content))
        for question, reply in plan_answer.essentials(content):
            say(f"{question}: {reply}")
        print_page_table(plan_page.plan_table(content))
        for section in plan_page.share_sections(content):
            say(section.text)
            print_page_table(section.tables[0])
        say("\n".join(plans_page.notes(content)))
    say("\n".join([*table.attrs["kept"], where_results_are(folder)]))
