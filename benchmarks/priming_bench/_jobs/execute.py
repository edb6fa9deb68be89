"""Running jobs on local cores or on a Dask cluster. Only the caller touches the disk."""

import itertools
import platform
import queue
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from priming_bench._jobs.held_out import measure_held_out
from priming_bench._jobs.job import Job, version_of
from priming_bench._jobs.measure import measure_audience, measure_person
from priming_bench._recipes.agents import ready_for
from priming_bench._results.record import Failure, Record
from priming_bench._workers.pool import CannotSend, ProcessDied, WorkerPool, pack
from priming_bench._workers.sources import OWN_DIGEST
from priming_gym.support.checks import import_extra, number, whole_number
from priming_gym.support.processes import usable_cores

Outcomes = Generator[tuple[int, Record | Failure], None, None]

_QUEUED = 4  # jobs for each worker, so that none waits and few are held in memory
_FEWEST_ON_CLUSTER = 64  # enough of a queue for a cluster that adapts to grow
_POLL_SECONDS = 1
_PACKAGES = ("priming-gym", "gymnasium", "numpy", "numba")
_RL_PACKAGES = ("stable-baselines3", "sb3-contrib", "torch")


def run_job(job: Job) -> Record | Failure:
    """The measured part of the job's record."""
    try:
        if (ours := version_of("priming-gym")) != job.setting.release:
            raise ImportError(
                f"this worker has priming-gym {ours}: install {job.setting.release} there"
            )
        with ready_for(job.agent, job.setting.env, job.code) as other_files:
            if job.setting.traffic:
                measured = measure_audience(job, job.setting.traffic)
            elif job.setting.held_out:
                measured = measure_held_out(job)
            else:
                measured = measure_person(job, job.setting.env)
        packages = _PACKAGES + _RL_PACKAGES if job.agent.uses_torch else _PACKAGES
        versions = {"python": platform.python_version()} | {p: version_of(p) for p in packages}
        made_by = {"versions": versions, "build": OWN_DIGEST, "agent_files": dict(other_files)}
        return measured | made_by
    except (Exception, SystemExit) as error:
        return job.failure(error)


def new_pool(
    workers: int | None, time_limit: float | None, scheduler: str | None = None
) -> WorkerPool:
    if scheduler is not None and workers is not None:
        raise ValueError("a cluster has its own workers: give scheduler or workers, not both")
    cores = usable_cores()
    size = cores if workers is None else whole_number("workers", workers, 1, 1024)
    if time_limit is not None:
        time_limit = number("time_limit (in seconds)", time_limit, 0.001)
    return WorkerPool(size, time_limit, threads=max(cores // size, 1))


def execute(jobs: Sequence[Job], pool: WorkerPool, scheduler: str | None) -> Outcomes:
    """Each job's position and outcome, as it ends."""
    if scheduler is not None:
        return _on_cluster(jobs, pool, scheduler)
    if pool.size == 1 or len(jobs) == 1:
        return ((at, _run_alone(job, pool)) for at, job in enumerate(jobs))
    return _on_cores(jobs, pool)


def _run_alone(job: Job, pool: WorkerPool) -> Record | Failure:
    """Here, if the job has only our bandits, or objects whose owner asked for one worker."""
    is_object = job.is_users and not job.code
    is_ours = not (job.is_users or job.agent.uses_torch)
    if pool.may_work_here if is_object else is_ours and pool.time_limit is None:
        return run_job(job)
    return _run_apart(job, pool, here_if_unsent=is_object and pool.time_limit is None)


def _run_apart(job: Job, pool: WorkerPool, here_if_unsent: bool = False) -> Record | Failure:
    try:
        return pool.call(run_job, job, users_code=job.is_users)
    except (ProcessDied, TimeoutError) as error:
        return job.failure(error)
    except CannotSend as error:
        if not here_if_unsent:
            return job.failure(error)
    return run_job(job)


def _on_cores(jobs: Sequence[Job], pool: WorkerPool) -> Outcomes:
    waiting, positions = enumerate(jobs), dict[Future[Any], int]()
    with ThreadPoolExecutor(pool.size) as threads:
        try:
            while True:
                for at, job in itertools.islice(waiting, _QUEUED * pool.size - len(positions)):
                    positions[threads.submit(_run_apart, job, pool)] = at
                if not positions:
                    return
                for future in wait(positions, _POLL_SECONDS, FIRST_COMPLETED).done:
                    yield positions.pop(future), future.result()
        except BaseException:
            threads.shutdown(wait=False, cancel_futures=True)
            pool.stop()
            raise


def _on_cluster(jobs: Sequence[Job], pool: WorkerPool, address: str) -> Outcomes:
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
    lost = ConnectionError(f"lost the Dask scheduler at {address!r}: run the same command to go on")
    waiting, positions, finished = enumerate(jobs), dict[Any, int](), queue.SimpleQueue[Any]()
    with client:
        n_threads = _count_threads(client, address, before=1)
        for n_done in range(len(jobs)):
            future = None
            while future is None:
                room = max(_QUEUED * n_threads, _FEWEST_ON_CLUSTER) - len(positions)
                for at, job in itertools.islice(waiting, max(room, 0)):
                    # Packed, so that the scheduler and the Dask worker need not open it.
                    packed = pack(run_job, job, whole=job.is_users)
                    call = packed, job.is_users, pool.time_limit, pool.name
                    sent = client.submit(_run_packed, *call, pure=False, priority=-at)
                    positions[sent] = at
                    sent.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    n_threads = _count_threads(client, address, n_threads)
            if n_done % _FEWEST_ON_CLUSTER == 0:
                n_threads = _count_threads(client, address, n_threads)
            at = positions.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                if future.status == "cancelled":
                    raise lost from None
                outcome = jobs[at].failure(error)
            future.release()
            yield at, outcome


def _count_threads(client: Any, address: str, before: int) -> int:
    try:
        count = sum(client.nthreads().values())
    except (OSError, AttributeError, RuntimeError):  # no scheduler: its futures are being cancelled
        return before
    if before and not count:
        print(
            f"no worker is left, so waiting for workers: run `dask worker {address}`, or press "
            "Ctrl-C. Finished runs are stored.",
            file=sys.stderr,
        )
    return count


def _run_packed(call: bytes, users_code: bool, time_limit: float | None, pool: str) -> Any:
    """On a Dask worker, and in a process of its own there, so that a crash spares the others."""
    return WorkerPool(time_limit=time_limit, name=pool).call_packed(call, users_code)
