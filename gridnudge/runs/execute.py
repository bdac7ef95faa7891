"""One strategy from a study to a finished run folder."""

import time
from collections.abc import Callable
from pathlib import Path

from federates.errors import FederateError, cause_of
from federates.process import keep_traceback
from federates.threads import one_blas_thread
from gridnudge.errors import RunError
from gridnudge.processes import Terminated, raising_on_termination
from gridnudge.results.run_folder import Run
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.federation.cleanup import Cleanup
from gridnudge.runs.federation.launcher import launch
from gridnudge.runs.federation.runner import federated
from gridnudge.runs.federation.salvage import release_space, reserve_space, salvage
from gridnudge.runs.finish import finish
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study

Progress = Callable[[str, int, int], None]  # a label, steps done, steps in all


def execute(
    study: Study, strategy: str, out: Path, in_process: bool, progress: Progress | None = None
) -> Run:
    """Prepare, simulate and summarise one strategy in `out`.

    Raises `RunError` if the run does not finish. However it ends, the steps done are kept.
    """
    check_federation(study, [strategy], in_process)
    started, steps = time.perf_counter(), study.inputs.clock.steps

    def on_step(done: int) -> None:
        if progress is not None:
            progress(strategy, done, steps)

    cleanup = Cleanup(out)
    try:
        with raising_on_termination():
            on_step(0)
            prepare_run(study, strategy, out)
            reserve_space(out)
            if in_process:
                _simulate_here(out, on_step)
            else:
                with federated(study, strategy, out) as commands:
                    launch(out, commands, cleanup, on_step)
            release_space(out)
            finish(out, wall_s=time.perf_counter() - started)
    except (RunError, FederateError, Terminated, OSError) as error:
        cause = cause_of(error) if isinstance(error, OSError) else str(error)
        raise RunError(f"{cause.rstrip('.')}. {salvage(out)}") from error
    except BaseException:
        salvage(out)
        raise
    finally:
        cleanup.release()
    return Run(out)


def _simulate_here(out: Path, on_step: Callable[[int], None]) -> None:
    from federates.steps.loop import simulate_in_process

    try:
        with one_blas_thread():
            simulate_in_process(out / "inputs", on_step)
    except FederateError as error:
        keep_traceback(out / "inputs" / error.federate, error)
        raise
