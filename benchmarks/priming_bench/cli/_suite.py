"""The `suite` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import priming_bench
from priming_bench._suite import TRAIN_STEPS, TRAINING_RUNS
from priming_bench.cli._common import (
    JsonOption,
    OutOption,
    OverwriteOption,
    SchedulerOption,
    TimeLimitOption,
    WorkersOption,
    print_json,
    results_and_error,
)
from priming_gym.person.tasks import TASKS_BY_ID
from priming_gym.support.terminal import say, show


def _list_tasks(asked: bool) -> None:
    if asked:
        show(f"{task.id}: {task.description}" for task in TASKS_BY_ID.values())
        raise typer.Exit


def suite(
    agents: Annotated[
        list[str],
        typer.Option(
            help="Comma-separated: a name, 'name(option=value)', module:factory or model.zip. A "
            "factory with a parameter train_steps is a trainer, as are ppo, dqn and recurrent-ppo."
        ),
    ],
    tasks: Annotated[
        list[str] | None,
        typer.Option(help="Comma-separated ids, or names such as Thresholds.  [default: all]"),
    ] = None,
    people: Annotated[
        int | None, typer.Option(help="Use only so many of each task's, for a quick look.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(help=f"For each agent.  [default: {TRAINING_RUNS} for a trainer, or else 1]"),
    ] = None,
    train_steps: Annotated[
        int | None,
        typer.Option(help=f"A trainer's env steps for each task.  [default: {TRAIN_STEPS}]"),
    ] = None,
    observation: Annotated[
        str,
        typer.Option(help="What agents see: statistics, history, one-hot, counts or last-reward."),
    ] = "statistics",
    out: OutOption = Path("results/suite"),
    overwrite: OverwriteOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = None,
    as_json: JsonOption = False,
    list_tasks: Annotated[
        bool,
        typer.Option(
            "--list", callback=_list_tasks, is_eager=True, help="Say what each task tests."
        ),
    ] = False,
) -> None:
    """Score agents on the held-out people of every task. The same command resumes."""
    results, error = results_and_error(
        lambda: priming_bench.suite(
            agents,
            tasks=tasks,
            people=people,
            runs=runs,
            train_steps=train_steps,
            observation=observation,
            out=out,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            time_limit=time_limit,
            progress=True,
        )
    )
    if as_json:
        failures = [asdict(failure) for failure in error.failures] if error else []
        summary, rows = results.summary(baselines=True), results.rows(baselines=True)
        print_json({"summary": summary, "tasks": rows, "failures": failures})
    elif results.records:
        print(results, end="\n\n")
        say(f"Wrote the plot and the tables in {out}.")
    if error:
        raise error
