"""A grid of scenarios, arguments, agents and seeds, run into a folder that can resume."""

import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.job import MOST_JOBS, Job
from priming_bench._jobs.settings import make_jobs
from priming_bench._recipes.agent_names import grid_points, parse_agents, parse_benchmark
from priming_bench._recipes.env_names import parse_scenario
from priming_bench._recipes.recipe import Search
from priming_bench._report.files import check_output, write_tables
from priming_bench._results.description import warn_of_caveats
from priming_bench._results.record import Traffic
from priming_bench._results.results import Results, RunError
from priming_bench._results.sharing import Sharing
from priming_bench._results.store import RUNS_FOLDER
from priming_bench._runs.audience import LARGEST_SEED
from priming_gym.person.scenario import DEFAULT_SCENARIO
from priming_gym.support.checks import shown, unknown, whole_number
from priming_gym.support.files import read_toml

FORMAT_VERSION = 1

_DEFAULTS: dict[str, Any] = {
    "scenarios": [DEFAULT_SCENARIO],
    "agents": None,
    "seeds": 30,
    "benchmark": None,
    "arguments": {},
    "grid": {},
} | dict.fromkeys(Traffic._fields)


def sweep(
    grid: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Run what the TOML file `grid` asks for and `out` does not hold yet; return the grid's runs.

    Its keys are `scenarios`, `agents`, `seeds` (a count, or a list), `benchmark`, an audience's
    `impressions`, `batch_size` and `delay`, and the tables `arguments` and `grid`. An agent may be
    a table with a `name`, a `label`, options, and a `grid` of options.

    `grid` can also be a dict with the file's keys, whose scenarios, agents and benchmark may then
    be anything that `compare` takes. The keywords are as for `compare`.

    Raises:
        RunError: After the other runs have ended and been stored, if some failed.
    """
    folder = Path(out)
    if isinstance(grid, Mapping):
        table, beside, source = dict(grid), Path(), "the grid"
    else:
        table, beside, source = read_toml(Path(grid), FORMAT_VERSION), Path(grid).parent, str(grid)
    check_output(folder, overwrite, folder / RUNS_FOLDER / "KEY.json")
    with new_pool(workers, time_limit, scheduler) as pool:
        try:
            jobs = _jobs(table, Search(pool, beside))
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from error.__cause__
        results, failures = run_batch(
            jobs, pool, folder=folder, scheduler=scheduler, progress=progress
        )
    if results.records:
        write_tables(results, folder)
    warn_of_caveats(results.records)
    if failures:
        raise RunError(results, failures)
    return results


def _jobs(table: dict[str, Any], search: Search) -> list[Job]:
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
    points = grid_points("[grid]", grid, fixed)
    listed = table["scenarios"]
    if not (scenarios := listed if isinstance(listed, list | tuple) else [listed]):
        raise ValueError("scenarios is empty: list presets, TOML files or envs of your own")
    agents = None if table["agents"] is None else parse_agents(table["agents"], search)
    seeds, against = _seeds(table["seeds"]), parse_benchmark(table["benchmark"], search)
    size = len(scenarios) * len(points) * len(seeds) * (len(agents) if agents else 1)
    whole_number("the number of runs in the grid", size, 1, MOST_JOBS)

    jobs, sharing = [], Sharing()
    envs = [parse_scenario(scenario, search) for scenario in scenarios]
    for env, point in itertools.product(envs, points):
        own = make_jobs(env, fixed, agents, seeds, against, search.pool, point)
        sharing.share_values(own[0].setting.env.options)
        jobs += own
    return jobs


def _seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, list | tuple | range):
        return list(dict.fromkeys(whole_number("each seed", s, 0, LARGEST_SEED) for s in seeds))
    return list(range(whole_number("seeds (a count, or a list)", seeds, 1, MOST_JOBS)))
