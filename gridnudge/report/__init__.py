"""report.html: one page for an output folder, which opens offline and can be sent as it is."""

from importlib import import_module
from pathlib import Path

from federates.folder import Folder
from gridnudge.errors import InputError, Problem
from gridnudge.report.page import write_page
from gridnudge.results.versions import check_format_version

# The JSON file that marks each kind of output folder, and the module that lays out its page.
PAGE_OF_FILE = {
    "comparison": "runs_page",
    "run": "runs_page",
    "validation": "validation_page",
    "sweep": "sweep_page",
    "capacity": "capacity_page",
    "upgrade_plan": "plan_page",
    "upgrade_plans": "plans_page",
    "prices": "prices_page",
    "settlement": "settlement_page",
}


def write_report(folder: str | Path) -> Path:
    """Draw a folder's report.html again.

    Args:
        folder: From `run`, `compare`, `validate`, `sweep`, `capacity`, `plan`, `prices`
            or `settle`.

    Returns:
        The page's path.

    Raises:
        InputError: If the folder holds no finished results.

    Example:
        >>> short = {"time.step": "1h", "dso.history": "2d"}
        >>> _ = gridnudge.run(overrides=short, out="one", in_process=True)
        >>> write_report("one").name
        'report.html'
    """
    stored = Folder(Path(folder))
    kind = next((name for name in PAGE_OF_FILE if stored.has(name)), None)
    if kind is None:
        fix = "name the output folder of a command such as run, compare, plan, prices or settle"
        cause = "it holds no finished results"
        if stored.has("reproduction"):
            cause = "only `gridnudge reproduce` itself can draw this folder's page"
        raise InputError([Problem(str(folder), cause, fix)])
    try:
        content = stored.read_json(kind)
        check_format_version(content, folder)
        page = import_module(f"{__name__}.{PAGE_OF_FILE[kind]}").lay_out(stored.path, content)
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        cause = f"a file in it is missing or damaged ({type(error).__name__}: {error})"
        raise InputError([Problem(str(folder), cause, "restore it, or run it again")]) from error
    return write_page(page, stored.path)
