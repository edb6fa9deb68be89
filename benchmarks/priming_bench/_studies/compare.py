"""Several agents on one scenario."""

import os
from pathlib import Path
from typing import Any

from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.job import MOST_JOBS, Job
from priming_bench._jobs.settings import make_jobs
from priming_bench._recipes.agent_names import parse_agents, parse_benchmark
from priming_bench._recipes.env_names import parse_scenario
from priming_bench._recipes.recipe import Search
from priming_bench._report import write_up
from priming_bench._report.files import (
    PAGE,
    check_output,
    figure_names,
    is_page,
    swept_figure,
)
from priming_bench._results.description import warn_of_caveats
from priming_bench._results.results import Results, RunError
from priming_bench._results.series import varied_options
from priming_bench._results.store import COMPARISON_FILE, write_records
from priming_bench._runs.audience import LARGEST_SEED
from priming_gym.person.scenario import DEFAULT_SCENARIO
from priming_gym.support.checks import whole_number


def compare(
    scenario: Any = DEFAULT_SCENARIO,
    agents: Any = None,
    *,
    runs: int = 30,
    seed: int = 0,
    benchmark: Any = None,
    impressions: int | None = None,
    batch_size: int | None = None,
    delay: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Results:
    """Run every agent `runs` times. Run `i` gives all of them the same instance and noise.

    A scenario with a `stay` runs as an audience, against the best sequence. If the stay only came
    with a scenario file, a `horizon` or an agent for one person sets it aside.

    Args:
        scenario: A preset, a TOML file or a `Model`, as for `gym.make("Priming-v0", ...)`. Or any
            env with `Discrete` actions: the env itself, a registered id, a function or a class
            that builds it, a wrapper's class, or "module:name" for any of these.
        overrides: Arguments of Priming-v0, or of what builds your env.
        agents: A list, or a mapping from labels. An agent is a name, "name(option=value)",
            "module:factory", a function `(env, seed)`, a trained model or its ".zip" path.
            `{"name": "ucb2", "grid": {"alpha": [0.1, 0.3]}}` is an agent for each value.
            By default, the usual rivals for the scenario.
        seed: Run `i` uses `seed + i` for the noise and the agent, and for the instance too unless
            `means` or `instance_seed` fixes one.
        benchmark: What regret is measured against: a name that `priming_gym.benchmark` takes, an
            agent of your own, or a reward for each round (in an audience, for each person). By
            default it is "optimal" where that is known. With none, agents are ranked by reward.
        impressions, batch_size, delay: For an audience: 200,000 impressions in batches of up to
            1,000 by default, with rewards 1 batch late.
        out: A folder for the results, tables, figures and HTML report. With "page.html",
            the rest goes in "page_files".
        overwrite: Replace even files that priming-gym did not write.
        workers: Processes to use; all cores by default. The numbers do not depend on it.
        scheduler: The address of a Dask scheduler, to use in place of local cores.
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
    with new_pool(workers, time_limit, scheduler) as pool:
        search = Search(pool)
        recipes = None if agents is None else parse_agents(agents, search)
        env, against = parse_scenario(scenario, search), parse_benchmark(benchmark, search)
        jobs = make_jobs(env, overrides, recipes, range(seed, seed + runs), against, pool)
        if out is not None:
            page, folder = destination(out)
            figures = _figures(jobs)
            check_output(folder, overwrite, page, folder / COMPARISON_FILE, figures=figures)
        results, failures = run_batch(jobs, pool, scheduler=scheduler, progress=progress)
    if out is not None and results.records:
        write_records(folder / COMPARISON_FILE, results.records)
        write_up(results, page, folder, overwrite)
    warn_of_caveats(results.records)
    if failures:
        raise RunError(results, failures)
    return results


def destination(out: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The page, and the folder for all else."""
    path = Path(out)
    return (path, path.with_name(f"{path.stem}_files")) if is_page(path) else (path / PAGE, path)


def _figures(jobs: list[Job]) -> list[str]:
    """The names of those that the report may have."""
    setting = jobs[0].setting
    labels = [job.record({}) for job in jobs if job.seed == jobs[0].seed]
    swept = [swept_figure(column) for column in varied_options(labels)]
    return swept + figure_names(bool(setting.traffic), labels[0]["benchmark"], setting.env.is_users)
