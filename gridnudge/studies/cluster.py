"""Runs on Dask. Each goes out as JSON text and comes back as JSON text, so no disk is shared."""

import json
import logging
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from gridnudge.errors import InputError, Problem, RunError
from gridnudge.studies.jobs import Job, Jobs, Message

CONNECT_S, WITHOUT_WORKERS_S = 10, 60
# So that an interrupted sweep ends its runs, and does not wait for them.
_JOBS_OF_LOCAL_WORKER: dict[str, Jobs] = {}


def dask_problems(where: str = "sweep") -> list[Problem]:
    """Return a problem if Dask is not installed."""
    if find_spec("distributed"):
        return []
    fix = 'pip install "dask[distributed]"'
    return [Problem(where, "it runs on Dask, which is missing", fix)]


def scheduler_problems(scheduler: str | None, workers: int | None) -> list[Problem]:
    """Return the problems of `--scheduler`, which needs Dask and excludes `--workers`."""
    if scheduler is None:
        return []
    problems = dask_problems("--scheduler")
    if workers is not None:
        cause = "it sizes the local cluster, and --scheduler brings its own workers"
        problems.append(Problem("--workers", cause, "leave one of them out"))
    return problems


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Any]:
    """Yield a Dask client of the user's scheduler, or of a cluster within this process."""
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler is None:
            # Its threads only wait for the runs' processes. Dask always opens a port for HTTP, so
            # that is kept to loopback and serves nothing.
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridnudge-"))
            quiet = {f"distributed.{part}.http.routes": () for part in ("scheduler", "worker")}
            stack.enter_context(dask.config.set(quiet | {"temporary-directory": scratch}))
            cluster = LocalCluster(
                n_workers=1,
                threads_per_worker=workers,
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                memory_limit=0,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
            )
            stack.enter_context(cluster)
            address = cluster.workers[0].address
            _JOBS_OF_LOCAL_WORKER[address] = stack.enter_context(Jobs())
        try:
            client = Client(scheduler or cluster, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"no Dask scheduler answers there ({error})"
            fix = "start `dask scheduler`, and give its address as in tcp://HOST:8786"
            raise InputError([Problem(f"--scheduler {scheduler}", cause, fix)]) from None
        stack.callback(client.close)
        yield client


def outcomes(
    client: Any, job: Job, requests: Mapping[str, Message], lost_workers: set[str]
) -> Iterator[tuple[str, Message]]:
    """Yield each job's name and result as it ends. A failed job's result has the key `error`.

    Dask runs the jobs of a lost worker again. Such workers are added to `lost_workers`.
    """
    from distributed import as_completed

    texts = [json.dumps(request) for request in requests.values()]
    futures = client.map(on_worker, texts, pure=False, module=job.__module__, name=job.__name__)
    name_of = dict(zip(futures, requests, strict=True))
    ending, seen, staffed_at = as_completed(futures, loop=client.loop), set[str](), time.monotonic()
    while name_of:
        for future in ending.next_batch(block=False):
            yield name_of.pop(future), _outcome(future)
        present = _workers(client)
        lost_workers |= seen - present
        seen |= present
        staffed_at = time.monotonic() if present else staffed_at
        if time.monotonic() - staffed_at > WITHOUT_WORKERS_S:
            break
        time.sleep(0.5)
    for name in name_of.values():
        yield name, {"error": f"no Dask worker could be reached for {WITHOUT_WORKERS_S} s"}


def _outcome(future: Any) -> Message:
    try:
        return dict(json.loads(future.result()))
    except Exception as error:  # Dask raises whatever went wrong on the worker
        return {"error": f"Dask: {type(error).__name__}: {error}"}


def _workers(client: Any) -> set[str]:
    try:
        return set(client.nthreads()) if client.status == "running" else set()
    except Exception:  # a scheduler that has gone fails in many ways
        return set()


def on_worker(request: str, module: str, name: str) -> str:
    """Run a job in a process of its own on a Dask worker. The request and result are JSON."""
    from distributed import get_worker

    jobs = _JOBS_OF_LOCAL_WORKER.get(get_worker().address) or Jobs()
    try:
        return json.dumps(jobs.run(getattr(import_module(module), name), json.loads(request)))
    except (RunError, OSError) as error:
        return json.dumps({"error": str(error)})
