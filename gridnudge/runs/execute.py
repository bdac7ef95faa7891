"""One strategy from a study to a finished run folder."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gridnudge.errors import RunError
from gridnudge.results.run_folder import Run
from gridnudge.results.summary import summarise
from gridnudge.results.tables import write_tables
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study

Progress = Callable[[str, int, int], None]  # a label, steps done, steps in all


def execute(
    study: Study, strategy: str, out: Path, in_process: bool, progress: Progress | None = None
) -> Run:
    started, steps = time.perf_counter(), study.inputs.clock.steps

    def on_step(done: int) -> None:
        if progress is not None:
            progress(strategy, done, steps)

    try:
        on_step(0)
        prepare_run(study, strategy, out)
        _simulate(study, out, in_process, on_step)
        summarise(out, wall_s=time.perf_counter() - started)
    except BaseException as error:
        with suppress(OSError):
            write_tables(out)  # the steps done so far
        if isinstance(error, OSError):
            raise RunError(f"{out}: {error.strerror or error}") from error
        raise
    return Run(out)


def _simulate(study: Study, out: Path, in_process: bool, on_step: Callable[[int], None]) -> None:
    from federates.steps.loop import simulate_in_process

    simulate_in_process(out / "inputs", on_step)
