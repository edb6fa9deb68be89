"""A list of jobs run to the end, with progress, and kept on disk as they finish if asked."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from priming_bench._jobs.execute import execute
from priming_bench._jobs.job import MOST_JOBS, Job
from priming_bench._results.formats import added_key
from priming_bench._results.record import Failure, Record
from priming_bench._results.results import Results
from priming_bench._results.sharing import Sharing
from priming_bench._results.store import RunStore
from priming_bench._workers.pool import WorkerPool
from priming_bench._workers.sources import OWN_DIGEST
from priming_bench._workers.user_code import unchanged


def run_batch(
    jobs: Sequence[Job],
    pool: WorkerPool,
    *,
    folder: Path | None = None,
    scheduler: str | None = None,
    progress: bool,
) -> tuple[Results, list[Failure]]:
    """With a `folder`, runs are stored there and reused. The results keep the order of the jobs."""
    _check_size(jobs)
    store, sharing = folder and RunStore(folder), Sharing()
    outcomes: dict[int, Record | Failure] = {}
    for position, job in enumerate(jobs):
        if store and (record := _stored_record(store, job)):
            outcomes[position] = sharing.compact(record)
    missing = [position for position in range(len(jobs)) if position not in outcomes]
    finished = execute([jobs[position] for position in missing], pool, scheduler)

    console = Console(stderr=True, quiet=not progress)
    if store:
        console.print(f"{len(outcomes):,} runs already stored, {len(missing):,} to do")
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    live = progress and console.is_terminal
    bar = Progress(*columns, console=console, transient=True, disable=not live)
    with bar, contextlib.closing(finished):
        task = bar.add_task("Running (first use compiles)", total=len(missing))
        for done, (index, outcome) in enumerate(finished, start=1):
            job = jobs[missing[index]]
            if not isinstance(outcome, Failure):
                outcome = sharing.compact(job.record(outcome))
                if store:
                    _check_build(outcome)
                    store.put(job.key, outcome)
            outcomes[missing[index]] = outcome
            bar.update(task, advance=1, description="Running")
            if not live and 10 * done // len(missing) > 10 * (done - 1) // len(missing):
                console.print(f"{done:,} of {len(missing):,} runs done")

    ordered = [outcomes[position] for position in range(len(jobs))]
    failures = [outcome for outcome in ordered if isinstance(outcome, Failure)]
    return Results(one for one in ordered if not isinstance(one, Failure)), failures


def _check_size(jobs: Sequence[Job]) -> None:
    weight = sum(_record_weight(job.setting.env.arguments) for job in jobs)
    if weight > MOST_JOBS:
        raise ValueError(
            f"{len(jobs):,} runs would not fit in 2 GB of memory: "
            f"ask for at most {int(len(jobs) * MOST_JOBS / weight):,} at a time"
        )


def _record_weight(arguments: dict[str, Any]) -> float:
    """A long window or many arms make a record larger, and so count as part of another run."""
    weight = 1 + max((arguments["window"] or 0) - 30, 0) / 400
    return weight + 0.4 if arguments["n_arms"] > 256 else weight


def _stored_record(store: RunStore, job: Job) -> Record | None:
    record, code = store.get(job.key), job.code
    if not record or (code and not unchanged(added_key(record, "agent_files"), code)):
        return None
    labelled = job.record(record)
    if labelled != record:
        store.put(job.key, labelled)
    return labelled


def _check_build(record: Record) -> None:
    if record["build"] != OWN_DIGEST:
        raise ImportError(
            "a worker's copy of priming-gym differs from the one that this process imported: "
            "restart Python if you have edited it, or install the same code on the cluster"
        )
