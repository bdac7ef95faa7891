"""Tables on standard output, and progress on standard error."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from gridnudge.report import page


def say(text: str) -> None:
    Console(markup=False, highlight=False, emoji=False, soft_wrap=True).print(text)


def where_results_are(folder: Path) -> str:
    return f"Results: {folder}; open report.html there."


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """A table at its full width, since a figure that is cut short would be a wrong one."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="left" if position < text_columns else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=1000).print(table)


def print_page_table(table: "page.Table") -> None:
    """A table of a report, with its rows indented under any headings."""
    indent = "  " * any(len(row) == 1 for row in table.rows)
    rows = (row if len(row) == 1 else [indent + row[0], *row[1:]] for row in table.rows)
    print_table(table.header, rows, table.text_columns)


def figure(value: float | None, layout: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, layout)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """One bar for each label that is reported."""
    label = TextColumn("{task.description}", markup=False)
    columns = (
        label,
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    bars, tasks = Progress(*columns, console=Console(stderr=True), redirect_stdout=False), {}

    def advance(label: str, done: int, total: int) -> None:
        if label not in tasks:
            bars.start()
            tasks[label] = bars.add_task(label)
        bars.update(tasks[label], completed=done, total=total)

    try:
        yield advance
    finally:
        if tasks:
            bars.stop()
