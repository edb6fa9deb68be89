"""Scoring agents on the held-out people of every task."""

import inspect
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.job import Job
from priming_bench._jobs.settings import make_jobs
from priming_bench._recipes.agent_names import parse_agents
from priming_bench._recipes.agents import ONLINE, TRAINED, AgentRecipe
from priming_bench._recipes.env_names import priming_env
from priming_bench._recipes.recipe import Search
from priming_bench._report.files import check_files, paper_table_files, write_paper_tables
from priming_bench._results.results import RunError
from priming_bench._results.store import RUNS_FOLDER
from priming_bench._suite.results import SuiteResults
from priming_bench._workers.pool import WorkerPool
from priming_bench._workers.user_code import running
from priming_gym.envs.observations import WITH_REWARDS
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.person.tasks import TASKS_BY_ID, Task
from priming_gym.support.checks import unknown, whole_number
from priming_gym.support.files import write_atomically

TRAIN_STEPS, TRAINING_RUNS = 500_000, 3

_STEM = "suite"
_FIGURE_KINDS = ("png", "pdf")
_MOST_RUNS = 100


def suite(
    agents: Any,
    *,
    tasks: Any = None,
    people: int | None = None,
    runs: int | None = None,
    train_steps: int | None = None,
    observation: str = "statistics",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> SuiteResults:
    """Score each agent on the held-out people of `priming_gym.TASKS`.

    Args:
        agents: As for `compare`. Each person meets a new one, built on the task's own env. A
            function with a parameter `train_steps` is a trainer: it is called once for each task
            and run, and each person meets a copy of the agent that it returns. "ppo", "dqn" and
            "recurrent-ppo" are trained too.
        tasks: Ids, or names such as "Thresholds". By default, all.
        people: Use only the first so many of each task's, for a quick look.
        runs: How often each agent is trained and scored, with the seeds 0, 1, ... By default 3 for
            a trainer, and 1 for any other agent.
        train_steps: The budget of a trainer that does not name its own: env steps for each task,
            500,000 by default.
        observation: What agents are shown, as for the env: "history" suits a bandit.
        out: A folder for the plot and the tables. Runs are stored there, and are not run again.

    The other keywords are as for `compare`.

    Raises:
        RunError: After the other runs have ended and been written, if some failed.

    >>> results = suite(["greedy", "optimal"], tasks="WearIn", people=2, workers=1)
    >>> [round(row["score"], 2) for row in results.summary()]
    [1.0, 1.0]
    """
    chosen, folder = _chosen_tasks(tasks, people), None if out is None else Path(out)
    budget = TRAIN_STEPS if train_steps is None else train_steps
    budget = whole_number("train_steps", budget, 1, MAX_HORIZON)
    runs = None if runs is None else whole_number("runs", runs, 1, _MOST_RUNS)
    if folder:
        files = [*paper_table_files(folder, _STEM), *_figure_files(folder).values()]
        check_files([*files, folder / RUNS_FOLDER / "KEY.json"], overwrite)
    with new_pool(workers, time_limit, scheduler) as pool:
        parsed = parse_agents(agents, Search(pool, folder and Path()))
        recipes = [_with_budget(recipe, budget, pool) for recipe in parsed]
        if train_steps is not None and not any(map(_is_trainer, recipes)):
            raise ValueError(
                "train_steps was given, but no agent is a trainer: give your function a parameter "
                "named train_steps, or drop it"
            )
        jobs = [job for task in chosen for job in _jobs(task, recipes, runs, observation, pool)]
        jobs.sort(key=_work, reverse=True)  # so that no long run is left to the end
        done, failures = run_batch(
            jobs, pool, folder=folder, scheduler=scheduler, progress=progress
        )
    # The runs that did not fail would flatter their agent.
    failed = {(failure.scenario, failure.agent) for failure in failures}
    records = [run for run in done.records if (run["scenario"], run["agent"]) not in failed]
    results = SuiteResults(records, chosen)
    if folder and records:
        _write_up(results, folder)
    if failures:
        raise RunError(results, failures)
    return results


def _chosen_tasks(names: Any, people: int | None) -> list[Task]:
    tasks = list(TASKS_BY_ID.values())
    if names is not None:
        listed = [names] if isinstance(names, str) else names
        wanted = [part.strip() for name in listed for part in str(name).split(",")]
        for name in wanted or [""]:
            if not any(name in (task.id, task.name) for task in tasks):
                raise unknown("task", name, (task.name for task in tasks))
        tasks = [task for task in tasks if task.id in wanted or task.name in wanted]
    if people is None:
        return tasks
    people = whole_number("people", people, 2, MAX_HORIZON)
    return [task._replace(people=min(people, task.people)) for task in tasks]


def _with_budget(recipe: AgentRecipe, train_steps: int, pool: WorkerPool) -> AgentRecipe:
    """A trainer gets the budget, unless it has its own."""
    budget = train_steps if recipe.protocol == ONLINE and recipe.uses_torch else None
    if recipe.protocol == ONLINE and recipe.is_users:
        budget = pool.run(
            _budget_of, recipe, train_steps, by_name=bool(recipe.code), as_object=False
        )
    if budget is None:
        return recipe
    return replace(recipe, protocol=TRAINED, options={"train_steps": budget} | recipe.options)


def _budget_of(recipe: AgentRecipe, usual: int) -> int | None:
    """None for a user's function that is no trainer."""
    with running(recipe.code):
        if "train_steps" not in inspect.signature(function := recipe.load()).parameters:
            return None
    return function.keywords.get("train_steps", usual) if isinstance(function, partial) else usual


def _jobs(
    task: Task, recipes: list[AgentRecipe], runs: int | None, observation: str, pool: WorkerPool
) -> list[Job]:
    env = priming_env(task.id, task.id, observation)
    try:
        setting = make_jobs(env, {}, recipes, [0], None, pool)[0].setting
    except ValueError as error:
        if not any(recipe.trained_on for recipe in recipes):
            raise
        raise ValueError(
            f"a saved model may fit only some tasks, so name those with --tasks or tasks=. On "
            f"{task.id}, {error}"
        ) from None
    notes = [setting.note]
    if observation not in WITH_REWARDS and any(one.protocol == TRAINED for one in recipes):
        notes.append(
            f'The observation "{observation}" shows no rewards, so a frozen policy cannot tell '
            'people apart: use "statistics".'
        )
    setting, jobs = replace(setting, held_out=task.held_out, note=" ".join(notes).strip()), []
    for recipe in recipes:
        usual = TRAINING_RUNS if _is_trainer(recipe) else 1
        jobs += [Job(setting, recipe, seed) for seed in range(runs or usual)]
    return jobs


def _is_trainer(recipe: AgentRecipe) -> bool:
    return recipe.protocol == TRAINED and "train_steps" in recipe.options


def _work(job: Job) -> int:
    """Roughly: the rounds that it plays, and those that it trains on."""
    rounds = len(job.setting.held_out) * job.setting.env.arguments["horizon"]
    return rounds + (job.agent.options["train_steps"] if _is_trainer(job.agent) else 0)


def _figure_files(folder: Path) -> dict[str, Path]:
    return {kind: folder / f"{_STEM}.{kind}" for kind in _FIGURE_KINDS}


def _write_up(results: SuiteResults, folder: Path) -> None:
    # Imported here to keep Matplotlib out of worker processes.
    from matplotlib.figure import Figure

    from priming_bench._suite.figure import size_for
    from priming_gym.support.plotting import rendered, styled

    write_paper_tables(results.table, folder, _STEM)
    with styled():
        figure = Figure(size_for(len(results.summary(baselines=True))), layout="constrained")
        results.plot(ax=figure.subplots())
        for kind, path in _figure_files(folder).items():
            write_atomically(path, rendered(figure, kind))
