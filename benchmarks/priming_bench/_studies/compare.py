"""Several agents on one scenario."""

import os
from typing import Any

from priming_bench._report import report
from priming_bench._runs.batch import MOST_JOBS, output_folder, run_batch
from priming_bench._runs.entrants import DEFAULT_AGENTS, parse_entrants
from priming_bench._runs.jobs import make_jobs
from priming_bench._runs.results import Results, RunError
from priming_bench._runs.store import COMPARISON_FILE, write_records
from priming_gym.scenario import DEFAULT_SCENARIO
from priming_gym.support.checks import whole_number

LARGEST_SEED = 2**32 - 1  # what SB3 can take


def compare(
    scenario: str | os.PathLike[str] = DEFAULT_SCENARIO,
    agents: Any = DEFAULT_AGENTS,
    *,
    runs: int = 30,
    seed: int = 0,
    benchmark: str = "optimal",
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Results:
    """Run every agent `runs` times. Run `i` gives all of them the same user and noise.

    Args:
        scenario, overrides: As for `gym.make("Priming-v0", ...)`.
        agents: A list, or a mapping from labels. An agent is a name, "name(option=value)",
            "module:factory", a function `(env, seed)`, a trained model or its ".zip" path.
        seed: Run `i` uses `seed + i` for the noise and the agent, and for the user too unless
            `means` or `instance_seed` fixes one.
        benchmark: What regret is measured against; see `priming_gym.benchmark`.
        out: A folder for the results, CSV tables, figures and HTML report.
        workers: Processes to use; all cores by default. The numbers do not depend on it.

    Raises:
        RunError: After the other runs have ended and been written, if an agent raised.

    >>> results = compare("no-priming", ["random", "ucb1"], runs=3, workers=1)
    >>> [row["agent"] for row in results.summary()]
    ['ucb1', 'random']
    """
    entrants = parse_entrants(agents)
    runs = whole_number("runs", runs, 1, MOST_JOBS // len(entrants))
    seed = whole_number("seed", seed, 0, LARGEST_SEED - runs + 1)
    seeds = range(seed, seed + runs)
    jobs = make_jobs(str(scenario), scenario, overrides, entrants, seeds, benchmark)
    folder = None if out is None else output_folder(out)
    results, failures = run_batch(jobs, store=None, workers=workers, progress=progress)
    if folder and results.records:
        write_records(folder / COMPARISON_FILE, results.records)
        report(results, folder)
    if failures:
        raise RunError(results, failures)
    return results
