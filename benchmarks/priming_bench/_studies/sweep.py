"""A TOML grid of scenarios, arguments, agents and seeds, run into a folder that can resume."""

import itertools
import math
import os
from pathlib import Path
from typing import Any

from priming_bench._agents.naming import parse_agents
from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.job import MOST_JOBS, Job
from priming_bench._jobs.settings import make_jobs
from priming_bench._report import write_tables
from priming_bench._report.files import check_output
from priming_bench._results.record import Traffic
from priming_bench._results.results import Results, RunError
from priming_bench._results.sharing import Sharing
from priming_bench._results.store import RUNS_FOLDER
from priming_bench._runs.audience import LARGEST_SEED
from priming_bench._workers.pool import WorkerPool
from priming_gym.scenario import DEFAULT_SCENARIO, PRESETS
from priming_gym.support.checks import shown, unknown, whole_number
from priming_gym.support.toml import read_toml

FORMAT_VERSION = 1

_DEFAULTS: dict[str, Any] = {
    "scenarios": [DEFAULT_SCENARIO],
    "agents": None,
    "seeds": 30,
    "benchmark": "optimal",
    "arguments": {},
    "grid": {},
} | dict.fromkeys(Traffic._fields)


def sweep(
    grid: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Run what the TOML file `grid` asks for and `out` does not hold yet; return the grid's runs.

    `scheduler` is the address of a Dask scheduler, to use in place of local cores. The other
    keywords are as for `compare`.

    Raises:
        RunError: After the other runs have ended and been stored, if some failed.
    """
    path, folder = Path(grid), Path(out)
    table = read_toml(path, FORMAT_VERSION)
    check_output(folder, overwrite, folder / RUNS_FOLDER / "KEY.json")
    with new_pool(workers, time_limit, scheduler) as pool:
        try:
            jobs = _jobs(table, path.parent, pool)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        results, failures = run_batch(
            jobs, pool, folder=folder, scheduler=scheduler, progress=progress
        )
    if results.records:
        write_tables(results, folder)
    if failures:
        raise RunError(results, failures)
    return results


def _jobs(table: dict[str, Any], folder: Path, pool: WorkerPool) -> list[Job]:
    for key in table:
        if key not in _DEFAULTS:
            raise unknown("key", key, _DEFAULTS)
    table = _DEFAULTS | table
    fixed, grid = table["arguments"], table["grid"]
    for name in ("arguments", "grid"):
        if not isinstance(table[name], dict):
            raise ValueError(f"{name} must be a [{name}] table, got {shown(table[name])}")
        if "scenario" in table[name]:
            raise ValueError(f"move scenario out of [{name}], to scenarios = [...] at the top")
    for key in (key for key in Traffic._fields if table[key] is not None):
        if key in fixed or key in grid:
            raise ValueError(f"{key} is at the top and in [arguments] or [grid]: keep one")
        fixed = fixed | {key: table[key]}
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise ValueError(
                f"{key} in [grid] must be a list of values to try, got {shown(values)}"
            )
        if key in fixed:
            raise ValueError(f"{key} is in both [arguments] and [grid]: keep one")
    scenarios = [table["scenarios"]] if isinstance(table["scenarios"], str) else table["scenarios"]
    if not (
        isinstance(scenarios, list) and scenarios and all(isinstance(s, str) for s in scenarios)
    ):
        raise ValueError(f"scenarios must list presets or TOML files, got {shown(scenarios)}")
    specs = None if table["agents"] is None else parse_agents(table["agents"], pool, folder)
    seeds = _seeds(table["seeds"])
    size = math.prod(map(len, [scenarios, seeds, *grid.values()])) * len(specs or [None])
    whole_number("the number of runs in the grid", size, 1, MOST_JOBS)

    jobs, sharing = [], Sharing()
    for scenario, *values in itertools.product(scenarios, *grid.values()):
        varied = dict(zip(grid, values, strict=True))
        label = ", ".join([scenario, *(f"{key}={shown(value)}" for key, value in varied.items())])
        is_file = scenario not in PRESETS and (folder / scenario).is_file()
        source = folder / scenario if is_file else scenario
        own = make_jobs(label, source, fixed | varied, specs, seeds, table["benchmark"], pool)
        sharing.share_values(own[0].setting.arguments)
        jobs += own
    return jobs


def _seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, list):
        return list(dict.fromkeys(whole_number("each seed", s, 0, LARGEST_SEED) for s in seeds))
    return list(range(whole_number("seeds (a count, or a list)", seeds, 1, MOST_JOBS)))
