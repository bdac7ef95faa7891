"""Where a study's jobs run: in processes here, or on the user's Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager

from gridnudge.errors import RunError
from gridnudge.studies.cluster import connected, outcomes
from gridnudge.studies.jobs import Job, Jobs, Message, Tick, cores

Outcomes = Iterator[tuple[str, Message]]  # by name, as each ends; with `error` if it failed
Workers = Callable[[Job, Mapping[str, Message], Tick], Outcomes]


@contextmanager
def worker_pool(scheduler: str | None, workers: int | None) -> Iterator[Workers]:
    """Yield a function that runs jobs on `workers` local processes, or on a Dask scheduler.

    A job on a cluster reports no progress until it ends.
    """
    if scheduler is not None:
        with connected(scheduler, 0) as client:
            yield lambda job, requests, _: outcomes(client, job, requests, set())
        return
    count = workers or cores()
    threads = ThreadPoolExecutor(count)
    with threads, Jobs() as jobs:

        def attempt(job: Job, request: Message, tick: Tick) -> Message:
            try:
                return jobs.run(job, request, tick)
            except RunError as error:
                return {"error": str(error)}

        def here(job: Job, requests: Mapping[str, Message], tick: Tick) -> Outcomes:
            if min(count, len(requests)) == 1:
                return ((name, job(request, tick)) for name, request in requests.items())
            name_of = {threads.submit(attempt, job, r, tick): name for name, r in requests.items()}
            return ((name_of[future], future.result()) for future in as_completed(name_of))

        try:
            yield here
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
