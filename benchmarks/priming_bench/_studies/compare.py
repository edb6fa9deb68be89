"""Several agents on one scenario."""

import os
from pathlib import Path
from typing import Any

from priming_bench._agents.naming import parse_agents
from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.job import MOST_JOBS
from priming_bench._jobs.settings import make_jobs
from priming_bench._report import write_up
from priming_bench._report.files import (
    AUDIENCE_FIGURES,
    PAGE,
    PERSON_FIGURES,
    check_output,
    is_page,
)
from priming_bench._results.results import Results, RunError
from priming_bench._results.store import COMPARISON_FILE, write_records
from priming_bench._runs.audience import LARGEST_SEED
from priming_gym.scenario import DEFAULT_SCENARIO
from priming_gym.support.checks import whole_number


def compare(
    scenario: str | os.PathLike[str] = DEFAULT_SCENARIO,
    agents: Any = None,
    *,
    runs: int = 30,
    seed: int = 0,
    benchmark: str = "optimal",
    impressions: int | None = None,
    batch_size: int | None = None,
    delay: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Results:
    """Run every agent `runs` times. Run `i` gives all of them the same user and noise.

    A scenario with a `stay` runs as an audience, against the best sequence. If the stay only came
    with a scenario file, a `horizon` or an agent for one person sets it aside.

    Args:
        scenario, overrides: As for `gym.make("Priming-v0", ...)`.
        agents: A list, or a mapping from labels. An agent is a name, "name(option=value)",
            "module:factory", a function `(env, seed)`, a trained model or its ".zip" path.
            By default, the usual rivals for the scenario.
        seed: Run `i` uses `seed + i` for the noise and the agent, and for the user too unless
            `means` or `instance_seed` fixes one.
        benchmark: What regret is measured against; see `priming_gym.benchmark`.
        impressions, batch_size, delay: For an audience: 200,000 impressions in batches of up to
            1,000 by default, with rewards 1 batch late.
        out: A folder for the results, CSV tables, figures and HTML report. With "page.html",
            the rest goes in "page_files".
        overwrite: Replace even files that priming-gym did not write.
        workers: Processes to use; all cores by default. The numbers do not depend on it.
        time_limit: The seconds after which a run is stopped, and fails.

    Raises:
        RunError: After the other runs have ended and been written, if some failed.

    >>> results = compare("no-priming", ["random", "ucb1"], runs=3, workers=1)
    >>> [row["agent"] for row in results.summary()]
    ['ucb1', 'random']
    """
    runs = whole_number("runs", runs, 1, MOST_JOBS)
    seed = whole_number("seed", seed, 0, LARGEST_SEED - runs + 1)
    overrides |= {"impressions": impressions, "batch_size": batch_size, "delay": delay}
    with new_pool(workers, time_limit) as pool:
        specs = None if agents is None else parse_agents(agents, pool)
        seeds = range(seed, seed + runs)
        jobs = make_jobs(str(scenario), scenario, overrides, specs, seeds, benchmark, pool)
        if out is not None:
            page, folder = destination(out)
            figures = AUDIENCE_FIGURES if jobs[0].setting.traffic else PERSON_FIGURES
            check_output(folder, overwrite, page, folder / COMPARISON_FILE, figures=figures)
        results, failures = run_batch(jobs, pool, progress=progress)
    if out is not None and results.records:
        write_records(folder / COMPARISON_FILE, results.records)
        write_up(results, page, folder, overwrite)
    if failures:
        raise RunError(results, failures)
    return results


def destination(out: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The page, and the folder for all else."""
    path = Path(out)
    return (path, path.with_name(f"{path.stem}_files")) if is_page(path) else (path / PAGE, path)
