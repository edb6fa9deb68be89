"""A list of jobs run to the end, with progress, and kept on disk as they finish if asked."""

import os
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from priming_bench._runs.jobs import Failure, Job, Record
from priming_bench._runs.results import Results
from priming_bench._runs.store import RUNS_FOLDER, DamagedFile, read_records, write_records
from priming_bench._runs.workers import execute

MOST_JOBS = 1_000_000


def run_batch(
    jobs: Sequence[Job],
    *,
    store: Path | None,
    workers: int | None,
    scheduler: str | None = None,
    progress: bool,
) -> tuple[Results, list[Failure]]:
    """With a `store`, runs found there are reused. The results keep the order of the jobs."""
    paths = [store / RUNS_FOLDER / f"{job.key}.json" for job in jobs] if store else []
    outcomes: dict[int, Record | Failure] = {}
    for position, path in enumerate(paths):
        if record := _stored(path, jobs[position]):
            outcomes[position] = record
    missing = [position for position in range(len(jobs)) if position not in outcomes]
    finished = execute([jobs[position] for position in missing], workers, scheduler)

    console = Console(stderr=True, quiet=not progress)
    if store:
        console.print(f"{len(outcomes):,} runs already stored, {len(missing):,} to do")
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    live = progress and console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        task = bar.add_task("Running (first use compiles)", total=len(missing))
        for done, (index, outcome) in enumerate(finished, start=1):
            outcomes[missing[index]] = outcome
            if store and not isinstance(outcome, Failure):
                write_records(paths[missing[index]], [outcome])
            bar.update(task, advance=1, description="Running")
            if not live and 10 * done // len(missing) > 10 * (done - 1) // len(missing):
                console.print(f"{done:,} of {len(missing):,} runs done")

    ordered = [outcomes[position] for position in range(len(jobs))]
    failures = [outcome for outcome in ordered if isinstance(outcome, Failure)]
    return Results(one for one in ordered if not isinstance(one, Failure)), failures


def output_folder(out: str | os.PathLike[str]) -> Path:
    """Find out now, not after the work, that the results have nowhere to go."""
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"cannot make the folder {folder} ({error.strerror}): choose another"
        ) from None
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write in the folder {folder}: choose another")
    return folder


def _stored(path: Path, job: Job) -> Record | None:
    try:
        record = read_records(path)[0]
    except (FileNotFoundError, DamagedFile):
        return None
    labelled = job.labelled(record)
    if labelled != record:
        write_records(path, [labelled])
    return labelled
