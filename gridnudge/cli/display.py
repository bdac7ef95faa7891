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
    """Print text as it stands, without treating any of it as markup."""
    Console(markup=False, highlight=False, emoji=False, soft_wrap=True).print(text)


def where_results_are(folder: Path) -> str:
    """Return the sentence with which a command points to its output folder."""
    return f"Results: {folder}; open report.html there."


def print_json(content: Any) -> None:
    """Print a result as JSON, for `--json`."""
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table at its full width, because a figure that is cut short would be wrong."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="left" if position < text_columns else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=1000).print(table)


def print_page_table(table: "page.Table") -> None:
    """Print a report's table, with its rows indented under any headings."""
    indent = "  " if any(len(row) == 1 for row in table.rows) else ""
    rows = (row if len(row) == 1 else [indent + row[0], *row[1:]] for row in table.rows)
    print_table(table.header, rows, table.text_columns)


def figure(value: float | None, layout: str) -> str:
    """Format a number, or return "-" if it is not known."""
    return "-" if value is None or math.isnan(value) else format(value, layout)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a progress function that draws one bar for each label it is called with."""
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
