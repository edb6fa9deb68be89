"""Running jobs on local cores or on a Dask cluster. Only the caller touches the disk."""

import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from priming_bench._runs.jobs import Failure, Job, Record, run_job
from priming_bench._runs.user_code import import_factory, local_modules
from priming_gym.support.checks import import_extra, whole_number

Outcome = tuple[int, Record | Failure]

_IN_FLIGHT = 2000


def execute(jobs: Sequence[Job], workers: int | None, scheduler: str | None) -> Iterator[Outcome]:
    """Each job's position and outcome, as it ends."""
    if scheduler is not None:
        if workers is not None:
            raise ValueError("a cluster has its own workers: give scheduler or workers, not both")
        return _on_cluster(jobs, scheduler)
    cores = joblib.cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)
    if min(cores, len(jobs)) <= 1:
        return enumerate(map(run_job, jobs))
    return _on_cores(jobs, min(cores, len(jobs)))


def _on_cores(jobs: Sequence[Job], cores: int) -> Iterator[Outcome]:
    left = dict(enumerate(jobs))
    while left:
        try:
            for position, outcome in _in_pool(dict(left), cores):
                del left[position]
                yield position, outcome
        except TerminatedWorkerError:
            # A dying process takes the pool with it. Run the earliest jobs alone to find whose.
            for position in list(left)[: 2 * cores]:
                job = left.pop(position)
                try:
                    yield from _in_pool({position: job}, cores)
                except TerminatedWorkerError:
                    crash = RuntimeError("its process died, by a crash or for lack of memory")
                    yield position, Failure.of(job, crash)


def _in_pool(jobs: dict[int, Job], cores: int) -> Any:
    pool = joblib.Parallel(
        cores,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    return pool(joblib.delayed(_numbered)(position, job) for position, job in jobs.items())


def _numbered(position: int, job: Job) -> Outcome:
    return position, run_job(job)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=follow_parent, daemon=True).start()


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    distributed = import_extra("distributed", "cluster")
    if not jobs:
        return
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address!r} ({error}): start one with "
            "`dask scheduler`, or drop the address to use local cores"
        ) from None
    with client:
        if not client.nthreads():
            print(f"waiting for workers: run `dask worker {address}`", file=sys.stderr)
        waiting = enumerate(_portable(jobs))
        positions, finished = {}, distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for position, job in itertools.islice(waiting, count):
                future = client.submit(_run_packed, job, pure=False, priority=-position)
                positions[future] = position
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            position = positions.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                if future.status == "cancelled":
                    raise ConnectionError(
                        f"lost the Dask scheduler at {address!r}: run the same command to go on"
                    ) from None
                outcome = Failure.of(jobs[position], error)
            future.release()
            submit(1)
            yield position, outcome


def _portable(jobs: Sequence[Job]) -> Iterator[bytes]:
    """Jobs that carry the user's own modules along, and that the scheduler need not open."""
    import cloudpickle

    entrants = {job.entrant.label: job.entrant for job in jobs if job.entrant.folders}
    for label, entrant in entrants.items():
        factory = import_factory(entrant.name, entrant.folders, entrant.digest)
        for name in local_modules(entrant.name, entrant.folders).keys() & sys.modules.keys():
            cloudpickle.register_pickle_by_value(sys.modules[name])
        entrants[label] = replace(entrant, factory=factory)
    for job in jobs:
        yield cloudpickle.dumps(replace(job, entrant=entrants.get(job.entrant.label, job.entrant)))


def _run_packed(job: bytes) -> Record | Failure:
    import cloudpickle

    return run_job(cloudpickle.loads(job))
