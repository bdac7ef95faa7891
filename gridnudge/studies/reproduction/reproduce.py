"""`reproduce`: check the data, then run the studies one by one, writing after each."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from gridnudge.errors import FailedRunsWarning, InputError, Problem, RunError
from gridnudge.phrases import distinct
from gridnudge.processes import Terminated
from gridnudge.runs import output_files
from gridnudge.runs.execute import Progress
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import resolve
from gridnudge.scenario.values import nearest
from gridnudge.studies.reproduction import case_studies, scenarios
from gridnudge.studies.reproduction.building import building
from gridnudge.studies.reproduction.data import find_data
from gridnudge.studies.reproduction.estimates import estimates
from gridnudge.studies.reproduction.findings import Finding
from gridnudge.studies.reproduction.methods import methods
from gridnudge.studies.reproduction.outputs import Results
from gridnudge.studies.reproduction.run_cache import RunCache
from gridnudge.studies.reproduction.timing import timing

# Each study, and the scenarios that it runs.
STUDIES: dict[str, tuple[Callable[[RunCache], Finding], tuple[str, ...]]] = {
    "ev": (case_studies.ev, ("ev",)),
    "milp": (case_studies.milp, ("milp",)),
    "opt-out": (case_studies.opt_out, ("opt-out",)),
    "hvac": (case_studies.hvac, ("hvac",)),
    "table-ii": (case_studies.table_ii, ("table-ii",)),
    "building": (building, ("building",)),
    "estimates": (estimates, ("ev", "hvac")),
    "methods": (methods, ("methods",)),
    "timing": (timing, ()),
}


def reproduce(
    data: str | Path | None = None,
    *,
    out: str | Path | None = None,
    only: Sequence[str] = (),
    quick: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run the paper's studies again.

    A study that fails raises a `FailedRunsWarning`, and the others still run.

    Args:
        data: The folder of the paper's data. The default is $GRIDNUDGE_DATA.
        out: The output folder. The default is a new one under runs/.
        only: The studies to run, by name. The default is all.
        quick: Make short runs, which test none of the paper's claims.
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.
        progress: Called with a label, the steps done and the steps in all.

    Returns:
        Our figures beside the paper's, one a row, with the unit in `quantity`. `attrs` has the
        `folder`, and the `failures` by study.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> reproduce("data", only=["ev"])[["quantity", "paper", "ours"]]  # doctest: +SKIP
    """
    folder = output_folder(out, "reproduction")
    results = run_studies(data, folder, only, quick, overwrite, progress)
    for study, cause in results.failures.items():
        warnings.warn(f"{study} failed: {cause}", FailedRunsWarning, stacklevel=2)
    table = results.frame()
    table.attrs = {"folder": str(folder), "failures": results.failures}
    return table


def run_studies(
    data: str | Path | None,
    folder: Path,
    only: Sequence[str],
    quick: bool,
    overwrite: bool,
    progress: Progress | None,
) -> Results:
    """Run the studies as `reproduce` does, writing the results again after each."""
    asked = [name.lower() for name in distinct(only)]
    chosen = [name for name in STUDIES if name in asked or not asked]
    problems = [_unknown(name) for name in asked if name not in STUDIES]
    problems += output_problems(folder, overwrite)
    with ExitStack() as stack:
        try:
            opened = _open_scenarios(stack, chosen, data, quick)
        except InputError as error:
            raise InputError([*problems, *error.problems]) from None
        hashes = {k: v for study in opened.values() for k, v in study.inputs.input_hashes.items()}
        if problems:
            raise InputError(problems)
        stack.enter_context(
            claimed(folder, output_files.REPRODUCTION, overwrite, map(Path, hashes))
        )
        cache = RunCache(opened, folder / "runs", quick, progress or (lambda *_: None))
        results = Results(quick, pending=list(chosen))
        for name in chosen:
            try:
                results.findings[name] = STUDIES[name][0](cache)
            except Exception as error:  # whatever it is, the other studies are worth having
                if isinstance(error.__cause__, Terminated):
                    raise
                named = "" if isinstance(error, RunError) else f"{type(error).__name__}: "
                results.failures[name] = f"{named}{error}"
            results.pending.remove(name)
            results.write(folder, hashes)
    return results


def _open_scenarios(
    stack: ExitStack, chosen: Sequence[str], data: str | Path | None, quick: bool
) -> dict[str, Study]:
    if not (names := dict.fromkeys(name for study in chosen for name in STUDIES[study][1])):
        return {}
    files = find_data(data)
    contents = {name: scenarios.BY_NAME[name](files, quick) for name in names}
    return {name: stack.enter_context(open_study(resolve(c))) for name, c in contents.items()}


def _unknown(name: str) -> Problem:
    match = nearest(name, STUDIES)
    fix = f"did you mean {match}?" if match else f"use one of: {', '.join(STUDIES)}"
    return Problem("--only", f"there is no study {name!r}", fix)
